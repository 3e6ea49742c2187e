"""The hours of the year that mean days hide."""

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray.assets.candidates import Candidates
from dgray.operation.operation import Operation
from dgray.powerflow.measure import Quantity


def critical_steps(year: Operation, candidates: Candidates, capacity_mw: float) -> Ints:
    """The steps of highest load, of highest net generation, and of the base case's extremes.

    Net generation depends on the plan, so it is taken for none, some and all of the capacity
    that the study allows, on each technology and on their mix.
    """
    profiles = candidates.unit_profile[candidates.generates]
    scale, demands = year.periods.scale, year.grid.demands
    quantities = year.base.quantities[:, 0, -len(scale) :]  # in the last year, if loads grow

    def by_step(profiles: Ints, weights: Floats) -> Floats:
        total = np.bincount(profiles, weights, scale.shape[1])
        return sum((scale[:, it] * total[it] for it in np.flatnonzero(total)), np.zeros(len(scale)))

    power_mw = demands.power.real * year.grid.base_mva
    net_load = by_step(demands.profile, power_mw)
    mix = by_step(profiles, np.full(len(profiles), 1 / max(1, len(profiles))))
    outputs = [mix, *(scale[:, profile] for profile in np.unique(profiles))]
    stresses = [
        by_step(demands.profile, power_mw * demands.is_load),
        -quantities[Quantity.VM_MIN],
        quantities[Quantity.VM_MAX],
        quantities[Quantity.LOADING],
        *(it * share * capacity_mw - net_load for it in outputs for share in (0, 0.2, 1)),
    ]
    return np.unique(np.array([it.argmax() for it in stresses if np.ptp(it) > 0], np.int64))
