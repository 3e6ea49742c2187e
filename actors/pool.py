"""How an island gets its batches evaluated, whatever happens to the evaluators."""

import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import ray

from dgray._arrays import Floats
from dgray.search.advice import Question
from dgray.search.population import Scores
from dgray.study.engine import LEAST_PART_SECONDS

# Long batches go in more parts than there are evaluators, so that the quick can take more.
_LONGEST_PART_SECONDS = 0.2
# A call is late when it takes this many times as long as recent ones, and at least so long.
_LATE_FACTOR, _LATE_SECONDS = 4.0, 0.5
_MOST_KILLS = 2
# Islands that all turn to whichever evaluator is next would queue at one while another idles. So
# an island keeps to its own, unless another has lately been this many times as quick.
_LOYALTY = 1.5
_BATCHES_BETWEEN_TRIALS = 32


class Worker(NamedTuple):
    number: int
    actor: Any


class EvaluatorsLost(Exception):
    """The island cannot go on until the driver gives it other evaluators."""


@dataclass
class Tally:
    """What the evaluators did for an island, by their numbers."""

    plans: Counter[int] = field(default_factory=Counter)
    dead: dict[int, str] = field(default_factory=dict)  # with the cause
    retries: int = 0


class _Call(NamedTuple):
    worker: Worker
    part: int
    batch: int
    sent: float


class Pool:
    """Each evaluator has one call from this island at most, and gets the next part when it ends.

    So a slow evaluator takes few parts, and one that hangs takes no more. A part that is late is
    sent to an idle evaluator as well; the scores are the same from either.
    """

    def __init__(self, seconds_per_plan: float) -> None:
        self._seconds_per_plan = seconds_per_plan
        self._idle: list[Worker] = []
        self._own = -1
        self._pace: dict[int, float] = {}  # seconds a plan, waiting included
        self._calls: dict[Any, _Call] = {}
        self._recent: deque[float] = deque(maxlen=16)
        self._batch = 0
        self.tally = Tally()

    def use(self, workers: list[Worker]) -> None:
        """Start an epoch with these evaluators, the island's own first."""
        self._calls = {
            ref: it for ref, it in self._calls.items() if it.worker.number in dict(workers)
        }
        busy = {call.worker.number for call in self._calls.values()}
        self._idle, self.tally = [it for it in workers if it.number not in busy], Tally()
        self._own = workers[0].number

    def evaluate(self, genes: Floats) -> Scores:
        workers = len(self._idle) + len(self._calls)
        seconds = len(genes) * self._seconds_per_plan
        parts = min(int(seconds / LEAST_PART_SECONDS), workers)
        parts = min(max(parts, int(seconds / _LONGEST_PART_SECONDS)), len(genes))
        scores = self._gather("evaluate", np.array_split(genes, max(1, parts)))
        objectives, violation = map(np.concatenate, zip(*scores, strict=True))
        return objectives, violation

    def advise(self, question: Question) -> Floats:
        return self._gather("advise", [question])[0]

    def _gather(self, method: str, parts: list[Any]) -> list[Any]:
        self._batch += 1
        waiting, answers, kills = deque(range(len(parts))), dict[int, Any](), Counter[int]()
        while len(answers) < len(parts):
            if not waiting and self._idle:
                waiting.extend(late := self._late(answers)[: len(self._idle)])
                self.tally.retries += len(late)
            while waiting and self._idle:
                worker, part = self._next_worker(), waiting.popleft()
                ref = getattr(worker.actor, method).remote(parts[part])
                self._calls[ref] = _Call(worker, part, self._batch, time.monotonic())
            if not self._calls:
                raise EvaluatorsLost
            for ref in ray.wait(list(self._calls), timeout=_LATE_SECONDS)[0]:
                call = self._calls.pop(ref)
                wanted = call.batch == self._batch and call.part not in answers
                try:
                    answer = ray.get(ref)
                except ray.exceptions.RayActorError as error:
                    self.tally.dead[call.worker.number] = str(error)
                    if wanted:
                        waiting.appendleft(call.part)
                        kills[call.part] += 1
                        self.tally.retries += 1
                    if kills[call.part] >= _MOST_KILLS:
                        raise EvaluatorsLost from None
                    continue
                self._idle.append(call.worker)
                if wanted:
                    answers[call.part] = answer
                    self._recent.append(time.monotonic() - call.sent)
                    if method == "evaluate":
                        number, plans = call.worker.number, len(parts[call.part])
                        self.tally.plans[number] += plans
                        pace = self._recent[-1] / plans
                        self._pace[number] = 0.75 * self._pace.get(number, pace) + 0.25 * pace
        return [answers[part] for part in range(len(parts))]

    def _next_worker(self) -> Worker:
        """Now and then the one that has waited longest, to learn its pace."""

        def pace(worker: Worker) -> float:
            if worker.number == self._own:
                return self._pace.get(worker.number, 0) / _LOYALTY
            return self._pace.get(worker.number, np.inf)

        is_trial = self._batch % _BATCHES_BETWEEN_TRIALS == 0
        worker = self._idle[0] if is_trial else min(self._idle, key=pace)
        self._idle.remove(worker)
        return worker

    def _late(self, answers: dict[int, Any]) -> list[int]:
        """The parts whose every call is overdue."""
        usual = (
            np.quantile(self._recent, 0.75) if self._recent else 1 + 100 * self._seconds_per_plan
        )
        allowed = max(_LATE_SECONDS, _LATE_FACTOR * usual)
        last_sent = {it.part: it.sent for it in self._calls.values() if it.batch == self._batch}
        now = time.monotonic()
        return [
            part for part, sent in last_sent.items() if part not in answers and now - sent > allowed
        ]
