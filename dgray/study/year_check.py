"""Plans from a seasonal search, tried at every step of the year."""

from dataclasses import dataclass

import numpy as np

from dgray._arrays import Floats, Ints
from dgray.metrics import physical
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Simulation
from dgray.powerflow.solver import Plans

_MEASURES = (
    physical.vm_min_pu,
    physical.vm_max_pu,
    physical.max_loading_percent,
    physical.energy_loss_mwh,
)


@dataclass(frozen=True)
class YearCheck:
    hours_in_violation: Floats  # (plan,)
    worst_steps: Ints  # (plan, limit) where it is broken most, or -1
    metrics: dict[str, Floats]  # (plan,) each, over the year


def check_year(year: Simulation, limits: Limits, plans: Plans) -> YearCheck:
    parts = []
    for outcome in year.solve_in_parts(plans):
        excess = limits.excess_by_step(outcome)
        hours = (excess.any(axis=1) * year.periods.hours).sum(axis=1)
        worst = np.where(excess.any(axis=2), excess.argmax(axis=2), -1)
        parts.append((hours, worst, *(measure(outcome) for measure in _MEASURES)))
    hours, worst, *values = map(np.concatenate, zip(*parts, strict=True))
    return YearCheck(
        hours, worst, {it.__name__: v for it, v in zip(_MEASURES, values, strict=True)}
    )


def steps_to_add(check: YearCheck, recommended: int, most: int = 8) -> Ints:
    """The recommended plan's worst steps, and those at which most other plans fail."""
    steps, plans = np.unique(check.worst_steps[check.worst_steps >= 0], return_counts=True)
    own = check.worst_steps[recommended]
    return np.union1d(own[own >= 0], steps[np.argsort(-plans, kind="stable")[:most]])
