"""Plans, solved over a study's periods: what every metric and limit is computed from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dgray._arrays import Bools, Floats, Ints, frozen
from dgray.feeder.model import Controls, Demands, Feeder, at_buses, axis_nodes, require_balanced
from dgray.metrics.excuses import Band, excused_bounds
from dgray.metrics.settings import MetricSettings
from dgray.powerflow.base_case import solver_for
from dgray.powerflow.excess import NO_BOUNDS
from dgray.powerflow.faults import FaultSolver
from dgray.powerflow.measure import Reading
from dgray.powerflow.solver import Plans
from dgray.profiles.periods import Periods

_CASES_AT_ONCE = 1 << 15


class Simulation:
    """A feeder over its periods."""

    def __init__(
        self,
        feeder: Feeder,
        periods: Periods,
        settings: MetricSettings,
        demands: Demands | None = None,
        controls: Controls | None = None,
    ) -> None:
        """`demands` replace the feeder's, when they follow profiles of their own."""
        solver = solver_for(feeder)
        solver = solver if demands is None else solver.with_demands(demands)
        self.solver = solver if controls is None else solver.under(controls)
        self.feeder, self.grid, self.settings = feeder, self.solver.grid, settings
        self.excused: Band | None = None
        self._cover(periods)

    def _cover(self, periods: Periods) -> None:
        self.periods, self._bounds = periods, NO_BOUNDS
        scale = periods.scale
        if periods.critical_scale is not None:
            scale = np.vstack([scale, periods.critical_scale])
        if self.excused is not None:
            scale, self._bounds = excused_bounds(self.solver, scale, self.excused)
        self._scale = frozen(scale) if scale.flags.writeable else scale
        vars(self).pop("base", None)

    @cached_property
    def base(self) -> "Outcome":
        nothing = Plans.base_case()
        return Outcome(
            self, nothing, self.solver.solve(nothing, self._scale, self._bounds).readings
        )

    def _copy(self) -> "Simulation":
        other = object.__new__(Simulation)
        vars(other).update(vars(self))
        return other

    def over(self, periods: Periods) -> "Simulation":
        """The same feeder over other periods."""
        other = self._copy()
        other._cover(periods)
        return other

    def excusing(self, band: Band) -> "Simulation":
        """One whose limits give way where the base case is outside `band`."""
        other = self._copy()
        other.excused = band
        other._cover(self.periods)
        return other

    @property
    def profile_scale(self) -> Floats:
        """(step, profile): the periods' steps, and then the critical ones."""
        return self._scale[:, : self.periods.scale.shape[1]]

    def __getstate__(self) -> dict[str, Any]:
        """Workers get the arrays, and not the pandapower net."""
        return vars(self) | {"feeder": self.feeder._arrays_only()}

    @cached_property
    def faults(self) -> FaultSolver:
        """Built on first use, which must come before the simulation is sent to a worker."""
        from dgray.feeder.fault_network import fault_network

        require_balanced(self.feeder, "the fault current")
        settings = self.settings
        network = fault_network(self.feeder, settings.source_fault_mva, settings.source_rx)
        return FaultSolver(network, self.grid.base_mva)

    def vm_pu(self, plans: Plans, scale: Floats) -> Floats:
        """(plan, step, bus)"""
        vm_pu = np.empty((len(plans.node), len(scale), len(axis_nodes(self.feeder))))
        for rows, steps, voltage in self.solver.voltages_in_parts(plans, scale):
            vm_pu[rows, steps] = at_buses(self.feeder, np.abs(voltage))
        return vm_pu

    def active_steps(self, follows: Ints) -> Bools:
        """The steps at which any of these profiles is not zero. The others are the base case."""
        used = np.flatnonzero(np.bincount(follows.ravel()))
        return np.count_nonzero(self._scale[:, used], axis=1) > 0

    def solve(self, plans: Plans) -> "Outcome":
        scale, active = self._scale, self.active_steps(plans.follows)
        if active.all():
            return Outcome(self, plans, self.solver.solve(plans, scale, self._bounds).readings)
        readings = self.base.at_every_step.repeat(len(plans.node), axis=1)
        readings[:, :, active] = self.solver.solve(plans, scale[active], self._bounds).readings
        return Outcome(self, plans, readings)

    def solve_in_parts(self, plans: Plans) -> Iterator["Outcome"]:
        """The outcomes of consecutive runs of plans, so that memory stays bounded."""
        size = max(1, _CASES_AT_ONCE // len(self._scale))
        for start in range(0, max(1, len(plans.node)), size):
            yield self.solve(plans.take(slice(start, start + size)))


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan's values never depend on the other plans here, not even in the last bit."""

    simulation: Simulation
    plans: Plans
    at_every_step: Floats  # (reading, plan, step), per unit, the critical steps included

    @property
    def readings(self) -> Floats:
        """The same without the critical steps, which count for the limits alone."""
        return self.at_every_step[:, :, : len(self.simulation.periods.hours)]

    @property
    def base(self) -> "Outcome":
        return self.simulation.base

    @property
    def settings(self) -> MetricSettings:
        return self.simulation.settings

    @property
    def converged(self) -> Bools:
        """(plan,) whether every step has a solution."""
        return ~np.isnan(self.at_every_step[Reading.LOSS_P]).any(axis=1)

    def power(self, reading: Reading) -> Floats:
        """(plan, step) in MW or Mvar."""
        return self.readings[reading] * self.simulation.grid.base_mva

    def mean(self, by_step: Floats) -> Floats:
        """The duration-weighted mean of (plan, step) values."""
        hours = self.simulation.periods.hours
        return (by_step * (hours / hours.sum())).sum(axis=1)

    def highest(self, by_step: Floats) -> Floats:
        return by_step.max(axis=1)

    def lowest(self, by_step: Floats) -> Floats:
        return by_step.min(axis=1)
