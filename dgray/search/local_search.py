"""Surrogate-assisted local search around an island's front."""

import numpy as np

from dgray._util.arrays import Floats
from dgray.search.archive import final_cut
from dgray.search.infill import InfillRequest, Propose
from dgray.search.population import EMPTY, Population, join
from dgray.search.ranking import best_first
from dgray.search.space import Space

_SEEDS = 48
_PARENTS = 40
_LAYOUTS = 24
_RECENT = 400
_LEAST_FRONT = 50


class LocalSearch:
    """Keeps what the model needs to know, and asks it for the next genes to try."""

    def __init__(self, space: Space, rng: np.random.Generator, front_size: int) -> None:
        self.space, self.rng, self.front_size = space, rng, max(front_size, _LEAST_FRONT)
        self.front = self.layouts = self.recent = EMPTY
        self.seeded = False

    def observe(self, evaluated: Population) -> None:
        scored = evaluated[np.isfinite(evaluated.violation)]
        if not len(scored):
            return
        self.recent = join(self.recent, scored)[-_RECENT:]
        self.front = final_cut(self.front, scored, size=self.front_size, passes=1)
        if len(self.front) < _LAYOUTS or not self.front.feasible.any():
            # A small front is too few parents: add the best point of each of the best layouts.
            everyone = join(self.layouts, scored)
            everyone = everyone[best_first(everyone)]
            first = np.unique(
                self.space.fingerprints(everyone.genes, layout_only=True), return_index=True
            )[1]
            self.layouts = everyone[np.sort(first)[:_LAYOUTS]]
        else:
            self.layouts = EMPTY

    def suggest(self, propose: Propose) -> Floats:
        parents = self._parents() if self.seeded and len(self.front) else EMPTY
        self.seeded = True
        seed = int(self.rng.integers(2**63))
        return propose(InfillRequest(seed, _SEEDS, parents, self.front, join(self.recent, parents)))

    def _parents(self) -> Population:
        front, rng = self.front, self.rng
        ends = np.unique(front.objectives.argmin(axis=0))
        chosen = front[np.append(ends, rng.permutation(len(front))[: _PARENTS - len(ends)])]
        if len(chosen) == _PARENTS or not len(self.layouts):
            return chosen
        better_first = (len(self.layouts) * rng.random(_PARENTS - len(chosen)) ** 2).astype(int)
        return join(chosen, self.layouts[better_first])
