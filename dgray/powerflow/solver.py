"""The power flow as the rest of dgray sees it."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dgray._arrays import Bools, Complexes, Floats, Ints, frozen
from dgray._errors import InputError
from dgray.feeder.model import Demands, Feeder, Follows, Grid
from dgray.powerflow.batch import solve_cases
from dgray.powerflow.excess import NO_BOUNDS, Bounds
from dgray.powerflow.factor import factorise
from dgray.powerflow.lanes import LANES
from dgray.powerflow.measure import Reading
from dgray.powerflow.tables import make_held, make_meters, make_terms, make_work

_VOLTAGES_AT_ONCE = 1 << 20
TOLERANCE_PU = 1e-8
SNAPSHOT = frozen(np.ones((1, len(Follows))))


class Plans(NamedTuple):
    """DG units as (plan, unit) arrays. A unit of zero power is no unit."""

    bus: Ints
    node: Ints
    power_mva: Complexes  # rated; its profile scales both parts
    follows: Ints

    @classmethod
    def base_case(cls) -> "Plans":
        """One plan without units."""
        return cls(*(np.zeros((1, 0), kind) for kind in (np.int64, np.int64, complex, np.int64)))

    def switched_off(self) -> "Plans":
        """The base case, in the shape of these plans."""
        return self._replace(power_mva=np.zeros_like(self.power_mva))

    def take(self, rows: Ints | slice) -> "Plans":
        return Plans(self.bus[rows], self.node[rows], self.power_mva[rows], self.follows[rows])


@dataclass(frozen=True)
class Flows:
    """Solved cases, per unit. A case without a solution is NaN throughout."""

    readings: Floats  # (reading, plan, step)
    voltage: Complexes | None  # (plan, step, node), if asked for

    @property
    def converged(self) -> Bools:
        """(plan, step)"""
        return ~np.isnan(self.readings[Reading.LOSS_P])


class Solver:
    """A grid, factored once, that solves batches of plans. It is safe to share between threads."""

    def __init__(self, grid: Grid) -> None:
        from dgray.powerflow.start import first_guesses  # workers get a built solver: spare scipy

        self.grid = grid
        branches, row_sum = grid.branches, grid.shunt.copy()
        np.add.at(row_sum, branches.node, branches.y_shunt)
        slack = grid.sources.slack_node.tolist()
        order, self.factor = factorise(branches.node, branches.y_mutual, row_sum, slack, grid.walk)
        self.position = frozen(np.argsort(order))
        self._terms = make_terms(grid, self.position)
        self._held = make_held(grid, self.position)
        self._meters = make_meters(grid, self.position)
        self.solves_base_case = False
        for guess in first_guesses(grid):
            self._start_from(guess, order)
            base = self.solve(Plans.base_case(), voltages=True)
            if base.voltage is not None and base.converged.all():
                self._start_from(base.voltage[0, 0], order)
                self.solves_base_case = True
                break

    def _start_from(self, voltage: Complexes, order: Ints) -> None:
        sources, start = self.grid.sources, voltage.copy()
        start[sources.slack_node] = sources.slack_voltage
        start[sources.pv_node] *= sources.pv_magnitude / np.abs(start[sources.pv_node])
        self._start = frozen(start[order])

    def with_demands(self, demands: Demands) -> "Solver":
        """A solver for the same demands, split or following other profiles."""
        other = copy.copy(self)
        other.grid = replace(self.grid, demands=demands)
        other._terms = make_terms(other.grid, self.position)
        return other

    def solve(
        self,
        plans: Plans,
        scale: Floats = SNAPSHOT,
        bounds: Bounds = NO_BOUNDS,
        *,
        voltages: bool = False,
    ) -> Flows:
        """Solve every plan at every step. `scale` is (step, profile), in the order of `Follows`."""
        shape = (len(plans.node), len(scale))
        cases = shape[0] * shape[1]
        readings = np.empty((len(Reading), -(-cases // LANES), LANES))
        voltage = np.empty((cases if voltages else 0, self.grid.node_count), complex)
        solve_cases(
            self.factor,
            self._terms,
            self._held,
            self._meters,
            bounds,
            make_work(self.factor, self._held, scale.shape[1], len(Reading)),
            self._start,
            TOLERANCE_PU,
            _as_table(scale, float),
            self.position,
            1 / self.grid.base_mva,
            _as_table(plans.node, np.int64),
            _as_table(plans.power_mva, complex),
            _as_table(plans.follows, np.int64),
            readings,
            voltage,
        )
        by_node = (
            voltage[:, self.position].reshape(*shape, len(self.position)) if voltages else None
        )
        return Flows(
            readings.reshape(len(Reading), -1)[:, :cases].reshape(len(Reading), *shape), by_node
        )

    def voltages_in_parts(
        self, plans: Plans, scale: Floats
    ) -> Iterator[tuple[slice, slice, Complexes]]:
        """Runs of plans, runs of steps, and their (plan, step, node) voltages, in small memory."""
        cases = max(LANES, _VOLTAGES_AT_ONCE // self.grid.node_count)
        at_once = max(1, cases // len(scale))
        for plan, step in product(range(0, len(plans.node), at_once), range(0, len(scale), cases)):
            rows, steps = slice(plan, plan + at_once), slice(step, step + cases)
            voltage = self.solve(plans.take(rows), scale[steps], voltages=True).voltage
            assert voltage is not None
            yield rows, steps, voltage


def _as_table(values: Any, kind: Any) -> Any:
    """Contiguous and read-only, as the kernel is compiled for. A copy only if need be."""
    table = np.ascontiguousarray(values, kind).view()
    table.flags.writeable = False
    return table


_solvers: WeakKeyDictionary[Feeder, Solver] = WeakKeyDictionary()


def solver_for(feeder: Feeder) -> Solver:
    """The feeder's solver, built on first use. Refuses a feeder whose base case has no solution."""
    if feeder not in _solvers:
        _solvers[feeder] = Solver(feeder._grid)
    solver = _solvers[feeder]
    if not solver.solves_base_case:
        raise InputError(
            f"{feeder.name}: the base case does not solve. {_diagnosis(feeder, solver)}"
        )
    return solver


def _diagnosis(feeder: Feeder, solver: Solver) -> str:
    shares = np.geomspace(1, 1e-7, 141)
    flows = solver.solve(Plans.base_case(), shares[:, None] * SNAPSHOT, voltages=True)
    if flows.voltage is None or not flows.converged.any():
        return (
            "It fails even without load. Check the transformers' ratios and phase shifts, the "
            "generators' set points and the lines' impedances."
        )
    step = int(flows.converged[0].argmax())
    magnitude = np.where(feeder._bus_node >= 0, np.abs(flows.voltage[0, step])[feeder._bus_node], 9)
    return (
        f"The feeder carries only about {100 * shares[step]:.2g}% of its "
        f"{feeder._grid.load_mva.real:,.4g} MW of load, and the voltage collapses near bus "
        f"{feeder.buses[magnitude.argmin()]}. Check that loads are in MW and not kW, and check "
        "the lengths, impedances and rated voltages on the way to that bus."
    )
