"""The island actor."""

import gc
from typing import Any, NamedTuple

import ray

from dgray.search.archipelago import warm_up
from dgray.search.island import Departure, EpochTask, Island, Route

from .pool import Assignment, EvaluatorsLost, Pool, Tally


class Report(NamedTuple):
    island: Island | None  # None if the epoch could not be finished
    tally: Tally


class IslandHost:
    """Owns an island, or a few where evaluators are scarce, and sends their batches out."""

    def __init__(self, seconds_per_plan: float, place: int) -> None:
        self._pool = Pool(seconds_per_plan, place)
        self._islands: dict[int, Island] = {}
        self._assignment = Assignment([], 0)

    def warm_up(self) -> None:
        warm_up()
        gc.freeze()

    def assign(self, assignment: Assignment) -> None:
        self._assignment = assignment

    @ray.method(num_returns=2)
    def advance(
        self, number: int, task: EpochTask, island: Island | None
    ) -> tuple[Report, Departure | None]:
        """`island` is given at first, and again after an epoch that failed."""
        island = island or self._islands.get(number)
        self._islands.pop(number, None)
        if island is None:  # this call was queued behind an epoch that failed
            return Report(None, Tally()), None
        self._pool.use(self._assignment)
        try:
            self._islands[number] = island = self._pool.advance(island, task)
        except EvaluatorsLost:
            return Report(None, self._pool.tally), None
        return Report(island, self._pool.tally), island.departure

    @ray.method(num_returns=2)
    def follow(
        self, number: int, route: Route, senders: dict[int, Any]
    ) -> tuple[Report, Departure | None]:
        """The next epoch, as soon as the other islands' departures have come."""
        try:
            sent = dict(zip(senders, ray.get(list(senders.values())), strict=True))
        except ray.exceptions.RayError:
            sent = dict.fromkeys(senders)
        if any(it is None for it in sent.values()):
            self._islands.pop(number, None)
            return Report(None, Tally()), None
        return self.advance(number, route.task(sent), None)
