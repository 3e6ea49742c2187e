"""A pymoo search on dgray's genes, and its front, kept and cut as dgray's is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from dgray._util.arrays import Floats
from dgray.search.archive import final_cut
from dgray.search.population import Population, Scores, join

_LARGEST_SCORE = 1e15  # pymoo cannot rank an infinite one


def pymoo_search(
    algorithm: Any,
    evaluate: Callable[[Floats], Scores],
    shape: tuple[int, int],
    evaluations: int,
    seed: int,
) -> Population:
    """All the points that it evaluated. `shape` is the numbers of genes and of objectives."""
    evaluated = []

    class UnitBox(Problem):
        def _evaluate(self, points: Floats, out: dict[str, Any]) -> None:
            scores = evaluate(points)
            evaluated.append(Population(points.copy(), *scores))
            out["F"], out["G"] = (np.minimum(own, _LARGEST_SCORE) for own in scores)

    problem = UnitBox(*shape, n_ieq_constr=1, xl=0.0, xu=1.0)
    minimize(problem, algorithm, ("n_eval", evaluations), seed=seed)
    return join(*evaluated)


def pymoo_front(
    algorithm: Any,
    evaluate: Callable[[Floats], Scores],
    genes: int,
    evaluations: int,
    seed: int,
    size: int = 100,
) -> Floats:
    """The best of all points that it evaluated, and not merely of its last population."""
    shape = genes, evaluate(np.full((1, genes), 0.5))[0].shape[1]
    front = final_cut(pymoo_search(algorithm, evaluate, shape, evaluations, seed), size=size)
    return front.objectives[front.feasible]
