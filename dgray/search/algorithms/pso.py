"""PSO with falling inertia: A. M. El-Zonkoly, Swarm and Evolutionary Computation 1, 2011, eq. 9.

It seeks one best point. Several objectives are summed, each scaled to its range over the first
generation; the island's archive still keeps every non-dominated point that the swarm passes.
"""

import numpy as np
from pydantic import Field

from dgray._util.arrays import Floats
from dgray.search.algorithms.base import NonNegative, PopulationSize
from dgray.search.algorithms.swarm import Swarm, SwarmSettings, Wall
from dgray.search.dominance import normalised
from dgray.search.population import Population


class PsoSettings(SwarmSettings):
    population: PopulationSize = 25
    wall: Wall = "bounce"
    first_inertia: NonNegative = Field(0.9, description="The inertia at the start.")
    last_inertia: NonNegative = Field(0.04, description="The inertia at the end.")
    c1: NonNegative = Field(2.0, description="The pull of the personal best.")
    c2: NonNegative = Field(2.0, description="The pull of the swarm's best.")
    weights: list[NonNegative] | None = Field(
        None, description="One for each objective. Absent: equal weights."
    )


class Pso(Swarm[PsoSettings]):
    settings_type = PsoSettings

    @property
    def inertia(self) -> float:
        first, last = self.settings.first_inertia, self.settings.last_inertia
        return first - (first - last) * self.progress

    def _begin(self, first: Population) -> None:
        super()._begin(first)
        self.first_objectives = first.objectives

    def _cost(self, members: Population) -> Floats:
        if not np.isfinite(self.first_objectives).any():
            self.first_objectives = members.objectives
        scaled = normalised(members.objectives, self.first_objectives)
        return (scaled * (self.settings.weights or 1)).sum(axis=1)

    def _propose(self) -> Floats:
        best = self.personal_best
        leader = np.lexsort((self._cost(best), best.violation))[0]
        return self._fly(self.inertia, self.settings.c1, self.settings.c2, best.genes[leader])

    def _select(self, evaluated: Population) -> None:
        best = self.personal_best
        cheaper = (evaluated.violation == best.violation) & (
            self._cost(evaluated) < self._cost(best)
        )
        self.personal_best = evaluated.where((evaluated.violation < best.violation) | cheaper, best)
        self._keep(len(evaluated) + np.arange(len(evaluated)), evaluated)
