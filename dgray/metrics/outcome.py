"""Plans, solved over a study's periods: what every metric and limit is computed from."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dgray._arrays import Bools, Floats, Ints
from dgray.metrics.settings import MetricSettings
from dgray.powerflow.measure import Reading
from dgray.powerflow.solver import Plans, Solver
from dgray.profiles.periods import Periods

_CASES_AT_ONCE = 1 << 15


class Simulation:
    """A feeder over its periods."""

    def __init__(self, solver: Solver, periods: Periods, settings: MetricSettings) -> None:
        self.solver, self.periods, self.settings = solver, periods, settings
        self.grid = solver.grid
        nothing = Plans.base_case()
        self.base = Outcome(self, nothing, solver.solve(nothing, periods.scale).readings)

    def active_steps(self, follows: Ints) -> Bools:
        """The steps at which any of these profiles is not zero. The others are the base case."""
        used = np.flatnonzero(np.bincount(follows.ravel()))
        return np.count_nonzero(self.periods.scale[:, used], axis=1) > 0

    def solve(self, plans: Plans) -> "Outcome":
        scale, active = self.periods.scale, self.active_steps(plans.follows)
        if active.all():
            return Outcome(self, plans, self.solver.solve(plans, scale).readings)
        readings = self.base.readings.repeat(len(plans.node), axis=1)
        readings[:, :, active] = self.solver.solve(plans, scale[active]).readings
        return Outcome(self, plans, readings)

    def solve_in_parts(self, plans: Plans) -> Iterator["Outcome"]:
        """The outcomes of consecutive runs of plans, so that memory stays bounded."""
        size = max(1, _CASES_AT_ONCE // len(self.periods.scale))
        for start in range(0, max(1, len(plans.node)), size):
            yield self.solve(plans.take(slice(start, start + size)))


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan's values never depend on the other plans here, not even in the last bit."""

    simulation: Simulation
    plans: Plans
    readings: Floats  # (reading, plan, step), per unit

    @property
    def base(self) -> "Outcome":
        return self.simulation.base

    @property
    def settings(self) -> MetricSettings:
        return self.simulation.settings

    @property
    def converged(self) -> Bools:
        """(plan,) whether every step has a solution."""
        return ~np.isnan(self.readings[Reading.LOSS_P]).any(axis=1)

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
