"""NSGA-II's order of merit, which other parts of the search use too."""

import numpy as np

from dgray._util.arrays import Ints
from dgray.search.crowding import crowding_distance
from dgray.search.dominance import ranks
from dgray.search.population import Population


def best_first(population: Population, rank: Ints | None = None) -> Ints:
    """The members by rank, and within a rank the least crowded first."""
    rank = ranks(population) if rank is None else rank
    return np.lexsort((-crowding_distance(population.objectives, rank), rank))


def split_at(rank: Ints, size: int) -> tuple[Ints, Ints]:
    """The members of the ranks that leave room in `size` places, and those of the next rank."""
    last = np.partition(rank, size - 1)[size - 1]
    return np.flatnonzero(rank < last), np.flatnonzero(rank == last)
