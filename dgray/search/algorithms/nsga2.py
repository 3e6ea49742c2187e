"""NSGA-II: K. Deb, A. Pratap, S. Agarwal and T. Meyarivan, IEEE Trans. Evol. Comput. 6(2), 2002."""

import numpy as np

from dgray._arrays import Floats, Ints
from dgray.search.algorithms.genetic import Genetic, GeneticSettings
from dgray.search.population import Population, join
from dgray.search.standing import best_first


class Nsga2(Genetic[GeneticSettings]):
    """The population is kept in order of merit, so a member's place is its standing."""

    settings_type = GeneticSettings

    def _begin(self, first: Population) -> None:
        self._select(first)

    def _propose(self) -> Floats:
        return self._breed(np.arange(len(self.population)))

    def _select(self, evaluated: Population) -> None:
        everyone = join(self.population, evaluated)
        self.population = everyone[best_first(everyone)[: self.settings.population]]

    def replace(self, slots: Ints, migrants: Population) -> None:
        super().replace(slots, migrants)
        self.population = self.population[best_first(self.population)]
