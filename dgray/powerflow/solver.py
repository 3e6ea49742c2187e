"""The power flow as the rest of dgray sees it: one interface, with or without controls."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Bools, Floats, Ints, Texts
from dgray.network.controls import Device, Inverter
from dgray.network.grid import Demands, HeldStates
from dgray.network.model import FeederModel
from dgray.network.upgrades import Upgrades
from dgray.powerflow.base_case import circuit_of
from dgray.powerflow.circuit import Circuit
from dgray.powerflow.controlled.base_case import check_inverters
from dgray.powerflow.controlled.batch import UnitTables
from dgray.powerflow.controlled.circuit import ControlledCircuit
from dgray.powerflow.controlled.newton import solve_around_newton
from dgray.powerflow.excess import NO_BOUNDS, BoundProfiles
from dgray.powerflow.flows import Flows
from dgray.powerflow.injections import Injections, Pairs
from dgray.powerflow.measure import Measured
from dgray.powerflow.variants import Variants


@dataclass(frozen=True)
class Controls:
    """What acts within one power flow. Inverters settle first, and then the devices move."""

    devices: Sequence[Device] = ()  # each case starts from where they settle in its base case
    devices_move: bool = False  # or else they stay there
    inverters: Sequence[Inverter | None] = ()  # by group of units
    with_trip: bool = False  # whether each case is solved again without the new units

    @property
    def has_volt_var(self) -> bool:
        return any(inverter and inverter.volt_var.vm_pu for inverter in self.inverters)

    @property
    def has_moving_devices(self) -> bool:
        return self.devices_move and bool(self.devices)

    @property
    def are_active(self) -> bool:
        return self.has_moving_devices or any(self.inverters) or self.with_trip


class Steps(NamedTuple):
    """What the network is under in each of some steps."""

    scale: Floats  # (step, profile)
    state: Floats  # (step, setting), from `Solver.start_state`
    bounds: BoundProfiles = NO_BOUNDS  # from `Solver.in_order`
    stage: Ints | None = None  # (step,) which of a plan's rows holds then: see `Connected.stages`

    def take(self, steps: Ints) -> "Steps":
        stage = None if self.stage is None else self.stage[steps]
        return Steps(self.scale[steps], self.state[steps], self.bounds, stage)

    def for_each(self, rows: int, share: Floats) -> Pairs:
        """Every row at every step."""
        row, step = np.indices((rows, len(self.scale))).reshape(2, -1)
        units = share.shape[-1]
        share = np.broadcast_to(share, (rows, len(self.scale), units)).reshape(len(row), units)
        return Pairs(row, step, self.state[step], share)


class Connected(NamedTuple):
    """Some plans' units, ready to be solved at any steps."""

    injections: Injections
    inverters: dict[int, Inverter]  # by column
    tables: UnitTables | None
    closed: Bools | None = None  # (row, element), unless all have the file's topology
    upgrade: Ints | None = None  # (row, site), unless none has any
    stages: int = 1  # a plan that is built in stages has a row for each

    @property
    def changes_network(self) -> bool:
        return self.closed is not None or self.upgrade is not None


NO_CONTROLS = Controls()


class Solver:
    """Chooses the quickest method that the grid and its controls allow. Threads may share it."""

    upgrades: Upgrades | None = None

    def __init__(
        self, circuit: Circuit, controls: Controls = NO_CONTROLS, held: HeldStates | None = None
    ) -> None:
        """With `held`, the taps and capacitors are at each step as in that step's base case."""
        self.circuit = circuit
        self.controls = controls
        self.grid = grid = circuit.grid
        acts = bool(controls.are_active or controls.devices or grid.inverters)
        self._variants = None if held is None or acts else Variants(circuit, held)
        self._around_newton = acts and len(grid.sources.pv_node) > 0 and not controls.devices
        self._controlled = None
        if acts and not self._around_newton:
            self._controlled = ControlledCircuit(circuit, controls.devices)

    @classmethod
    def of(
        cls,
        feeder: FeederModel,
        controls: Controls = NO_CONTROLS,
        demands: Demands | None = None,
        held: HeldStates | None = None,
    ) -> "Solver":
        """`demands` replace the feeder's, when they follow profiles of their own."""
        circuit = circuit_of(feeder)
        if feeder.grid.inverters:
            check_inverters(feeder)
        return cls(circuit if demands is None else circuit.with_demands(demands), controls, held)

    @property
    def is_plain(self) -> bool:
        """Whether every case is one power flow of the same circuit."""
        return not (self._controlled or self._variants or self._around_newton)

    def suited_to(self, scale: Floats) -> "Solver":
        """One that needs fewer sweeps at these steps. It still solves any other."""
        if self._variants or self._controlled or not self.grid.is_unbalanced:
            return self
        other = copy.copy(self)
        other.circuit = self.circuit.suited_to(scale)
        return other

    def circuits_at(self, scale: Floats) -> list[tuple[Ints, Circuit]]:
        """For a linear model: the steps whose held taps are alike, and a circuit with those."""
        if self._variants is None:
            return [(np.arange(len(scale)), self.circuit.suited_to(scale))]
        variant = self._variants.settled_state(scale)[:, 0].astype(np.int64)
        return [
            (np.flatnonzero(variant == number), self._variants.circuit(number))
            for number in np.unique(variant).tolist()
        ]

    def start_state(self, scale: Floats) -> Floats:
        """(step, setting): how the network stands without new units.

        The settings are the devices' positions and then their modes, or the number of a variant.
        """
        changeable = self._controlled or self._variants
        return changeable.settled_state(scale) if changeable else np.empty((len(scale), 0))

    def positions(self, state: Floats) -> tuple[Texts, Floats]:
        """The tap changers and capacitors by name, and (..., control) where they stand."""
        if self._variants is not None:
            held = self._variants.held
            return held.names, held.setting[state[..., 0].astype(np.int64)]
        devices = self.controls.devices
        return np.array([device.name for device in devices], str), state[..., : len(devices)]

    def in_order(self, bounds: BoundProfiles) -> BoundProfiles:
        """BoundProfiles that are given by the grid's nodes, as `solve` takes them."""
        return bounds.in_order((self._controlled or self.circuit).position)

    def connect(
        self,
        units: Injections,
        group: Ints,
        closed: Bools | None = None,
        upgrade: Ints | None = None,
    ) -> Connected:
        """`group` is (row, unit), and chooses each unit's inverter. The rest needs switches."""
        assert closed is None
        assert upgrade is None
        return self._connected(units, self._inverters(group))

    def _inverters(self, group: Ints) -> dict[int, Inverter]:
        by_group = self.controls.inverters
        groups = group[0].tolist() if len(group) and by_group else []
        return {
            column: inverter
            for column, number in enumerate(groups)
            if (inverter := by_group[number])
        }

    def _connected(self, units: Injections, inverters: dict[int, Inverter]) -> Connected:
        tables = self._controlled.units(units, inverters) if self._controlled else None
        return Connected(units, inverters, tables)

    def solve(
        self,
        units: Connected,
        steps: Steps,
        pairs: Pairs | None = None,
        *,
        share: Floats | None = None,
        **how: Any,
    ) -> Flows:
        """Flows over (plan, step) for every plan of `units` at every step, or over these `pairs`.

        A pair has its own state to start from, and its own share of each unit's power. Without
        pairs, `share` gives that as (unit,) or (plan, step, unit). `how` is as for `_solve_rows`.
        """
        if units.stages == 1:
            return self._solve_rows(units, steps, pairs, share=share, **how)
        assert steps.stage is not None
        rows, columns = units.injections.connection.shape
        plans = rows // units.stages
        listed = pairs or steps.for_each(plans, np.ones(columns) if share is None else share)
        listed = listed._replace(row=listed.row * units.stages + steps.stage[listed.step])
        flows = self._solve_rows(units, steps, listed, **how)
        return flows.reshape(plans, len(steps.scale)) if pairs is None else flows

    def _solve_rows(
        self,
        units: Connected,
        steps: Steps,
        pairs: Pairs | None,
        *,
        share: Floats | None = None,
        measured: Measured = Measured.ALL,
        voltages: bool = False,
        loading: bool = False,
        devices_stay: bool = False,
        skips_trip: bool = False,
    ) -> Flows:
        injections, scale, bounds = units.injections, steps.scale, steps.bounds
        wanted: dict[str, Any] = {"measured": measured, "voltages": voltages, "loading": loading}
        if self.is_plain and share is None:
            return self.circuit.solve(injections, scale, pairs, bounds, **wanted)
        rows, columns = injections.connection.shape
        listed = pairs or steps.for_each(rows, np.ones(columns) if share is None else share)
        with_trip = self.controls.with_trip and not skips_trip
        if self._controlled and units.tables:
            flows = self._controlled.solve(
                units.tables,
                scale,
                listed,
                bounds,
                devices_move=self.controls.devices_move and not devices_stay,
                with_trip=with_trip,
                detail=voltages or loading,
                measured=measured,
            )
        elif self._variants:
            flows = self._variants.solve(injections, scale, listed, bounds, **wanted)
        elif not self._around_newton:
            flows = self.circuit.solve(injections, scale, listed, bounds, **wanted)
        else:
            posed = injections, units.inverters, scale, listed, bounds
            flows = solve_around_newton(self.circuit, *posed, with_trip=with_trip, **wanted)
        return flows.reshape(rows, len(scale)) if pairs is None else flows
