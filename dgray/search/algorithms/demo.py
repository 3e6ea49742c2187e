"""DEMO, variant "parent": T. Robič and B. Filipič, EMO 2005.

A generation's candidates are made together, so that they can be evaluated as one batch.
"""

import numpy as np

from dgray._util.arrays import Floats
from dgray.search.algorithms.base import Algorithm
from dgray.search.algorithms.differential import DifferentialSettings
from dgray.search.dominance import dominates
from dgray.search.population import Population, join
from dgray.search.ranking import best_first
from dgray.search.variation import differential_trial


class Demo(Algorithm[DifferentialSettings]):
    settings_type = DifferentialSettings

    def _propose(self) -> Floats:
        factor, rate = self.settings.mutation_factor, self.settings.crossover_rate
        parents = np.arange(len(self.population))
        return differential_trial(
            self.rng,
            self.population.genes,
            parents,
            factor,
            rate,
            is_plain=bool(self.settings.plain_crossover),
        )

    def _select(self, evaluated: Population) -> None:
        """Each candidate meets its own parent. If neither dominates, both stay to be ranked."""
        parents = self.population
        everyone = join(
            parents[~dominates(evaluated, parents)], evaluated[~dominates(parents, evaluated)]
        )
        self.population = everyone[best_first(everyone)[: len(parents)]]
