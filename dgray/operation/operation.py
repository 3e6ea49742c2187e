"""The one step from plans to power flows. Search, hosting, `evaluate` and checks all take it."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints, frozen
from dgray.assets.kinds import KIND_IS_SHUNT, KIND_PROFILE
from dgray.assets.plans import Plans
from dgray.network.grid import Demands, HeldStates
from dgray.network.model import FeederModel
from dgray.operation.existing_violations import Band, relaxed_bounds
from dgray.powerflow.base_case import solver_for
from dgray.powerflow.excess import NO_BOUNDS
from dgray.powerflow.injections import NO_INJECTIONS, Injections
from dgray.timeseries.periods import Periods

_CASES_AT_ONCE = 1 << 15


class Operation:
    """A feeder over its periods, on which plans run. Each unit follows its kind's profile.

    Steps are those of the periods, and then the critical ones, which count for the limits alone.
    """

    def __init__(
        self,
        feeder: FeederModel,
        periods: Periods,
        demands: Demands | None = None,
        controls: HeldStates | None = None,
    ) -> None:
        """`demands` replace the feeder's, when they follow profiles of their own."""
        solver = solver_for(feeder)
        solver = solver if demands is None else solver.with_demands(demands)
        self.solver = solver if controls is None else solver.under(controls)
        self.feeder, self.grid = feeder, self.solver.grid
        self.no_worse: Band | None = None
        self._cover(periods)

    def _cover(self, periods: Periods) -> None:
        self.periods, self._bounds = periods, NO_BOUNDS
        scale = periods.scale
        if periods.critical_scale is not None:
            scale = np.vstack([scale, periods.critical_scale])
        if self.no_worse is not None:
            scale, self._bounds = relaxed_bounds(self.solver, scale, self.no_worse)
        self._scale = frozen(scale) if scale.flags.writeable else scale
        vars(self).pop("base", None)

    def over(self, periods: Periods) -> "Operation":
        """The same feeder over other periods."""
        other = copy.copy(self)
        other._cover(periods)
        return other

    def no_worse_than_base(self, band: Band) -> "Operation":
        """One whose limits give way where the base case is outside `band`."""
        other = copy.copy(self)
        other.no_worse = band
        other._cover(self.periods)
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
        """(step, profile)"""
        return self._scale[:, : self.periods.scale.shape[1]]

    def active_steps(self, profile: Ints) -> Bools:
        """The steps at which any of these profiles is not zero. The others are the base case."""
        used = np.flatnonzero(np.bincount(profile.ravel()))
        return np.count_nonzero(self._scale[:, used], axis=1) > 0

    def injections(self, plans: Plans) -> Injections:
        kind = plans.kind
        return Injections(
            plans.connection, plans.power_mva, KIND_PROFILE[kind], KIND_IS_SHUNT[kind]
        )

    @cached_property
    def base(self) -> Floats:
        """(quantity, 1, step) without new units."""
        return self.solver.solve(NO_INJECTIONS, self._scale, self._bounds).quantities

    def solve(self, plans: Plans) -> Floats:
        """(quantity, plan, step). A plan's values never depend on the other plans."""
        units, scale = self.injections(plans), self._scale
        active = self.active_steps(units.profile)
        if active.all():
            return self.solver.solve(units, scale, self._bounds).quantities
        quantities = self.base.repeat(plans.number, axis=1)
        quantities[:, :, active] = self.solver.solve(units, scale[active], self._bounds).quantities
        return quantities

    def parts(self, plans: Plans) -> Iterator[Plans]:
        """Consecutive runs of plans that can be solved in bounded memory."""
        size = max(1, _CASES_AT_ONCE // len(self._scale))
        for start in range(0, max(1, plans.number), size):
            yield plans if plans.number <= size else plans.take(slice(start, start + size))

    def voltages_in_parts(
        self, plans: Plans, steps: Ints | None = None
    ) -> Iterator[tuple[slice, slice, Complexes]]:
        """Runs of plans, runs of `steps` (by default the periods'), and (plan, step, node) V."""
        scale = self.periods.scale if steps is None else self.profile_scale[steps]
        return self.solver.voltages_in_parts(self.injections(plans), scale)
