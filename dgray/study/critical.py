"""The hours of the year that mean days hide."""

import numpy as np

from dgray._arrays import Floats, Ints
from dgray.metrics.outcome import Simulation
from dgray.powerflow.measure import Reading


def critical_steps(year: Simulation, follows: Ints, capacity_mw: float) -> Ints:
    """The steps of highest load, of highest net generation, and of the base case's extremes.

    Net generation depends on the plan, so it is taken for none, some and all of the capacity
    that the study allows, on each technology and on their mix.
    """
    scale, demands, readings = year.periods.scale, year.grid.demands, year.base.readings[:, 0]

    def by_step(profiles: Ints, weights: Floats) -> Floats:
        total = np.bincount(profiles, weights, scale.shape[1])
        return sum((scale[:, it] * total[it] for it in np.flatnonzero(total)), np.zeros(len(scale)))

    power_mw = demands.power.real * year.grid.base_mva
    net_load = by_step(demands.follows, power_mw)
    mix = by_step(follows, np.full(len(follows), 1 / len(follows)))
    outputs = [mix, *(scale[:, profile] for profile in np.unique(follows))]
    stresses = [
        by_step(demands.follows, power_mw * demands.is_load),
        -readings[Reading.VM_MIN],
        readings[Reading.VM_MAX],
        readings[Reading.LOADING],
        *(it * share * capacity_mw - net_load for it in outputs for share in (0, 0.2, 1)),
    ]
    return np.unique(np.array([it.argmax() for it in stresses if np.ptp(it) > 0], np.int64))
