"""A pymoo search whose front is kept and cut as dgray's is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from dgray._util.arrays import Floats
from dgray.search.archive import final_cut
from dgray.search.population import Population, Scores, join


def pymoo_front(
    algorithm: Any,
    evaluate: Callable[[Floats], Scores],
    genes: int,
    evaluations: int,
    seed: int,
    size: int = 100,
) -> Floats:
    """The best of all points that it evaluated, and not merely of its last population."""
    evaluated = []

    class UnitBox(Problem):
        def _evaluate(self, points: Floats, out: dict[str, Any]) -> None:
            objectives, violation = evaluate(points)
            evaluated.append(Population(points.copy(), objectives, violation))
            out["F"], out["G"] = np.minimum(objectives, 1e9), np.minimum(violation, 1e9)

    objectives = evaluate(np.full((1, genes), 0.5))[0].shape[1]
    problem = UnitBox(genes, objectives, n_ieq_constr=1, xl=0.0, xu=1.0)
    minimize(problem, algorithm, ("n_eval", evaluations), seed=seed)
    front = final_cut(join(*evaluated), size=size)
    return front.objectives[front.feasible]
