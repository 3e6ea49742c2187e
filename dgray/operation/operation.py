"""The one step from plans to power flows. Search, hosting, `evaluate` and checks all take it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints
from dgray.assets.kinds import KIND_IS_SHUNT
from dgray.assets.plans import Plans
from dgray.network.grid import Grid
from dgray.network.model import FeederModel
from dgray.network.upgrades import Upgrades
from dgray.operation.battery.dispatch import dispatch
from dgray.operation.battery.schedule import Batteries
from dgray.operation.bounds import Bounds
from dgray.operation.limits import NetworkLimits
from dgray.operation.plan_cases import PlanCases
from dgray.operation.rules import Rules
from dgray.powerflow.batch import Magnitudes
from dgray.powerflow.circuit import as_table
from dgray.powerflow.flows import Flows
from dgray.powerflow.injections import Injections
from dgray.powerflow.measure import Measured
from dgray.powerflow.simd import LANES
from dgray.powerflow.solver import Connected, Solver, Steps
from dgray.powerflow.switched.solver import solver_for
from dgray.timeseries.cases import Cases
from dgray.timeseries.periods import snapshot

_SNAPSHOT = Cases.of(snapshot())
_PAIRS_AT_ONCE = 1 << 16
_VOLTAGES_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Operation:
    """A feeder in its cases, on which plans run by their profiles and by `rules`.

    It never changes. For other cases or other limits, `dataclasses.replace` makes another.
    """

    feeder: FeederModel
    solver: Solver
    cases: Cases
    rules: Rules = field(default_factory=Rules)
    limits: NetworkLimits = field(default_factory=NetworkLimits)

    @classmethod
    def snapshot_of(cls, feeder: FeederModel) -> "Operation":
        """The feeder as it is given, without limits."""
        return cls(feeder, solver_for(feeder), _SNAPSHOT)

    def __getstate__(self) -> dict[str, Any]:
        """Workers get the arrays, and not the pandapower net."""
        return vars(self) | {"feeder": self.feeder.arrays_only()}

    @property
    def grid(self) -> Grid:
        return self.solver.grid

    @property
    def upgrades(self) -> Upgrades | None:
        return self.solver.upgrades

    @property
    def is_rated(self) -> bool:
        """Whether any branch has a real rating, as it is or with an upgrade."""
        return bool(self.upgrades.is_rated.any()) if self.upgrades else self.grid.is_rated

    @property
    def as_stated(self) -> "Operation":
        """The same, with limits that do not give way to the base case."""
        return self._without_giving_way if self.limits.give_way else self

    @cached_property
    def _without_giving_way(self) -> "Operation":
        return replace(self, limits=replace(self.limits, give_way=False))

    @cached_property
    def bounds(self) -> Bounds:
        if not self.limits.give_way:
            return Bounds.of(self.limits, self.cases.count)
        stated = self.as_stated
        case = stated.bounds.give_way_in(stated.base)
        case = case[np.lexsort([case, *stated.steps.state[case].T])]  # like taps share a block
        parts = stated.detail_in_parts(Plans.base_case(), case, with_loading=True)
        base = ((case[run], flows.map(lambda part: part[0])) for _, run, flows in parts)
        return Bounds.of(self.limits, self.cases.count, base)

    @cached_property
    def steps(self) -> Steps:
        """The cases and their bounds, as the solver takes them."""
        scale = self.cases.scale
        state = (
            self.as_stated.steps.state if self.limits.give_way else self.solver.start_state(scale)
        )
        scale, bounds = self.bounds.for_kernel(scale, self.grid)
        return Steps(scale, state, self.solver.in_order(bounds), self.cases.stage)

    @cached_property
    def base(self) -> Flows:
        """Without new units, as one plan."""
        if self.limits.give_way:
            return self.as_stated.bounds.as_if_relaxed(self.as_stated.base)
        return self._suited.solve(self._connect(Plans.base_case()), self.steps)

    @property
    def by_future(self) -> list["Operation"]:
        """The same in each future alone."""
        return [self] if len(self.cases.futures) == 1 else self._in_each_future

    @cached_property
    def _in_each_future(self) -> list["Operation"]:
        operations = []
        for future, rows in enumerate(self.cases.rows):
            operations.append(replace(self, cases=self.cases.alone(future)))
            # With a solver tuned anew, a case's last bit could differ from the whole table's.
            vars(operations[-1]).update(_suited=self._suited, base=in_cases(self.base, rows))
        return operations

    @cached_property
    def sag(self) -> Floats:
        """(quantity, step) the base case halfway through the growth, less the mean of the ends."""
        halfway = replace(self.as_stated, cases=self.cases.in_years(self.cases.growth.halfway))
        ends = self.cases.by_year(self.base.quantities[:, 0])
        return halfway.base.quantities[:, 0] - (ends[:, 0] + ends[:, -1]) / 2

    @cached_property
    def _suited(self) -> Solver:
        return self.solver.suited_to(self.cases.scale)

    def _connect(self, plans: Plans) -> Connected:
        stages = self.cases.stages
        if plans.build_year is not None:
            plans = plans._replace(profile=self.cases.followed(plans.profile, plans.build_year))
        if len(stages) == 1 or (plans.build_year is None and plans.upgrade_year is None):
            stages = (0,)
        else:
            plans = plans.as_built_by(stages, self.upgrades)
        is_shunt = KIND_IS_SHUNT.take(plans.kind)
        units = Injections(plans.connection, plans.supplied_mva, plans.profile, is_shunt)
        connected = self.solver.connect(units, plans.group, plans.closed, plans.upgrade)
        return connected if len(stages) == 1 else connected._replace(stages=len(stages))

    def by_stage(self, plans: Plans, compute: Callable[[Plans], Floats]) -> Floats:
        """(plan, stage, ...) a value of the plans as they stand after each build year."""
        stages = self.cases.stages
        values = compute(plans if len(stages) == 1 else plans.as_built_by(stages, self.upgrades))
        return values.reshape(plans.number, len(stages), *values.shape[1:])

    def active_cases(self, profile: Ints) -> Bools:
        """Those in which units of these profiles do anything. The others are the base case."""
        has_output = np.count_nonzero(self.cases.scale[:, profile], axis=1) > 0
        return has_output | (self.rules.has_volt_var and len(profile) > 0)

    def with_plans(self, plans: Plans, measured: Measured = Measured.NO_MORE) -> PlanCases:
        """For solving each plan in cases of its own. The limits are always measured."""
        units = self._connect(plans)
        measured |= Measured.LIMITS
        posed = self._suited, self.steps, self.cases, self.rules, self.bounds
        return PlanCases(*posed, plans, units, measured)

    def solve(self, plans: Plans, measured: Measured = Measured.ALL) -> Flows:
        """Over (plan, case). A plan's values never depend on the other plans."""
        if not self._sets_output(plans):
            return self._at_full_output(plans, self._connect(plans), measured)
        batch = self.with_plans(plans, measured)
        count, units = plans.connection.shape
        pairs = count * self.cases.count
        flows = self._at_full_output(plans, batch.units, batch.measured)
        flows = flows.reshape(pairs)
        if self.rules.curtails:
            flows = replace(flows, curtailment=np.ones((pairs, units)))
        stored_mwh = None
        if batch.is_storage.any():
            batch = replace(batch, dispatch=np.tile(1.0 - batch.is_storage, (pairs, 1)))
            stored_mwh = np.zeros((pairs, units))
            for unit in np.flatnonzero(batch.is_storage).tolist():
                battery = Batteries(
                    plans.power_mva[:, unit].real.copy(),
                    plans.energy_mwh[:, unit].copy(),
                    self.rules.efficiencies[plans.group[0, unit]],
                )
                stored_mwh[:, unit] = dispatch(batch, unit, battery, self.cases.cycles, flows)
        flows = batch.curtailed(flows, np.arange(pairs))
        flows = replace(flows, dispatch=batch.dispatch, stored_mwh=stored_mwh)
        return flows.reshape(count, self.cases.count)

    def is_one_flow(self, plans: Plans) -> bool:
        """Whether `solve` is one plain power flow for each plan."""
        is_snapshot = self.cases.count == 1 and self.solver.is_plain
        return is_snapshot and not (self._sets_output(plans) or plans.changes_network)

    def solve_with_voltages(self, plans: Plans, measured: Measured, vm_pu: Floats) -> Flows:
        """Where `is_one_flow`. It fills (plan, bus or node) `vm_pu` on the way."""
        magnitudes = Magnitudes(as_table(self.feeder.axis_nodes, np.int64), vm_pu)
        posed = self._connect(plans).injections, self.steps.scale, None, self.steps.bounds
        return self._suited.circuit.solve(*posed, measured=measured, magnitudes=magnitudes)

    def _sets_output(self, plans: Plans) -> bool:
        """Whether curtailment or a dispatch decides what these plans' units give."""
        return bool(plans.kind.size and (self.rules.curtails or plans.has_storage))

    def _at_full_output(self, plans: Plans, units: Connected, measured: Measured) -> Flows:
        """With the batteries at rest. A case in which all units are idle is not solved again."""
        is_storage = plans.is_storage
        share = np.where(is_storage, 0.0, 1.0) if plans.has_storage else None
        solve = partial(self._suited.solve, units, share=share, measured=measured)
        if plans.changes_network:
            return self._with_exact_base(plans, solve(self.steps))
        may_be_idle = plans.kind.size and not self.rules.has_volt_var
        if self.cases.count == 1 or not may_be_idle:
            return solve(self.steps)
        is_active = self.active_cases(plans.profile[0, ~is_storage])
        if is_active.all():
            return solve(self.steps)
        solved = solve(self.steps.take(np.flatnonzero(is_active)))
        flows = self.base.repeat(plans.number)
        if solved.output_mva is not None:
            shape = (*flows.converged.shape, len(is_storage))
            flows = replace(flows, output_mva=np.zeros(shape, complex))
        flows.put((slice(None), is_active), solved)
        return flows

    def _with_exact_base(self, plans: Plans, flows: Flows) -> Flows:
        """A plan that changes nothing equals the base case to the bit, and so gains exactly 0."""
        is_base = ~plans.power_mva.any(axis=1)
        if plans.closed is not None:
            is_base &= np.all(plans.closed == self.feeder.is_closed, axis=1)
        if plans.upgrade is not None:
            is_base &= ~plans.upgrade.any(axis=1)
        if is_base.any():
            flows.quantities[:, is_base] = self.base.quantities
        return flows

    def available_mva(self, plans: Plans) -> Complexes:
        """(plan, case, unit) what the profiles offer."""
        profile = self.cases.followed(plans.profile, plans.build_year)
        by_unit = self.cases.scale.T[profile] * plans.supplied_mva[..., None]
        if plans.build_year is None:
            return by_unit.swapaxes(1, 2)
        return by_unit.swapaxes(1, 2) * plans.serves(self.cases.year)

    def output_mva(self, plans: Plans, flows: Flows) -> Complexes:
        """(plan, case, unit) what the units supply in these flows; a capacitor's is at 1 pu."""
        if flows.output_mva is not None:
            return flows.output_mva
        share = flows.share
        return self.available_mva(plans) if share is None else self.available_mva(plans) * share

    def parts(self, plans: Plans) -> Iterator[Plans]:
        """Consecutive runs of plans that can be solved in bounded memory."""
        size = max(1, _PAIRS_AT_ONCE // self.cases.count)
        for start in range(0, max(1, plans.number), size):
            yield plans if plans.number <= size else plans.take(slice(start, start + size))

    @property
    def pairs_in_detail(self) -> int:
        """How many pairs of a plan and a case may be held with all their voltages at once."""
        return max(LANES, _VOLTAGES_AT_ONCE // self.grid.node_count)

    def detail_in_parts(
        self,
        plans: Plans,
        case: Ints,
        *,
        with_loading: bool = False,
        measured: Measured = Measured.NO_MORE,
    ) -> Iterator[tuple[slice, slice, Flows]]:
        """Runs of plans, runs of `case`, and their flows over (plan, case) with the voltages."""
        at_once = max(1, self.pairs_in_detail // max(1, len(case)))
        if sets_output := self._sets_output(plans):
            at_once = min(at_once, max(1, _PAIRS_AT_ONCE // self.cases.count))
        if with_loading:
            measured |= Measured.LIMITS
        for first in range(0, plans.number, at_once):
            some = plans.take(rows := slice(first, first + at_once))
            share = self.solve(some, Measured.NO_MORE).share if sets_output else None
            units = self._connect(some)
            for start in range(0, len(case), self.pairs_in_detail):
                own = case[run := slice(start, start + self.pairs_in_detail)]
                flows = self._suited.solve(
                    units,
                    self.steps.take(own),
                    share=None if share is None else share[:, own],
                    measured=measured,
                    voltages=True,
                    loading=with_loading,
                )
                yield rows, run, flows


def in_cases(flows: Flows, rows: slice) -> Flows:
    """A view of some of the cases of flows over (plan, case)."""
    parts = {name: part[:, rows] for name, part in vars(flows).items() if part is not None}
    parts["quantities"] = flows.quantities[..., rows]
    return Flows(**parts)
