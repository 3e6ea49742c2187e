"""NS-MOPSO: X. Li's non-dominated sorting swarm (GECCO 2003), with Ganguly's parameters."""

import numpy as np
from pydantic import Field

from dgray._util.arrays import Floats
from dgray.search.algorithms.base import Probability
from dgray.search.algorithms.elite_swarm import EliteSettings, EliteSwarm
from dgray.search.algorithms.swarm import SpeedLimit
from dgray.search.population import Population, join
from dgray.search.ranking import best_first


class NsSettings(EliteSettings):
    speed_limit: SpeedLimit = 1.0
    guide_share: Probability = Field(0.05, description="The least crowded part of the elite.")


class NsMopso(EliteSwarm[NsSettings]):
    settings_type = NsSettings

    def _guides(self) -> Floats:
        """At random from the least crowded of the elite: its ends, and `guide_share` of it more."""
        ends = self.elite.objectives.shape[1]
        top = best_first(self.elite)[
            : ends + int(np.ceil(self.settings.guide_share * len(self.elite)))
        ]
        return self.elite.genes[self.rng.choice(top, len(self.population))]

    def _propose(self) -> Floats:
        """The most crowded particle, which is kept last, starts again at a random place."""
        genes = super()._propose()
        genes[-1] = self.rng.random(self.space.genes)
        self.next_velocity[-1] = (
            self.rng.uniform(-1, 1, self.space.genes) * self.settings.speed_limit
        )
        return genes

    def _move(self, evaluated: Population) -> None:
        """The particles before and after their move compete, as in NSGA-II."""
        self._keep(best_first(join(self.population, evaluated))[: len(evaluated)], evaluated)
