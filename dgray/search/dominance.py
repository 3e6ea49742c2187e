"""Pareto dominance, feasibility first.

A feasible solution beats an infeasible one; of two infeasible ones the smaller violation wins;
two feasible ones are compared by their objectives (Deb et al. 2002, "constrained domination").
"""

import moocore
import numpy as np

from dgray._util.arrays import Bools, Floats, Ints
from dgray.search.population import Population


def dominates(a: Population, b: Population) -> Bools:
    """Member by member, whether `a` dominates `b`."""
    better = (a.objectives <= b.objectives).all(axis=1) & (a.objectives < b.objectives).any(axis=1)
    return (a.violation < b.violation) | (a.feasible & b.feasible & better)


def repeats(population: Population) -> Bools:
    """The members whose scores equal those of an earlier member."""
    scores = np.column_stack([population.objectives, population.violation])
    order = np.lexsort(scores.T)
    repeated = np.zeros(len(population), bool)
    repeated[order[1:]] = (scores[order[1:]] == scores[order[:-1]]).all(axis=1)
    return repeated


def ranks(population: Population) -> Ints:
    """The front that each member lies on, from 0. Repeats come after all others.

    Without that rule, copies of one plan soon fill a population on a discrete problem.
    """
    rank = np.zeros(len(population), np.int64)
    repeated = repeats(population)
    feasible, infeasible = population.feasible & ~repeated, ~population.feasible & ~repeated
    fronts = 0
    if feasible.any():
        rank[feasible] = _pareto_rank(population.objectives[feasible])
        fronts = rank.max() + 1
    if infeasible.any():
        rank[infeasible] = fronts + _dense_rank(population.violation[infeasible])
        fronts = rank.max() + 1
    rank[repeated] = fronts
    return rank


def best_front(population: Population) -> Ints:
    """The members of rank 0."""
    feasible = np.flatnonzero(population.feasible)
    if not len(feasible):
        return np.flatnonzero(ranks(population) == 0)
    objectives = population.objectives[feasible]
    if objectives.shape[1] == 1:
        return feasible[[objectives.argmin()]]
    return feasible[moocore.is_nondominated(objectives)]


def _pareto_rank(objectives: Floats) -> Ints:
    if objectives.shape[1] == 1:
        return _dense_rank(objectives[:, 0])
    rank = moocore.pareto_rank(objectives)
    return rank - rank.min()


def _dense_rank(values: Floats) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def normalised(objectives: Floats, by: Floats | None = None) -> Floats:
    """Objectives scaled so that each runs from 0 to 1 over `by`, or over themselves.

    An unscored member is put at 1e6, so that distances stay finite.
    """
    by = objectives if by is None else by
    by = by[np.isfinite(by).all(axis=1)]
    if not len(by):
        return np.zeros_like(objectives)
    low, span = by.min(axis=0), np.ptp(by, axis=0)
    return np.minimum((objectives - low) / np.where(span > 0, span, 1), 1e6)


def domination_matrix(population: Population) -> Bools:
    """`[i, j]` says whether member `i` dominates member `j`."""
    no_worse = population.feasible[:, None] & population.feasible
    for values in population.objectives.T:
        no_worse &= values[:, None] <= values
    return (no_worse & ~no_worse.T) | (population.violation[:, None] < population.violation)


def squared_distances(a: Floats, b: Floats) -> Floats:
    """`[i, j]` is the squared distance from point `a[i]` to point `b[j]`."""
    total = np.zeros((len(a), len(b)))
    for x, y in zip(a.T, b.T, strict=True):
        total += (x[:, None] - y) ** 2
    return total
