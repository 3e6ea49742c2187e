"""The best solutions found so far."""

import moocore
import numpy as np

from dgray._util.arrays import Bools, Floats, Ints
from dgray._util.jit import kernel
from dgray.search.contribution import REFERENCE
from dgray.search.crowding import thin
from dgray.search.dominance import best_front, normalised, repeats
from dgray.search.population import Population, join

_NEAREST_KEPT = 10
_MOST_CUT_BY_VOLUME = 900


def merge(*parts: Population, size: int) -> Population:
    """The feasible, non-dominated members of all parts, thinned to `size`.

    While none is feasible, the few that come nearest. Of equal members the first stays.
    """
    everyone = join(*parts)
    if not everyone.feasible.any():
        distinct = everyone[~repeats(everyone)]
        return distinct[np.argsort(distinct.violation, kind="stable")[: min(size, _NEAREST_KEPT)]]
    front = everyone[best_front(everyone)]
    return front[thin(front.objectives, size)]


def final_cut(*parts: Population, size: int, passes: int = 3) -> Population:
    """Like `merge`, but the cut keeps as much hypervolume as it can, and the ends.

    Starting from the first members, each other takes the place of the one that adds least, so
    the volume never falls. Beyond three objectives that costs too much, and crowding decides.
    """
    front = merge(*parts, size=size + min(_MOST_CUT_BY_VOLUME, 10 * size))
    if len(front) <= size or not front.feasible.any() or front.objectives.shape[1] > 3 or size < 4:
        return merge(front, size=size)
    points, kept = normalised(front.objectives), np.arange(size + 1)
    if points.shape[1] == 2:
        order = np.argsort(points[:, 0])
        held = order < size
        _swap_in_plane(points[order], np.argsort(order), held, passes)
        return front[np.sort(order[held])]
    bonus = np.where(np.isin(np.arange(len(front)), points.argmin(axis=0)), np.inf, 0)
    for _ in range(passes):
        for newcomer in np.setdiff1d(np.arange(len(front)), kept[:-1]):
            kept[-1] = newcomer
            volume = moocore.hv_contributions(points[kept], ref=REFERENCE) + bonus[kept]
            kept[volume.argmin()] = newcomer
    return front[np.sort(kept[:-1])]


@kernel(allocates=True)
def _swap_in_plane(points: Floats, turns: Ints, held: Bools, passes: int) -> None:
    """The swaps of `final_cut` for points in order of the first of two objectives.

    What a point adds is then the rectangle between its neighbours.
    """
    for _ in range(passes):
        was_held = held.copy()
        for newcomer in turns:
            if was_held[newcomer]:
                continue
            held[newcomer] = True
            least, weakest, member, top = np.inf, newcomer, -1, REFERENCE
            for after in range(len(points) + 1):
                if after < len(points) and not held[after]:
                    continue
                if member >= 0:
                    right = points[after, 0] if after < len(points) else REFERENCE
                    area = (right - points[member, 0]) * (top - points[member, 1])
                    if area < least and 0 < member < len(points) - 1:
                        least, weakest = area, member
                    top = points[member, 1]
                member = after
            held[weakest] = False
