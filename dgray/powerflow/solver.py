"""The power flow as the rest of dgray sees it."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints, frozen
from dgray.network.grid import Demands, Grid, HeldStates, Profile
from dgray.powerflow.batch import solve_cases
from dgray.powerflow.control_states import ControlStates
from dgray.powerflow.estimate import make_start, with_chord
from dgray.powerflow.excess import NO_BOUNDS, Bounds
from dgray.powerflow.factor import factorise, refactorise
from dgray.powerflow.flows import Flows
from dgray.powerflow.injections import NO_INJECTIONS, Cases, Injections
from dgray.powerflow.measure import Measured, Quantity
from dgray.powerflow.meters import make_meters, with_admittances
from dgray.powerflow.simd import LANES
from dgray.powerflow.tables import (
    make_connections,
    make_pv_nodes,
    make_terms,
)
from dgray.powerflow.weak_loads import admittance_matrix, weak_loads
from dgray.powerflow.work import sizes_for, work_of

_NODES_KEPT_FACTORED = 1 << 20
TOLERANCE_PU = 1e-8
SNAPSHOT = frozen(np.ones((1, len(Profile))))


class Solver:
    """A grid, factored once, that solves batches of plans. It is safe to share between threads."""

    def __init__(self, grid: Grid) -> None:
        from dgray.powerflow.start import first_guesses  # workers get a built solver: spare scipy

        self.grid = grid
        slack = grid.sources.slack_node.tolist()
        self.weak = weak_loads(grid)
        order, self.factor = factorise(*admittance_matrix(grid, self.weak), slack, grid.walk)
        self.states: ControlStates | None = None
        self._in_state: dict[int, Solver] = {}
        self.position = frozen(np.argsort(order))
        self._terms = make_terms(grid, self.position, self.weak)
        self._pv_nodes = make_pv_nodes(grid, self.position)
        self._meters = make_meters(grid, self.position)
        self._connections = make_connections(*grid.connection_nodes(), self.position, grid.base_mva)
        self._linearised_at, self.solves_base_case = np.empty(0), False
        for guess in first_guesses(grid):
            self._start_from(guess, order)
            base = self.solve(NO_INJECTIONS, voltages=True)
            if base.voltage is not None and base.converged.all():
                self._start_from(base.voltage[0, 0], order)
                self._linearise(SNAPSHOT)
                self.solves_base_case = True
                break

    def _start_from(self, voltage: Complexes, order: Ints) -> None:
        sources, start = self.grid.sources, voltage.copy()
        start[sources.slack_node] = sources.slack_voltage
        start[sources.pv_node] *= sources.pv_magnitude / np.abs(start[sources.pv_node])
        self._start = make_start(self.grid, self.factor, self.position, start[order])

    def _linearise(self, scale: Floats) -> None:
        """For the chord method, in the middle of these steps' range."""
        loads, self._linearised_at = self._terms.phase_loads, _middle(scale)
        if len(loads.node) and not len(self.weak.node):
            self._start = with_chord(self._start, self.factor, loads, self._linearised_at)

    def suited_to(self, scale: Floats) -> "Solver":
        """One that needs fewer sweeps at these steps. It still solves any other."""
        if not self.grid.is_unbalanced or self.states is not None:
            return self
        if np.array_equal(_middle(scale), self._linearised_at):
            return self
        other = copy.copy(self)
        other._linearise(scale)
        return other

    @property
    def base_voltage(self) -> Complexes:
        """By node. It is where every case starts."""
        return self._start.voltage[self.position]

    def with_demands(self, demands: Demands) -> "Solver":
        """A solver for the same demands, split or following other profiles."""
        other = copy.copy(self)
        other.grid = replace(self.grid, demands=demands)
        other._terms, other._in_state = make_terms(other.grid, self.position, self.weak), {}
        other._linearise(np.ones((1, demands.profile.max(initial=0) + 1)))
        return other

    def under(self, controls: HeldStates) -> "Solver":
        """A solver whose taps and capacitors are, at each step, as in that step's base case."""
        other = copy.copy(self)
        other.states, other._in_state = ControlStates(controls, self.grid.demands.profile), {}
        return other

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_in_state": {}}

    def by_state(self, scale: Floats) -> Iterator[tuple[Ints | slice, "Solver"]]:
        """The steps that share their taps, and a solver that holds those."""
        if self.states is None:
            yield slice(None), self
            return
        state = self.states.of(scale)
        for number in np.unique(state).tolist():
            held = self._in_state.get(number) or self._holding(self.states.controls, number)
            if len(self._in_state) * self.grid.node_count < _NODES_KEPT_FACTORED:
                self._in_state[number] = held
            yield np.flatnonzero(state == number), held

    def _holding(self, controls: HeldStates, state: int) -> "Solver":
        values, order = self.grid.branches.admittances, np.argsort(self.position)
        values[controls.place] = controls.admittance[state]
        other = copy.copy(self)
        other.grid = grid = replace(self.grid, branches=self.grid.branches.with_admittances(values))
        ends, y_mutual, row_sum = admittance_matrix(grid, self.weak)
        other.factor = refactorise(self.factor, self.position[ends], y_mutual, row_sum[order])
        other._meters, other.states = with_admittances(self._meters, grid.branches), None
        other._start = make_start(grid, other.factor, self.position, self._start.voltage)
        typical = controls.scale[controls.state == state].mean(axis=0, keepdims=True)
        base = other.solve(NO_INJECTIONS, typical, voltages=True)
        if base.voltage is not None and base.converged.all():
            other._start_from(base.voltage[0, 0], order)
            other._linearise(controls.scale[controls.state == state])
        return other

    def solve(
        self,
        units: Injections,
        scale: Floats = SNAPSHOT,
        bounds: Bounds = NO_BOUNDS,
        *,
        voltages: bool = False,
        loading: bool = False,
        measured: Measured = Measured.ALL,
    ) -> Flows:
        """Solve every plan at every step. `scale` is (step, profile), in the order of `Profile`."""
        shape = (len(units.connection), len(scale))
        if self.states is None:
            flows = self._solve(units, scale, _EVERY_CASE, bounds, voltages, loading, measured)
        else:
            row, step = np.indices(shape).reshape(2, -1)
            cases = Cases(row, step, *np.empty((2, len(row), 0)))
            flows = self.solve_cases(
                units, scale, cases, bounds, voltages=voltages, loading=loading, measured=measured
            )
        return flows.reshape(*shape)

    def solve_cases(
        self,
        units: Injections,
        scale: Floats,
        cases: Cases,
        bounds: Bounds = NO_BOUNDS,
        *,
        voltages: bool = False,
        loading: bool = False,
        measured: Measured = Measured.ALL,
    ) -> Flows:
        """Flows over one axis of cases."""
        if self.states is None or not len(cases.row):
            units = units if len(cases.row) else units.take(slice(0))
            return self._solve(units, scale, cases, bounds, voltages, loading, measured)
        used, of_case = np.unique(cases.step, return_inverse=True)
        flows = None
        for steps, held in self.by_state(scale[used]):
            own = np.flatnonzero(np.isin(of_case, np.arange(len(used))[steps]))
            part = held._solve(units, scale, cases.take(own), bounds, voltages, loading, measured)
            flows = flows or part.map(lambda it: np.empty((len(of_case), *it.shape[1:]), it.dtype))
            flows.put(own, part)
        assert flows is not None
        return flows

    def _solve(
        self,
        units: Injections,
        scale: Floats,
        cases: Cases,
        bounds: Bounds,
        voltages: bool,
        loading: bool,
        measured: Measured,
    ) -> Flows:
        count = len(cases.row) or len(units.connection) * len(scale)
        quantities = np.empty((len(Quantity), -(-count // LANES), LANES))
        by_node = np.empty((count * voltages, self.grid.node_count), complex)
        by_branch = np.empty((count * loading, len(self._meters.node)))
        pv_nodes = None if self.grid.is_unbalanced else len(self._pv_nodes.node)
        sizes = sizes_for(self.factor, units, scale.shape[1], len(Quantity), pv_nodes=pv_nodes)
        work, single = work_of(sizes)
        solve_cases(
            self.factor,
            self._terms,
            self._pv_nodes,
            self._meters,
            bounds,
            int(measured),
            work,
            single._replace(origin=self._start.origin),
            self._start,
            TOLERANCE_PU,
            as_table(scale, float),
            self._connections,
            Injections._make(map(as_table, units, (np.int64, complex, np.int64, bool))),
            cases if cases is _EVERY_CASE else as_tables(cases),
            quantities,
            by_node,
            by_branch,
        )
        return Flows(
            quantities.reshape(len(Quantity), -1)[:, :count],
            by_node if voltages else None,
            by_branch if loading else None,
        )


def _middle(scale: Floats) -> Floats:
    return (scale.min(axis=0) + scale.max(axis=0)) / 2


def as_table(values: Any, kind: Any) -> Any:
    """Contiguous and read-only, as the kernel is compiled for. A copy only if need be."""
    table = np.ascontiguousarray(values, kind).view()
    table.flags.writeable = False
    return table


def as_tables(cases: Cases) -> Cases:
    return Cases._make(map(as_table, cases, (np.int64, np.int64, float, float)))


_EVERY_CASE = as_tables(Cases._make([[], [], np.empty((0, 0)), np.empty((0, 0))]))
