"""HSG-MOPSO, with heuristic selection of guides: Ganguly 2020, section 3.1.

The paper only outlines the heuristic. It is read here as follows. Each objective's range over the
feasible particles and the elite is cut into equal strips. A strip without an elite member is an
empty region, and its best-ranked feasible particle becomes a dominated guide. Each particle
follows the guide nearest to it in objective space, other than itself.
"""

import numpy as np
from pydantic import Field

from dgray._util.arrays import Floats
from dgray.search.algorithms.elite_swarm import EliteSettings, EliteSwarm
from dgray.search.dominance import normalised, squared_distances
from dgray.search.population import Population, join
from dgray.search.ranking import best_first


class HsgSettings(EliteSettings):
    regions: int = Field(10, ge=1, description="The strips that each objective is cut into.")


class HsgMopso(EliteSwarm[HsgSettings]):
    settings_type = HsgSettings

    def _guides(self) -> Floats:
        particles = self.population
        guides = join(self.elite, dominated_guides(self.elite, particles, self.settings.regions))
        here, there = (normalised(it.objectives, guides.objectives) for it in (particles, guides))
        distance = squared_distances(here, there)
        return guides.genes[np.where(distance > 0, distance, np.inf).argmin(axis=1)]


def dominated_guides(elite: Population, particles: Population, regions: int) -> Population:
    """The best feasible particle of each strip that holds no elite member."""
    candidates = particles[particles.feasible]
    candidates = candidates[best_first(candidates)]
    points = normalised(join(elite, candidates).objectives)
    chosen: set[int] = set()
    for strip in np.minimum(points * regions, regions - 1).astype(int).T:
        first_in_strip = np.unique(strip, return_index=True)[1] - len(elite)
        chosen.update(first_in_strip[first_in_strip >= 0].tolist())
    return candidates[sorted(chosen)]
