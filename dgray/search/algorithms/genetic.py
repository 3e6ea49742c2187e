"""What the genetic algorithms share: tournaments, crossover and mutation."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np
from pydantic import Field

from dgray._util.arrays import Floats, Ints
from dgray.search.algorithms.base import (
    Algorithm,
    NonNegative,
    PopulationSize,
    Probability,
    Settings,
)
from dgray.search.population import EMPTY, Population, join
from dgray.search.variation import polynomial_mutation, simulated_binary_crossover, tournament


class GeneticSettings(Settings):
    """Population and crossover rate from Sheng et al. 2015; the rest from Deb et al. 2002."""

    population: PopulationSize = 200
    crossover_rate: Probability = Field(0.9, description="The share of pairs that are crossed.")
    crossover_eta: NonNegative = Field(20.0, description="Higher keeps children near parents.")
    mutation_rate: Probability | None = Field(None, description="Per gene; 1 / genes if absent.")
    mutation_eta: NonNegative = Field(20.0, description="Higher makes mutations smaller.")


G = TypeVar("G", bound=GeneticSettings)


class Genetic(Algorithm[G]):
    """The population is kept in order of merit, so a member's place is its standing."""

    @abstractmethod
    def _survivors(self, everyone: Population) -> Ints:
        """The members of the next population, the best first."""

    def _parents(self, count: int) -> Ints:
        return tournament(self.rng, np.arange(len(self.population)), count)

    def _begin(self, first: Population) -> None:
        self._select(first)

    def _select(self, evaluated: Population) -> None:
        everyone = join(self.population, evaluated)
        self.population = everyone[self._survivors(everyone)]

    def replace(self, slots: Ints, migrants: Population) -> None:
        super().replace(slots, migrants)
        self._select(EMPTY)

    def _propose(self) -> Floats:
        settings, rng, size = self.settings, self.rng, self.settings.population
        parents = self.population.genes[self._parents(size + size % 2)]
        children = simulated_binary_crossover(
            rng, parents, settings.crossover_rate, settings.crossover_eta
        )
        rate = settings.mutation_rate
        rate = min(0.5, 1 / self.space.genes) if rate is None else rate
        return polynomial_mutation(rng, children[:size], rate, settings.mutation_eta)
