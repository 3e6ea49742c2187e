"""What all algorithms share."""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.random import Generator
from pydantic import Field

from dgray._util.arrays import Floats, Ints
from dgray._util.table import Table
from dgray.search.population import EMPTY, Population
from dgray.search.space import Space

PopulationSize = Annotated[int, Field(ge=4, le=10_000, description="Members on each island.")]
Probability = Annotated[float, Field(ge=0, le=1)]
NonNegative = Annotated[float, Field(ge=0)]


class Settings(Table):
    """An algorithm's parameters: the keys of its table in a study file."""

    population: PopulationSize = 100


S = TypeVar("S", bound=Settings)


class Algorithm(ABC, Generic[S]):
    """Ask for genes, evaluate them, tell the scores; repeat.

    A subclass says how to `_propose` and how to `_select`. Its state is attributes that are
    numbers, arrays or populations, and its only source of chance is `rng`.
    """

    settings_type: ClassVar[type[Any]]

    def __init__(self, space: Space, settings: S, evaluations: int, rng: Generator) -> None:
        self.space, self.settings, self.rng = space, settings, rng
        self.generations = max(1, evaluations // settings.population)
        self.generation = 0
        self.population = EMPTY
        self.first_genes = np.empty((0, space.genes))  # to put in the first generation

    @property
    def progress(self) -> float:
        """From 0 at the start to 1 at the last generation."""
        return min(1.0, self.generation / self.generations)

    def ask(self) -> Floats:
        """The next genes to evaluate."""
        if self.generation == 0:
            genes = self.rng.random((self.settings.population, self.space.genes))
            known = self.first_genes[: len(genes) // 2]
            return np.vstack([known, genes[len(known) :]])
        return self._propose()

    def tell(self, evaluated: Population) -> None:
        """Take the scores of the genes last asked for."""
        if self.generation == 0:
            self._begin(evaluated)
        else:
            self._select(evaluated)
        self.generation += 1

    def replace(self, slots: Ints, migrants: Population) -> None:
        """Put migrants in the place of these members of `population`."""
        self.population = self.population.replaced(slots, migrants)

    def _begin(self, first: Population) -> None:
        self.population = first

    @abstractmethod
    def _propose(self) -> Floats: ...

    @abstractmethod
    def _select(self, evaluated: Population) -> None: ...
