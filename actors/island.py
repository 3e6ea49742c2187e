"""The island actor."""

import gc
from typing import Any, NamedTuple

import ray

from dgray.search.archipelago import warm_up
from dgray.search.island import EpochTask, Island, Route

from .messages import packed, unpacked
from .pool import Assignment, EvaluatorsLost, Pool, Tally

_SECONDS_TO_CONNECT = 1.0


class Report(NamedTuple):
    island: Island | None  # None if the epoch could not be finished
    tally: Tally


_Returns = tuple[bytes, bytes | None]  # a report for the driver, a departure for other islands


def _failed(tally: Tally) -> _Returns:
    return packed(Report(None, tally)), None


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

    def connect(self, message: bytes) -> bytes:
        """The first message on a path takes far longer than later ones, so this one goes ahead."""
        own = self._assignment.workers[: self._assignment.own]
        calls = [worker.actor.echo.remote(message) for worker in own]
        ray.wait(calls, num_returns=len(calls), timeout=_SECONDS_TO_CONNECT)
        return message

    @ray.method(num_returns=2)
    def advance(self, number: int, orders: bytes) -> _Returns:
        """`orders` has the task; and the island at first, and again after an epoch that failed."""
        return self._advance(number, *unpacked(orders))

    @ray.method(num_returns=2)
    def follow(self, number: int, route: Route, senders: dict[int, Any]) -> _Returns:
        """The next epoch, as soon as the other islands' departures have come."""
        try:
            departures = ray.get(list(senders.values()))
        except ray.exceptions.RayError:
            departures = [None]
        if None in departures:
            self._islands.pop(number, None)
            return _failed(Tally())
        sent = dict(zip(senders, map(unpacked, departures), strict=True))
        return self._advance(number, route.task(sent), None)

    def _advance(self, number: int, task: EpochTask, island: Island | None) -> _Returns:
        island = island or self._islands.get(number)
        self._islands.pop(number, None)
        if island is None:  # this call was queued behind an epoch that failed
            return _failed(Tally())
        self._pool.use(self._assignment)
        try:
            self._islands[number] = island = self._pool.advance(island, task)
        except EvaluatorsLost:
            return _failed(self._pool.tally)
        return packed(Report(island, self._pool.tally)), packed(island.departure)
