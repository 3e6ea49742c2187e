"""One variant of a network, factored, and its power flow without controls."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints, frozen
from dgray.network.grid import Demands, Grid, Profile
from dgray.powerflow.batch import Magnitudes, solve_cases
from dgray.powerflow.estimate import make_start, with_chord
from dgray.powerflow.excess import NO_BOUNDS, BoundProfiles
from dgray.powerflow.factor import factorise, refactorise
from dgray.powerflow.flows import Flows
from dgray.powerflow.injections import NO_INJECTIONS, Injections, Pairs
from dgray.powerflow.measure import Measured, Quantity
from dgray.powerflow.meters import make_meters, switched, with_admittances
from dgray.powerflow.simd import LANES
from dgray.powerflow.tables import (
    make_connections,
    make_pv_nodes,
    make_terms,
)
from dgray.powerflow.weak_loads import admittance_matrix, weak_loads
from dgray.powerflow.work import sizes_for, work_of

TOLERANCE_PU = 1e-8
SNAPSHOT = frozen(np.ones((1, len(Profile))))
_NO_MAGNITUDES = Magnitudes(frozen([], np.int64), np.empty((0, 0)))


class Circuit:
    """A grid, factored once, that solves batches of plans. It is safe to share between threads."""

    def __init__(self, grid: Grid) -> None:
        from dgray.powerflow.start import first_guesses  # workers get a built circuit: spare scipy

        self.grid = grid
        slack = grid.sources.slack_node.tolist()
        self.weak = weak_loads(grid)
        order, self.factor = factorise(*admittance_matrix(grid, self.weak), slack, grid.walk)
        self.position = frozen(np.argsort(order))
        self.terms = make_terms(grid, self.position, self.weak)
        self._pv_nodes = make_pv_nodes(grid, self.position)
        self.meters = make_meters(grid, self.position)
        self.connections = make_connections(*grid.connection_nodes(), self.position, grid.base_mva)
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
        self._awaits_chord = False

    def _linearise(self, scale: Floats) -> None:
        """For the chord method, in the middle of these steps' range. The next solve factors it."""
        self._linearised_at = _middle(scale)
        self._awaits_chord = bool(len(self.terms.phase_loads.node) and not len(self.weak.node))

    def suited_to(self, scale: Floats) -> "Circuit":
        """One that needs fewer sweeps at these steps. It still solves any other."""
        if not self.grid.is_unbalanced or np.array_equal(_middle(scale), self._linearised_at):
            return self
        other = copy.copy(self)
        other._linearise(scale)
        return other

    @property
    def base_voltage(self) -> Complexes:
        """By node. It is where every case starts."""
        return self._start.voltage[self.position]

    def with_demands(self, demands: Demands) -> "Circuit":
        """A circuit for the same demands, split or following other profiles."""
        other = copy.copy(self)
        other.grid = replace(self.grid, demands=demands)
        other.terms = make_terms(other.grid, self.position, self.weak)
        other._linearise(np.ones((1, demands.profile.max(initial=0) + 1)))
        return other

    def with_admittances(self, place: Ints, admittance: Complexes, scale: Floats) -> "Circuit":
        """One with other values at some places of `Branches.admittances`, suited to these steps."""
        values = self.grid.branches.admittances
        values[place] = admittance
        other = copy.copy(self)
        other.grid = replace(self.grid, branches=self.grid.branches.with_admittances(values))
        other.meters = with_admittances(self.meters, other.grid.branches)
        other._factor_again(scale)
        return other

    def switched(
        self, grid: Grid, is_dark: Bools, supply_end: Ints, source_magnitude: Floats
    ) -> "Circuit":
        """For the same grid in another topology, or with upgrades: see `Switches`."""
        other = copy.copy(self)
        other.grid = grid
        other.meters = switched(self.meters, grid, supply_end, source_magnitude)
        if is_dark.any():
            weak = self.weak
            other.weak = weak._replace(admittance=weak.admittance * ~is_dark[weak.node])
            other.terms = make_terms(grid, self.position, other.weak)
            other._pv_nodes = make_pv_nodes(grid, self.position)
        other._factor_again(np.ones((1, grid.demands.profile.max(initial=0) + 1)))
        return other

    def _factor_again(self, scale: Floats) -> None:
        """On the same pattern, with a start that suits these steps."""
        order = np.argsort(self.position)
        ends, y_mutual, row_sum = admittance_matrix(self.grid, self.weak)
        self.factor = refactorise(self.factor, self.position[ends], y_mutual, row_sum[order])
        self._start_from(self.base_voltage, order)
        base = self.solve(NO_INJECTIONS, scale.mean(axis=0, keepdims=True), voltages=True)
        if base.converged.all():
            self._start_from(base.voltages[0, 0], order)
            self._linearise(scale)

    def solve(
        self,
        units: Injections,
        scale: Floats = SNAPSHOT,
        pairs: Pairs | None = None,
        bounds: BoundProfiles = NO_BOUNDS,
        *,
        voltages: bool = False,
        loading: bool = False,
        measured: Measured = Measured.ALL,
        magnitudes: Magnitudes = _NO_MAGNITUDES,
    ) -> Flows:
        """Flows over (row, step) for every row of `units` at every step, or over these `pairs`.

        `scale` is (step, profile), in the order of `Profile`. `magnitudes` are filled in.
        """
        if self._awaits_chord:
            loads = self.terms.phase_loads
            self._start = with_chord(self._start, self.factor, loads, self._linearised_at)
            self._awaits_chord = False
        shape = (len(units.connection), len(scale)) if pairs is None else (len(pairs.row),)
        count = math.prod(shape)
        if not count:
            units = units.take(slice(0))  # to the kernel, no pairs would mean all
        quantities = np.empty((len(Quantity), -(-count // LANES), LANES))
        by_node = np.empty((count * voltages, self.grid.node_count), complex)
        by_branch = np.empty((count * loading, len(self.meters.node)))
        pv_nodes = None if self.grid.is_unbalanced else len(self._pv_nodes.node)
        sizes = sizes_for(self.factor, units, scale.shape[1], len(Quantity), pv_nodes=pv_nodes)
        work, single = work_of(sizes)
        solve_cases(
            self.factor,
            self.terms,
            self._pv_nodes,
            self.meters,
            bounds,
            int(measured),
            work,
            single._replace(origin=self._start.origin),
            self._start,
            TOLERANCE_PU,
            as_table(scale, float),
            self.connections,
            Injections._make(map(as_table, units, (np.int64, complex, np.int64, bool))),
            EVERY_PAIR if pairs is None else as_tables(pairs),
            quantities,
            by_node,
            by_branch,
            magnitudes,
        )
        return Flows(
            quantities.reshape(len(Quantity), -1)[:, :count].reshape(len(Quantity), *shape),
            np.empty((*shape, 0)),
            by_node.reshape(*shape, by_node.shape[1]) if voltages else None,
            by_branch.reshape(*shape, by_branch.shape[1]) if loading else None,
        )


def _middle(scale: Floats) -> Floats:
    return (scale.min(axis=0) + scale.max(axis=0)) / 2


def as_table(values: Any, kind: Any) -> Any:
    """Contiguous and read-only, as the kernel is compiled for. A copy only if need be."""
    table = np.ascontiguousarray(values, kind).view()
    table.flags.writeable = False
    return table


def as_tables(cases: Pairs) -> Pairs:
    return Pairs._make(map(as_table, cases, (np.int64, np.int64, float, float)))


EVERY_PAIR = as_tables(Pairs._make([[], [], np.empty((0, 0)), np.empty((0, 0))]))
