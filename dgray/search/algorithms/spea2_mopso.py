"""SPEA2-MOPSO: a swarm whose elite and guides are chosen by SPEA2's fitness (Ganguly 2020)."""

import numpy as np

from dgray._util.arrays import Floats
from dgray.search.algorithms.elite_swarm import EliteSettings, EliteSwarm
from dgray.search.dominance import repeats
from dgray.search.population import Population
from dgray.search.strength import strength_selection
from dgray.search.variation import tournament


class Spea2Mopso(EliteSwarm[EliteSettings]):
    """The elite is kept in order of fitness, and holds dominated members while it has room."""

    settings_type = EliteSettings

    def _update_elite(self, candidates: Population) -> None:
        distinct = candidates[~repeats(candidates)]
        kept, fitness = strength_selection(distinct, self.settings.archive)
        self.elite = distinct[kept[np.argsort(fitness, kind="stable")]]

    def _guides(self) -> Floats:
        return self.elite.genes[
            tournament(self.rng, np.arange(len(self.elite)), len(self.population))
        ]
