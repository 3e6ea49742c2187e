"""Infill: chooses what to evaluate next, from many variants that a surrogate has scored.

The model need not be accurate. Its error is measured on the evaluated points, and taken out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.random import Generator

from dgray._util.arrays import Floats, Ints
from dgray.search.contribution import contributions
from dgray.search.dominance import normalised, squared_distances
from dgray.search.model_errors import ErrorFit, Kriging, LocalSlopes
from dgray.search.population import Population
from dgray.search.ranking import best_first

_VARIANTS = 8  # of each kind, for each parent
_VARIANTS_IN_ALL = 96  # of each kind: fewer would take no less time
_SHARES_REFINED = (0.5, 0.5, 0.8)


class Prediction(NamedTuple):
    objectives: Floats  # (point, objective)
    past: Floats  # (point,) the violation; negative where there is room
    features: Floats  # (point, feature) near each other for points that score alike
    block: Ints | None = None  # (feature,) from a rough model: those of one block weigh alike


class Model(Protocol):
    def seeds(self, rng: Generator, count: int) -> Floats: ...

    def variants(self, rng: Generator, parents: Floats, count: int) -> tuple[Floats, Ints, Ints]:
        """Genes, and for each its parent and the kind of change that made it."""
        ...

    def nearby(self, rng: Generator, genes: Floats) -> Floats: ...

    def between(self, rng: Generator, genes: Floats, mates: Floats) -> Floats: ...

    def predict(self, genes: Floats) -> Prediction: ...


@dataclass(frozen=True)
class InfillRequest:
    """Without parents it asks for seeds."""

    seed: int
    seeds: int
    parents: Population
    front: Population
    evaluated: Population  # what the model's error is measured on


Propose: TypeAlias = Callable[[InfillRequest], Floats]


def propose(model: Model, request: InfillRequest) -> Floats:
    """Genes worth evaluating.

    Each parent is varied in each way that the model knows. The most promising variants then have
    their sizes refined on the model, in rounds that narrow the field.
    """
    rng, parents, front = np.random.default_rng(request.seed), request.parents, request.front
    if not len(parents):
        return model.seeds(rng, request.seeds)
    count = max(_VARIANTS, _VARIANTS_IN_ALL // len(parents))
    genes, parent, kind = model.variants(rng, parents.genes, count)
    kinds = kind.max() + 1
    corrected = _CorrectedModel(model, request, rng, kinds)
    genes, family = corrected.best_first(genes, parent * kinds + kind)
    for share in _SHARES_REFINED:
        kept = np.arange(math.ceil(share * len(family))).repeat(count)
        is_original = (np.arange(len(kept)) % count == 0)[:, None]
        nearby = np.where(is_original, genes[kept], model.nearby(rng, genes[kept]))
        genes, family = corrected.best_first(nearby, family[kept])
    # At a kink, such as where another branch becomes the worst, the model misleads. So some points
    # go unjudged, and some lie between neighbours that have already found the kink.
    chosen = [genes, model.nearby(rng, parents.genes)]
    if len(front) > 1:
        each = np.arange(len(parents)).repeat(_VARIANTS)
        points = (normalised(it.objectives, front.objectives) for it in (parents, front))
        nearest = squared_distances(*points).argsort(kind="stable")
        mates = front.genes[nearest[each, rng.integers(1, min(5, len(front)), len(each))]]
        mixed = corrected.best_first(model.between(rng, parents.genes[each], mates), each * kinds)[
            0
        ]
        chosen.append(mixed[: len(mixed) // 2])
    return np.vstack(chosen)


class _CorrectedModel:
    """Scores variants by the corrected model. A *family* is one parent's variants of one kind."""

    def __init__(self, model: Model, request: InfillRequest, rng: Generator, kinds: int) -> None:
        parents, known, front = request.parents, request.evaluated, request.front.objectives
        self._model, self._rng, self._kinds = model, rng, kinds
        self._own, seen = model.predict(parents.genes), model.predict(known.genes)
        self._error = parents.objectives - self._own.objectives
        errors = known.objectives - seen.objectives
        self._fit: ErrorFit
        if seen.block is not None and front.shape[1] == 1:
            order = best_first(known)
            self._fit = Kriging(self._own.features, seen.features[order], errors[order], seen.block)
        else:
            self._fit = LocalSlopes(self._own.features, self._error, seen.features, errors)

        # A feasible parent's true room is unknown, so a child may seem a little past the limits.
        past = np.where(parents.feasible, np.minimum(self._own.past, 0), parents.violation)
        doubt = 10 ** rng.uniform(-7, -2, len(parents) * kinds)
        self._past_error = (past - self._own.past).repeat(kinds) - doubt

        self._low, span = front.min(axis=0), np.ptp(front, axis=0)
        self._span = np.where(span > 0, span, np.abs(front).max(axis=0) + 1e-30)
        self._front = (front - self._low) / self._span
        same = (parents.objectives[:, None] == front).all(axis=2)
        self._member = np.where(same.any(axis=1), same.argmax(axis=1), -1)
        points = (parents.objectives - self._low) / self._span
        self._worth = (
            contributions(points, self._front, self._member) if front.shape[1] > 1 else points[:, 0]
        )
        # A parent at an end of the front pushes that end, half the time.
        at_end = (parents.objectives <= self._low).repeat(kinds, axis=0)
        self._pushes = at_end & (rng.random((len(at_end), 1)) < 0.5) | (front.shape[1] == 1)

    def best_first(self, genes: Floats, family: Ints) -> tuple[Floats, Ints]:
        """Each family's best variant, in order of promise.

        Feasibility comes first; then how much better than its parent it would serve the front.
        """
        child, parent = self._model.predict(genes), family // self._kinds
        step = child.features - self._own.features[parent]
        correction = self._error[parent] + self._fit.change(parent, step)
        points = (child.objectives + correction - self._low) / self._span
        cost, free = (
            (points * (self._pushes[family] + 1e-4)).sum(axis=1),
            ~self._pushes[family].any(axis=1),
        )
        if free.any():
            cost[free] = -contributions(points[free], self._front, self._member[parent[free]])
        violation = np.maximum(child.past + self._past_error[family], 0)
        order = np.lexsort(
            (self._rng.random(len(family)), cost, violation, ~step.any(axis=1), family)
        )
        best = order[np.flatnonzero(np.diff(family[order], prepend=-1))]
        with np.errstate(invalid="ignore"):  # where both are infinite, which then sorts last
            given_up = cost + self._worth[parent]
        loss = np.where(free, given_up, -np.inf if points.shape[1] > 1 else cost)
        best = best[np.lexsort((loss[best], violation[best]))]
        return genes[best], family[best]
