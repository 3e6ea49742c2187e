"""Migration, in three parts: where migrants go, who leaves, and who is replaced."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from dgray._util.arrays import Ints
from dgray.search.population import Population
from dgray.search.ranking import best_first

# (island, number of islands) -> the islands that it hears from
TOPOLOGIES: dict[str, Callable[[int, int], list[int]]] = {
    "ring": lambda island, count: [(island - 1) % count] if count > 1 else [],
    "full": lambda island, count: [other for other in range(count) if other != island],
    "none": lambda island, count: [],
}


def choose_emigrants(archive: Population, count: int, rng: Generator) -> Population:
    """Copies of archive members, one from each of `count` stretches of the front."""
    count = min(count, len(archive))
    if count == 0:
        return archive[:0]
    edges = np.linspace(0, len(archive), count + 1).astype(int)
    along_front = np.lexsort(archive.objectives.T[::-1])
    return archive[along_front[rng.integers(edges[:-1], edges[1:])]]


def choose_replaced(population: Population, count: int) -> Ints:
    """The worst members, but never more than half of them."""
    return best_first(population)[::-1][: min(count, len(population) // 2)]
