"""Violations as a penalty on the objectives: Sheng et al. 2015, eq. 17."""

import numpy as np

from dgray._util.arrays import Floats
from dgray.assets.plans import Plans
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Outcome
from dgray.operation.operation import Operation

_BY_ELEMENT = ("voltage_min", "voltage_max", "loading")


def squared_violations(limits: Limits, outcome: Outcome) -> Floats:
    """(plan,) summed over buses, branches and the other limits, each as a share of its range."""
    excess, by_element = limits.excess(outcome), np.isin(limits.names, _BY_ELEMENT)
    total = (excess[:, ~by_element] ** 2).sum(axis=1)
    if len(rows := np.flatnonzero(excess[:, by_element].any(axis=1) & outcome.converged)):
        total[rows] += _at_the_worst_step(outcome.operation, outcome.plans.take(rows))
    return total


def _at_the_worst_step(operation: Operation, plans: Plans) -> Floats:
    grid, band, steps = operation.grid, operation.rules.limits.band, np.arange(len(operation.scale))
    width = band.highest_pu - band.lowest_pu
    by_node = grid.bus_count / (width if width < np.inf else 1) ** 2
    weight = np.concatenate([by_node, by_node, grid.branches.is_equipment / band.loading**2])
    worst, cases = np.zeros(plans.number), operation.cases(Plans.base_case())
    for rows, run, flows in operation.detail_in_parts(plans, steps, with_loading=True):
        count = len(flows.converged)
        flat = flows.map(lambda it: it.reshape(-1, *it.shape[2:]))
        excess = cases.excess_by_element(flat, np.tile(steps[run], count))[:, : len(weight)]
        by_step = (np.maximum(excess, 0) ** 2 * weight).sum(axis=1).reshape(count, -1)
        worst[rows] = np.maximum(worst[rows], by_step.max(axis=1))
    return worst
