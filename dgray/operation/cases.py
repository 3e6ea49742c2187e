"""Some plans' cases one by one, while any inverters, devices and curtailment act."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints, row_max
from dgray.operation.curtailment import CURTAILMENTS
from dgray.operation.existing_violations import stresses
from dgray.operation.rules import Rules
from dgray.powerflow.controlled.batch import UnitTables
from dgray.powerflow.controlled.solver import ControlledSolver
from dgray.powerflow.excess import Bounds
from dgray.powerflow.flows import Flows
from dgray.powerflow.injections import Cases, Injections
from dgray.powerflow.measure import Measured
from dgray.powerflow.solver import Solver


@dataclass(frozen=True)
class PlanCases:
    """Case `plan * steps + step` is that plan at that one of the operation's steps."""

    solver: Solver | ControlledSolver
    units: Injections
    tables: UnitTables | None  # of the units, for a solver with controls
    rules: Rules
    scale: Floats
    start_state: Floats  # (step, 2 * device)
    bounds: Bounds
    base: Floats | None  # (quantity, step), if the limits give way to it
    is_storage: Bools  # (unit,)
    measured: Measured
    dispatch: Floats | None = None  # (case, unit): a battery's share of its power, and 1 for others

    def operate(self, steps: Ints, *, detail: bool) -> Flows:
        """Every plan at these steps: flows over (plan, step)."""
        plans, units = self.units.connection.shape
        case = (np.arange(plans)[:, None] * len(self.scale) + steps).ravel()
        flows = self.solve(case, np.ones((len(case), units)), detail=detail)
        return self.curtailed(flows, case, detail=detail).reshape(plans, len(steps))

    def curtailed(self, flows: Flows, case: Ints, *, detail: bool = False) -> Flows:
        """`flows` are at full output, and are changed in place."""
        if (curtail := CURTAILMENTS[self.rules.curtailment]) is not None:
            excess = self.excess(flows, case)
            over = np.flatnonzero(~(row_max(excess) <= 0))
            share = curtail(self, case[over], excess[over])
            flows.put(over, self.solve(case[over], share, detail=detail))
        return flows

    def solve(
        self, case: Ints, share: Floats, *, held: Floats | None = None, detail: bool = False
    ) -> Flows:
        """`share` is (case, unit) of the available power. `held` stops the devices there."""
        plan = case // len(self.scale)
        step = case - plan * len(self.scale)  # several times as fast as divmod
        factor = share if self.dispatch is None else share * self.dispatch.take(case, axis=0)
        state = self.start_state.take(step, axis=0) if held is None else held
        cases = Cases(plan, step, state, factor)
        if isinstance(self.solver, Solver):
            return self.solver.solve_cases(
                self.units,
                self.scale,
                cases,
                self.bounds,
                voltages=detail,
                loading=detail,
                measured=self.measured,
            )
        assert self.tables is not None
        flows = self.solver.solve(
            self.tables,
            self.scale,
            cases,
            self.bounds,
            devices_move=self.rules.devices_move and held is None,
            with_trip=self.rules.with_trip,
            detail=detail,
            measured=self.measured,
        )
        return replace(flows, curtailment=np.array(share))

    def available_mw(self, case: Ints) -> Floats:
        """(case, unit) of the generators."""
        (plan, step), units = np.divmod(case, len(self.scale)), self.units
        output = self.scale[step[:, None], units.profile[plan]] * ~self.is_storage
        return units.power_mva[plan].real * output

    def uncontrolled_output_mva(self) -> Complexes:
        """(case, unit) for all cases, where the profiles and the dispatch alone decide it."""
        assert self.dispatch is not None
        output = np.empty(self.dispatch.shape, complex)
        for unit, profile in enumerate(self.units.profile.T):  # numpy is slow along a short axis
            share = self.scale.T[profile] * self.dispatch[:, unit].reshape(len(profile), -1)
            output[:, unit] = (share * self.units.power_mva[:, unit, None]).ravel()
        return output

    def excess(self, flows: Flows, case: Ints) -> Floats:
        """(case, limit): negative where there is room, and NaN without a solution."""
        base = None if self.base is None else self.base[:, case % len(self.scale)]
        return np.array(list(self.rules.limits.excess(flows, base).values())).T

    def excess_by_element(self, flows: Flows, case: Ints) -> Floats:
        """The same with a column for each bus's voltage and each branch, from detailed flows."""
        grid, band, bounds = self.solver.grid, self.rules.limits.band, self.bounds
        _, magnitude, loading = stresses(grid, flows)
        limits: tuple[Any, ...] = band
        if len(bounds.lowest):
            at, position = self.scale[case % len(self.scale)], self.solver.position
            limits = (
                at[:, bounds.lowest[position]],
                at[:, bounds.highest[position]],
                at[:, bounds.loading],
            )
        by_element = [limits[0] - magnitude, magnitude - limits[1], loading - limits[2]]
        return np.nan_to_num(
            np.hstack([*by_element, self.excess(flows, case)[:, 3:]]), nan=-1, neginf=-1
        )

    @property
    def elements(self) -> int:
        return 3 * len(self.solver.position)
