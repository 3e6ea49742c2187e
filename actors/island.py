"""The island actor."""

import gc
from typing import NamedTuple

from dgray.search.archipelago import warm_up
from dgray.search.island import EpochTask, Island

from .pool import Assignment, EvaluatorsLost, Pool, Tally


class Report(NamedTuple):
    island: Island | None  # None if the epoch could not be finished
    tally: Tally


class IslandHost:
    """Owns an island, or a few where evaluators are scarce, and sends their batches out."""

    def __init__(self, seconds_per_plan: float, place: int) -> None:
        self._pool = Pool(seconds_per_plan, place)
        self._islands: dict[int, Island] = {}

    def warm_up(self) -> None:
        warm_up()
        gc.freeze()

    def advance(
        self, number: int, task: EpochTask, assignment: Assignment, island: Island | None
    ) -> Report:
        """`island` is given at first, and again after an epoch that failed."""
        island = island or self._islands.get(number)
        self._islands.pop(number, None)
        if island is None:  # this call was queued behind an epoch that failed
            return Report(None, Tally())
        self._pool.use(assignment)
        try:
            island.advance(task, self._pool)
        except EvaluatorsLost:
            return Report(None, self._pool.tally)
        self._islands[number] = island
        return Report(island, self._pool.tally)
