"""The evaluator actor, and the pool through which islands use it."""

import inspect
import pickle
from contextlib import ExitStack
from typing import Any

import numpy as np
import ray

from dgray._arrays import Floats
from dgray._errors import InputError
from dgray.metrics.custom import Custom
from dgray.search.advice import Question
from dgray.search.population import Scores
from dgray.study.problem import Problem

# A call costs about a millisecond, so a smaller part of a batch is not worth sending apart.
_LEAST_PART_SECONDS = 0.01


def share(problem: Problem) -> Any:
    """Put the problem in the object store.

    A user's objective travels with its code, since workers may not be able to import its module.
    """
    functions = [
        it.compute.function for it in problem.objectives.values() if isinstance(it.compute, Custom)
    ]
    modules = {inspect.getmodule(function) for function in functions} - {None}
    own = [it for it in modules if "site-packages" not in (getattr(it, "__file__", "") or "")]
    with ExitStack() as stack:
        for module in own:
            ray.cloudpickle.register_pickle_by_value(module)
            stack.callback(ray.cloudpickle.unregister_pickle_by_value, module)
        try:
            return ray.put(problem)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"an objective cannot be sent to Ray's workers ({error.__cause__ or error}). "
                "Make it use only arrays and plain values, or use the inline engine."
            ) from None


class Evaluator:
    """Receives the problem once, and then evaluates batches of genes."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def evaluate(self, genes: Floats) -> Scores:
        return self._problem.evaluate(genes)

    def advise(self, question: Question) -> Floats:
        return self._problem.advise(question)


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

    def advise(self, question: Question) -> Floats:
        self._turn += 1
        return ray.get(self._evaluators[self._turn % len(self._evaluators)].advise.remote(question))
