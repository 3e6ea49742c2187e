"""Crowding distance, and the thinning of a front by it."""

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.jit import kernel
from dgray.search.dominance import normalised


def crowding_distance(objectives: Floats, front: Ints | None = None) -> Floats:
    """Each member's crowding distance within its front (Deb et al. 2002). Ends get `inf`."""
    front = np.zeros(len(objectives), np.int64) if front is None else front
    distance = np.zeros(len(objectives))
    if not len(objectives):
        return distance
    for values in np.minimum(objectives, 1e300).T:
        order = np.lexsort((values, front))
        ordered = values[order]
        starts = np.flatnonzero(np.diff(front[order], prepend=-1))
        ends = np.append(starts[1:], len(order)) - 1
        span = np.repeat(ordered[ends] - ordered[starts], ends - starts + 1)
        gap = np.zeros(len(order))
        gap[1:-1] = ordered[2:] - ordered[:-2]
        gap[starts] = gap[ends] = np.inf
        distance[order] += gap / np.where(span > 0, span, 1)
    return distance


def thin(objectives: Floats, size: int) -> Ints:
    """The `size` members left after removing the most crowded, one at a time.

    Distances are brought up to date after each removal: Cheng's INCDS. One pass would empty a
    crowded stretch altogether.
    """
    if len(objectives) <= size:
        return np.arange(len(objectives))
    values = np.ascontiguousarray(normalised(objectives).T)
    return np.flatnonzero(_thin(values, np.argsort(values, axis=1, kind="stable"), size))


@kernel(allocates=True)
def _thin(values: Floats, order: Ints, size: int) -> Ints:
    objectives, members = values.shape
    below, above = np.empty_like(order), np.empty_like(order)
    for m in range(objectives):
        for place in range(members):
            below[m, order[m, place]] = order[m, place - 1] if place else -1
            above[m, order[m, place]] = order[m, place + 1] if place + 1 < members else -1
    alive, stale = np.empty_like(order[0]), np.empty_like(order[0])
    alive[:] = stale[:] = 1
    distance = np.empty_like(values[0])
    for _ in range(members - size):
        crowded = -1
        for member in range(members):
            if alive[member] and stale[member]:
                distance[member] = stale[member] = 0
                for m in range(objectives):
                    low, high = below[m, member], above[m, member]
                    if low < 0 or high < 0:
                        # Both ends outlast the middle, and the best end outlasts the worst.
                        distance[member] += 1e12 if low < 0 else 1e9
                    else:
                        distance[member] += values[m, high] - values[m, low]
            if alive[member] and (crowded < 0 or distance[member] < distance[crowded]):
                crowded = member
        alive[crowded] = 0
        for m in range(objectives):
            low, high = below[m, crowded], above[m, crowded]
            if low >= 0:
                above[m, low], stale[low] = high, 1
            if high >= 0:
                below[m, high], stale[high] = low, 1
    return alive
