"""The best solutions found so far."""

import numpy as np

from dgray.search.crowding import thin
from dgray.search.dominance import best_front, repeats
from dgray.search.population import Population, join

_NEAREST_KEPT = 10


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
