"""The one step from plans to power flows. Search, hosting, `evaluate` and checks all take it."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from dgray._util.arrays import Bools, Floats, Ints, frozen
from dgray.assets.kinds import KIND_IS_SHUNT, KIND_IS_STORAGE, KIND_PROFILE
from dgray.assets.plans import Plans
from dgray.network.grid import Demands, HeldStates
from dgray.network.model import FeederModel
from dgray.operation.cases import PlanCases
from dgray.operation.dispatch import dispatch
from dgray.operation.existing_violations import Band, relaxed_bounds, violating_steps, with_excess
from dgray.operation.rules import Rules
from dgray.operation.schedule import Batteries
from dgray.powerflow.base_case import solver_for
from dgray.powerflow.controlled.base_case import check_inverters
from dgray.powerflow.controlled.solver import ControlledSolver
from dgray.powerflow.excess import NO_BOUNDS
from dgray.powerflow.flows import Flows
from dgray.powerflow.injections import Injections
from dgray.powerflow.measure import Measured
from dgray.powerflow.simd import LANES
from dgray.timeseries.growth import Growth
from dgray.timeseries.periods import Periods

_CASES_AT_ONCE = 1 << 16
_VOLTAGES_AT_ONCE = 1 << 20


class Operation:
    """A feeder over its periods, on which plans run: by their profiles, and by `rules`.

    Steps are those of the periods, and then the critical ones, which count for the limits alone.
    Where loads grow, all of them come again for the last year.
    """

    def __init__(
        self,
        feeder: FeederModel,
        periods: Periods,
        demands: Demands | None = None,
        held: HeldStates | None = None,
        rules: Rules | None = None,
        growth: Growth | None = None,
    ) -> None:
        """`demands` replace the feeder's, when they follow profiles of their own."""
        solver = solver_for(feeder)
        solver = solver if demands is None else solver.with_demands(demands)
        self.solver = solver if held is None else solver.under(held)
        self.feeder, self.grid, self.rules = feeder, solver.grid, rules or Rules()
        self.controlled = None
        if self.rules.are_active or self.grid.inverters:
            self.controlled = ControlledSolver(solver, self.rules.devices)
            if feeder.grid.inverters:
                check_inverters(feeder)
        self.no_worse: Band | None = None
        self.growth = growth or Growth()
        self._cover(periods)

    def _cover(self, periods: Periods) -> None:
        scale = self.growth.applied(periods.all_scale)
        self.steps_per_year = len(scale) // len(self.growth.years)
        self.periods, self.scale = periods, frozen(scale) if scale.flags.writeable else scale
        self.solver = self.solver.suited_to(scale)
        self.bounds = self._solvers_bounds = NO_BOUNDS
        vars(self).pop("base", None)
        self.start_state: Floats = np.empty((len(self.scale), 0))
        if self.controlled is not None:
            self.start_state = self.controlled.settled_state(self.scale)
        if self.no_worse is not None:
            self._relax(self.no_worse)

    def _relax(self, band: Band) -> None:
        """The base case is solved again only at the steps at which bounds give way."""
        nothing, steps = Plans.base_case(), violating_steps(band, self.base.quantities[:, 0])
        if self.solver.states is not None:  # steps with the same taps share a block
            steps = steps[np.argsort(self.solver.states.of(self.scale[steps]), kind="stable")]
        parts = self.detail_in_parts(nothing, steps, with_loading=True) if len(steps) else ()
        detail = ((steps[run], flows.map(lambda it: it[0])) for _, run, flows in parts)
        self.scale, self.bounds = relaxed_bounds(self.scale, band, self.grid, detail)
        self.scale.flags.writeable = False
        self._solvers_bounds = self.bounds.in_order((self.controlled or self.solver).position)
        vars(self)["base"] = with_excess(band, self.base)

    def over(self, periods: Periods) -> "Operation":
        """The same feeder over other periods."""
        other = copy.copy(self)
        other._cover(periods)
        return other

    def in_year(self, year: float) -> "Operation":
        """One that solves this year alone, with the limits as they are stated."""
        other = copy.copy(self)
        other.growth, other.no_worse = self.growth._replace(years=(year,)), None
        other._cover(self.periods)
        return other

    def no_worse_than_base(self) -> "Operation":
        """One whose limits give way where the base case breaks them."""
        other = copy.copy(self)
        other.no_worse = self.rules.limits.band
        other._relax(other.no_worse)
        return other

    def __copy__(self) -> "Operation":
        other = object.__new__(Operation)
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        """Workers get the arrays, and not the pandapower net."""
        return vars(self) | {"feeder": self.feeder.arrays_only()}

    @property
    def profile_scale(self) -> Floats:
        """(step, profile). `scale` also has the columns that `bounds` name."""
        return self.scale[:, : self.periods.scale.shape[1]]

    def active_steps(self, profile: Ints) -> Bools:
        """The steps at which units of these profiles do anything. The others are the base case."""
        used = np.flatnonzero(np.bincount(profile.ravel()))
        has_output = np.count_nonzero(self.scale[:, used], axis=1) > 0
        return has_output | (self.rules.has_volt_var and len(used) > 0)

    def injections(self, plans: Plans) -> Injections:
        profile, is_shunt = KIND_PROFILE.take(plans.kind), KIND_IS_SHUNT.take(plans.kind)
        return Injections(plans.connection, plans.power_mva, profile, is_shunt)

    def _flows(
        self,
        plans: Plans,
        steps: Ints | slice,
        measured: Measured = Measured.ALL,
        *,
        detail: bool = False,
        loading: bool = False,
    ) -> Flows:
        """Over (plan, step)."""
        if self.controlled is None:
            units, bounds = self.injections(plans), self._solvers_bounds
            return self.solver.solve(
                units,
                self.scale[steps],
                bounds,
                voltages=detail,
                loading=loading,
                measured=measured,
            )
        return self.cases(plans, measured).operate(np.arange(len(self.scale))[steps], detail=detail)

    def cases(self, plans: Plans, measured: Measured = Measured.NO_MORE) -> PlanCases:
        """For solving each plan at steps of its own. The limits are always measured."""
        units, is_base = self.injections(plans), not plans.connection.shape[1]
        groups = plans.group[0].tolist() if plans.number and self.rules.inverters else []
        inverters = {n: it for n, group in enumerate(groups) if (it := self.rules.inverters[group])}
        return PlanCases(
            self.controlled or self.solver,
            units,
            None if self.controlled is None else self.controlled.units(units, inverters),
            replace(self.rules, curtailment="none") if is_base else self.rules,
            self.scale,
            self.start_state,
            self._solvers_bounds,
            None if self.no_worse is None or is_base else self.base.quantities[:, 0],
            np.count_nonzero(KIND_IS_STORAGE[plans.kind], axis=0) > 0,
            measured | Measured.LIMITS,
        )

    @cached_property
    def base(self) -> Flows:
        """Without new units, as one plan."""
        return self._flows(Plans.base_case(), slice(None))

    def solve(self, plans: Plans, measured: Measured = Measured.ALL) -> Flows:
        """A plan's values never depend on the other plans."""
        if plans.kind.size and not np.count_nonzero(plans.kind):  # all of constant output
            return self._flows(plans, slice(None), measured)
        if KIND_IS_STORAGE[plans.kind].any():
            return self._dispatched(plans, measured)[1]
        active = self.active_steps(KIND_PROFILE[plans.kind])
        return self._at_all_steps(plans, active, lambda steps: self._flows(plans, steps, measured))

    def _at_all_steps(self, plans: Plans, active: Bools, solve: Callable[[Any], Flows]) -> Flows:
        """The steps that are not active are the base case."""
        if active.all():
            return solve(slice(None))
        flows = self.base.map(lambda it: it.repeat(plans.number, axis=0))
        if flows.output_mva is not None:
            shape = (plans.number, len(active), plans.connection.shape[1])
            flows = replace(flows, output_mva=np.zeros(shape, complex), curtailment=np.ones(shape))
        flows.put((slice(None), active), solve(np.flatnonzero(active)))
        return flows

    def _dispatched(self, plans: Plans, measured: Measured) -> tuple[PlanCases, Flows]:
        """The plans' cases with their batteries' dispatch, and their flows over (plan, step)."""
        cases, steps = self.cases(plans, measured), len(self.scale)
        count, units = plans.connection.shape
        cases = replace(cases, dispatch=np.tile(1.0 - cases.is_storage, (count * steps, 1)))
        at_full_output = replace(cases, rules=replace(cases.rules, curtailment="none"))
        active = self.active_steps(KIND_PROFILE[plans.kind[:, ~cases.is_storage]])
        flows = self._at_all_steps(
            plans,
            active | self.rules.has_volt_var,
            lambda it: at_full_output.operate(np.arange(steps)[it], detail=False),
        ).map(lambda it: it.reshape(count * steps, *it.shape[2:]))
        stored_mwh, cycles = (
            np.zeros((count * steps, units)),
            self.periods.cycles * len(self.growth.years),
        )
        for unit in np.flatnonzero(cases.is_storage).tolist():
            efficiency = self.rules.efficiencies[plans.group[0, unit]]
            battery = Batteries(
                plans.power_mva[:, unit].real.copy(), plans.energy_mwh[:, unit].copy(), efficiency
            )
            stored_mwh[:, unit] = dispatch(cases, unit, battery, cycles, flows)
        flows = replace(cases.curtailed(flows, np.arange(count * steps)), stored_mwh=stored_mwh)
        if flows.output_mva is None:
            flows = replace(flows, output_mva=cases.uncontrolled_output_mva())
        return cases, flows.reshape(count, steps)

    def parts(self, plans: Plans) -> Iterator[Plans]:
        """Consecutive runs of plans that can be solved in bounded memory."""
        size = max(1, _CASES_AT_ONCE // len(self.scale))
        for start in range(0, max(1, plans.number), size):
            yield plans if plans.number <= size else plans.take(slice(start, start + size))

    def detail_in_parts(
        self, plans: Plans, steps: Ints | None = None, *, with_loading: bool = False
    ) -> Iterator[tuple[slice, slice, Flows]]:
        """Runs of plans, runs of `steps` (by default the periods'), and flows with voltages."""
        steps = np.arange(len(self.periods.scale)) if steps is None else steps
        cases = max(LANES, _VOLTAGES_AT_ONCE // self.grid.node_count)
        at_once = max(1, cases // len(steps))
        for plan in range(0, plans.number, at_once):
            some = plans.take(rows := slice(plan, plan + at_once))
            has_storage = KIND_IS_STORAGE[some.kind].any()
            dispatched = self._dispatched(some, Measured.NO_MORE)[0] if has_storage else None
            for step in range(0, len(steps), cases):
                own = steps[run := slice(step, step + cases)]
                if dispatched is None:
                    yield (
                        rows,
                        run,
                        self._flows(some, own, Measured.NO_MORE, detail=True, loading=with_loading),
                    )
                else:
                    yield rows, run, dispatched.operate(own, detail=True)
