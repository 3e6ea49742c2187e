"""The evaluator actor, and the pool through which islands use it."""

from typing import Any

import numpy as np
import ray

from dgray._arrays import Floats
from dgray.search.population import Scores
from dgray.study.problem import Problem

# A call costs about a millisecond, so a smaller part of a batch is not worth sending apart.
_LEAST_PART_SECONDS = 0.01


class Evaluator:
    """Receives the problem once, and then evaluates batches of genes."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def evaluate(self, genes: Floats) -> Scores:
        return self._problem.evaluate(genes)


class Pool:
    """Splits a batch over the evaluators, starting with a different one each time."""

    def __init__(self, evaluators: list[Any], seconds_per_plan: float, turn: int) -> None:
        self._evaluators, self._seconds_per_plan, self._turn = evaluators, seconds_per_plan, turn

    def evaluate(self, genes: Floats) -> Scores:
        worthwhile = int(len(genes) * self._seconds_per_plan / _LEAST_PART_SECONDS)
        calls = []
        for part in np.array_split(
            genes, max(1, min(worthwhile, len(self._evaluators), len(genes)))
        ):
            calls.append(self._evaluators[self._turn % len(self._evaluators)].evaluate.remote(part))
            self._turn += 1
        objectives, violation = map(np.concatenate, zip(*ray.get(calls), strict=True))
        return objectives, violation
