"""NSGA-II: K. Deb, A. Pratap, S. Agarwal and T. Meyarivan, IEEE Trans. Evol. Comput. 6(2), 2002."""

import numpy as np

from dgray._util.arrays import Ints
from dgray.search.algorithms.genetic import Genetic, GeneticSettings
from dgray.search.crowding import crowding_distance
from dgray.search.dominance import dominates, ranks
from dgray.search.population import Population
from dgray.search.variation import pairings


class Nsga2(Genetic[GeneticSettings]):
    settings_type = GeneticSettings

    def _survivors(self, everyone: Population) -> Ints:
        rank = ranks(everyone)
        crowding = crowding_distance(everyone.objectives, rank)
        survivors = np.lexsort((-crowding, rank))[: self.settings.population]
        self.crowding = crowding[survivors]
        return survivors

    def _parents(self, count: int) -> Ints:
        """As in the authors' code: the dominating member wins, or else the less crowded."""
        a, b = pairings(self.rng, len(self.population), count)
        first, second = self.population[a], self.population[b]
        on_crowding = ~dominates(first, second) & (self.crowding[b] > self.crowding[a])
        return a + (b - a) * (dominates(second, first) | on_crowding)
