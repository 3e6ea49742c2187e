"""The island actor."""

from typing import NamedTuple

import numpy as np

from dgray.search.encodings import Encoding, Sizes
from dgray.search.island import Island, Order

from .pool import EvaluatorsLost, Pool, Tally, Worker


class Report(NamedTuple):
    island: Island | None  # None if the epoch could not be finished
    tally: Tally


class IslandHost:
    """Owns one island, and sends its batches to the evaluators."""

    def __init__(self, seconds_per_plan: float) -> None:
        self._pool = Pool(seconds_per_plan)
        self._island: Island | None = None

    def greet(self) -> None:
        """Load the compiled kernels before the clock starts."""
        Encoding(2, 1, Sizes(0, 1)).decode(np.zeros((1, 2)))

    def advance(self, order: Order, workers: list[Worker], island: Island | None) -> Report:
        """`island` is given at first, and again after an epoch that failed."""
        self._island = island or self._island
        assert self._island is not None
        self._pool.use(workers)
        try:
            self._island.advance(order, self._pool)
        except EvaluatorsLost:
            self._island = None
        return Report(self._island, self._pool.tally)
