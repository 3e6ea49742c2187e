"""EMOPSO: S. Cheng et al., J. Zhejiang Univ. Sci. C 15(4), 2014.

Where the paper is silent: objectives are scaled to the front's range before they are weighted;
a particle counts as stalled on its own; and its mutation moves one gene.
"""

import numpy as np
from pydantic import Field

from dgray._util.arrays import Floats, Ints
from dgray.search.algorithms.base import NonNegative, Probability
from dgray.search.algorithms.swarm import Swarm, SwarmSettings, Wall
from dgray.search.crowding import thin
from dgray.search.dominance import best_front, dominates, normalised, ranks, squared_distances
from dgray.search.population import Population, join
from dgray.search.ranking import split_at


class EmopsoSettings(SwarmSettings):
    wall: Wall = "stop"
    least_inertia: float = Field(0.0, ge=0, le=0.5, description="w0 of eq. 11.")
    shared_inertia: bool | None = Field(
        None,
        description="One draw for the whole swarm, as in eq. 11. Absent: one for each particle.",
    )
    c_high: NonNegative = Field(2.5, description="c1 at the start and c2 at the end.")
    c_low: NonNegative = Field(0.5, description="c2 at the start and c1 at the end.")
    stall_speed: Probability = Field(0.2, description="A share of the speed limit.")
    mutation_width: NonNegative = Field(0.1, description="The Gaussian's deviation.")


class Emopso(Swarm[EmopsoSettings]):
    settings_type = EmopsoSettings

    def _propose(self) -> Floats:
        settings, size = self.settings, len(self.population)
        draws = 1 if settings.shared_inertia else size
        inertia = self.rng.uniform(settings.least_inertia, 1, (draws, 1))  # eq. 11
        shift = (settings.c_high - settings.c_low) * self.progress
        c1, c2 = settings.c_high - shift, settings.c_low + shift  # eq. 12 and 13
        self.weights = self.rng.random((size, self.population.objectives.shape[1]))
        return self._mutate_stalled(self._fly(inertia, c1, c2, self._leaders()))

    def _leaders(self) -> Floats:
        """Eq. 14: for each particle, the non-dominated solution that its own weights favour."""
        front = self.population[best_front(self.population)]
        cost = (self.weights[:, None] * normalised(front.objectives)).sum(axis=2)
        return front.genes[cost.argmin(axis=1)]

    def _mutate_stalled(self, genes: Floats) -> Floats:
        """Step 6."""
        slow = self.settings.stall_speed * self.settings.speed_limit
        stalled = np.flatnonzero((np.abs(self.next_velocity) < slow).all(axis=1))
        gene = self.rng.integers(self.space.genes, size=len(stalled))
        genes[stalled, gene] += self.rng.normal(0, self.settings.mutation_width, len(stalled))
        return genes.clip(0, 1)

    def _select(self, evaluated: Population) -> None:
        everyone, best = join(self.population, evaluated), self.personal_best

        def cost(members: Population) -> Floats:
            return (self.weights * normalised(members.objectives, everyone.objectives)).sum(axis=1)

        undecided = ~dominates(best, evaluated) & (cost(evaluated) < cost(best))
        self.personal_best = evaluated.where(dominates(evaluated, best) | undecided, best)
        self._keep(select_particles(everyone, len(evaluated)), evaluated)


def select_particles(everyone: Population, size: int) -> Ints:
    """The selection scheme of Fig. 2.

    Too many non-dominated solutions are thinned by INCDS. Too few are joined by the next fronts;
    of the front that overflows, those nearest to a chosen particle are dropped.
    """
    chosen, overflowing = split_at(ranks(everyone), size)
    if not len(chosen):
        return overflowing[thin(everyone.objectives[overflowing], size)]
    points = normalised(everyone.objectives)
    nearest = squared_distances(points[overflowing], points[chosen]).min(axis=1)
    return np.append(chosen, overflowing[np.argsort(-nearest, kind="stable")[: size - len(chosen)]])
