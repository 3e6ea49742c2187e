"""SPEA2's fitness and environmental selection (Zitzler, Laumanns and Thiele, TIK report 103)."""

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.jit import kernel
from dgray.search.dominance import domination_matrix, normalised, squared_distances
from dgray.search.population import Population


def strength_selection(everyone: Population, size: int) -> tuple[Ints, Floats]:
    """The members of the next archive, and their fitness: below 1 if non-dominated.

    Fitness is the summed strength of a member's dominators, plus a density from the distance to
    its k-th neighbour.
    """
    dominated_by = domination_matrix(everyone).T
    raw = dominated_by @ dominated_by.sum(axis=0)
    points = normalised(everyone.objectives, everyone.objectives[raw == 0])
    distance = squared_distances(points, points)
    k = min(int(np.sqrt(len(everyone))), len(everyone) - 1)
    fitness = raw + 1 / (np.sqrt(np.partition(distance, k, axis=1)[:, k]) + 2)
    front = np.flatnonzero(raw == 0)
    if len(front) <= size:
        kept = np.argsort(fitness, kind="stable")[:size]
    else:
        within = distance[np.ix_(front, front)]
        np.fill_diagonal(within, np.inf)
        kept = front[np.flatnonzero(_truncate(within, np.argsort(within, kind="stable"), size))]
    return kept, fitness[kept]


@kernel(allocates=True)
def _truncate(distance: Floats, neighbours: Ints, size: int) -> Ints:
    """Remove the member nearest to another, ties going to the second nearest and so on."""
    members = len(distance)
    alive, nearest = np.empty_like(neighbours[0]), np.empty_like(neighbours[0])
    alive[:], nearest[:] = 1, 0
    for _ in range(members - size):
        loser = -1
        for member in range(members):
            if not alive[member]:
                continue
            while not alive[neighbours[member, nearest[member]]]:
                nearest[member] += 1
            a, b, gap = nearest[member], nearest[loser], -1.0 if loser < 0 else 0.0
            while gap == 0 and a < members - 1 and b < members - 1:
                if not alive[neighbours[member, a]]:
                    a += 1
                elif not alive[neighbours[loser, b]]:
                    b += 1
                else:
                    gap = (
                        distance[member, neighbours[member, a]]
                        - distance[loser, neighbours[loser, b]]
                    )
                    a, b = a + 1, b + 1
            if gap < 0:
                loser = member
        alive[loser] = 0
    return alive
