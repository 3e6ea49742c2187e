"""The year in which growing loads first break a limit."""

import numpy as np

from dgray._util.arrays import Floats
from dgray.assets.plans import Plans
from dgray.metrics.limits import Limits
from dgray.study.problem import Problem

_LEAST_SPAN = 50


def span_of(years: int) -> int:
    """The years that are searched, for a study of so many."""
    return max(_LEAST_SPAN, 2 * years)


def first_violation_year(problem: Problem, plans: Plans) -> Floats:
    """(plan,) from 1, or inf. By bisection: a limit that growth breaks is taken to stay broken.

    Limits count as they are stated, also where the study lets existing violations stand.
    """
    operation, economics = problem.operation, problem.simulation.economics
    assert economics is not None
    limits = Limits(operation.rules, operation.grid.base_mva)
    counts, end = np.array(limits.names) != "hunting", span_of(economics.years) + 1
    holds, breaks = np.zeros(plans.number, np.int64), np.full(plans.number, end)
    trial = holds + 1
    while (is_open := breaks - holds > 1).any():
        for year in np.unique(trial[is_open]).tolist():
            rows = np.flatnonzero(is_open & (trial == year))
            outcomes = problem.simulation.of(operation.in_year(year)).solve_in_parts(
                plans.take(rows)
            )
            fails = np.concatenate([limits.excess(it)[:, counts].any(axis=1) for it in outcomes])
            breaks[rows[fails]], holds[rows[~fails]] = year, year
        # Many plans outlast the span, so its end is tried next.
        trial = np.where(breaks == end, end - 1, (holds + breaks) // 2)
    return np.where(breaks < end, breaks, np.inf)
