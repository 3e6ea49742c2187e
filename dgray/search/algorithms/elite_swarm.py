"""What Ganguly's three swarms share: eq. 10 to 13 and an elite archive.

S. Ganguly, Decision Making: Applications in Management and Engineering 3(1), 2020.
"""

from abc import abstractmethod
from typing import TypeVar

import numpy as np
from pydantic import Field

from dgray._util.arrays import Floats
from dgray.search.algorithms.base import NonNegative, PopulationSize
from dgray.search.algorithms.swarm import Swarm, SwarmSettings
from dgray.search.archive import merge
from dgray.search.dominance import dominates
from dgray.search.population import Population, join


class EliteSettings(SwarmSettings):
    """Ganguly's Table 1."""

    population: PopulationSize = 50
    archive: int = Field(40, ge=2, le=10_000, description="The size of the elite archive.")
    c1: NonNegative = Field(2.0, description="The pull of the personal best.")
    c2: NonNegative = Field(1.5, description="The pull of the guide.")
    inertia: NonNegative = Field(1.0, description="Eq. 10 has no inertia weight, which is 1.")


L = TypeVar("L", bound=EliteSettings)


class EliteSwarm(Swarm[L]):
    def _begin(self, first: Population) -> None:
        super()._begin(first)
        self._update_elite(first)

    def _propose(self) -> Floats:
        return self._fly(self.settings.inertia, self.settings.c1, self.settings.c2, self._guides())

    def _select(self, evaluated: Population) -> None:
        """A personal best gives way to any position that it does not dominate."""
        self._update_elite(join(self.elite, self.population, evaluated))
        best = self.personal_best
        self.personal_best = best.where(dominates(best, evaluated), evaluated)
        self._move(evaluated)

    def _update_elite(self, candidates: Population) -> None:
        self.elite = merge(candidates, size=self.settings.archive)

    def _move(self, evaluated: Population) -> None:
        self._keep(len(evaluated) + np.arange(len(evaluated)), evaluated)

    @abstractmethod
    def _guides(self) -> Floats:
        """The genes of each particle's guide."""
