"""The ZDT test problems (Zitzler, Deb and Thiele 2000) on the unit box, for dgray's algorithms."""

from collections.abc import Callable
from functools import partial
from typing import Any

import moocore
import numpy as np

from dgray._util.arrays import Floats
from dgray.search.algorithms import ALGORITHMS
from dgray.search.archipelago import Archipelago, Design, IslandDesign, search_here
from dgray.search.infill import InfillRequest
from dgray.search.population import Scores
from dgray.search.space import Space

GENES = {1: 30, 2: 30, 3: 30, 4: 10}


class Plain:
    """An evaluator that is one function, and has no model to give advice from."""

    def __init__(self, function: Callable[[Floats], Scores]) -> None:
        self._function = function

    def evaluate(self, genes: Floats) -> Scores:
        return self._function(genes)

    def propose(self, question: InfillRequest) -> Floats:
        raise TypeError("a plain evaluator cannot serve a guided island")


def _second_objective(number: int, f1: Floats, g: Floats | float) -> Floats:
    if number == 2:
        return g - f1**2 / g
    return g - np.sqrt(f1 * g) - (number == 3) * f1 * np.sin(10 * np.pi * f1)


def evaluate(number: int, genes: Floats) -> Scores:
    f1, rest = genes[:, 0], genes[:, 1:]
    g = 1 + 9 * rest.mean(axis=1)
    if number == 4:
        x = 10 * rest - 5
        g = 1 + (10 + x**2 - 10 * np.cos(4 * np.pi * x)).sum(axis=1)
    return np.column_stack([f1, _second_objective(number, f1, g)]), np.zeros(len(genes))


def true_front(number: int, points: int = 500) -> Floats:
    """Points of the Pareto front, evenly spaced in the first objective."""
    f1 = np.linspace(0, 1, 200_001)
    curve = np.column_stack([f1, _second_objective(number, f1, 1.0)])
    front = curve[moocore.is_nondominated(curve)]
    return front[np.linspace(0, len(front) - 1, points).round().astype(int)]


def solve(algorithm: str, number: int, evaluations: int, seed: int, **settings: Any) -> Archipelago:
    """One island, with a front of 100."""
    island = IslandDesign(algorithm, ALGORITHMS[algorithm].settings_type(**settings), evaluations)
    return search_here(
        Design([island], seed), Space(GENES[number]), Plain(partial(evaluate, number))
    )
