"""The island actor."""

from dgray.search.island import Island, Order

from .evaluator import Pool


class IslandHost:
    """Owns one island, and sends its batches to the evaluators."""

    def __init__(self, island: Island, pool: Pool) -> None:
        self._island, self._pool = island, pool

    def advance(self, order: Order) -> Island:
        self._island.advance(order, self._pool)
        return self._island
