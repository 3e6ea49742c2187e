"""Surrogate-assisted local search around an island's front."""

import numpy as np

from dgray._util.arrays import Floats
from dgray.search.archive import final_cut
from dgray.search.infill import InfillRequest, Propose
from dgray.search.population import EMPTY, Population, join
from dgray.search.ranking import best_first
from dgray.search.space import Space

MOST_PARENTS = 40
_SEEDS = 48
_LAYOUTS = 24
_RECENT = 400
_LEAST_FRONT = 50


class LocalSearch:
    """Keeps what the model needs to know, and asks it for the next genes to try."""

    parents = MOST_PARENTS  # of each suggestion, which has about three times as many points

    def __init__(
        self, space: Space, rng: np.random.Generator, front_size: int, parents: int
    ) -> None:
        self.parents = parents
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
        seed, seeds = int(self.rng.integers(2**63)), min(_SEEDS, 4 * self.parents)
        return propose(InfillRequest(seed, seeds, parents, self.front, join(self.recent, parents)))

    def _parents(self) -> Population:
        front, rng = self.front, self.rng
        ends = np.unique(front.objectives.argmin(axis=0))
        chosen = front[np.append(ends, rng.permutation(len(front))[: self.parents - len(ends)])]
        if len(chosen) == self.parents or not len(self.layouts):
            return chosen
        rank = (
            min(len(self.layouts), 2 * self.parents) * rng.random(self.parents - len(chosen)) ** 2
        )
        return join(chosen, self.layouts[rank.astype(int)])
