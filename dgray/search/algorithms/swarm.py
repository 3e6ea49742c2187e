"""What the particle swarms share: velocities, personal bests and flight."""

from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field

from dgray._util.arrays import Floats, Ints
from dgray.search.algorithms.base import Algorithm, Settings
from dgray.search.population import Population, join

SpeedLimit = Annotated[float, Field(gt=0, le=1, description="As a share of each gene's range.")]
Wall = Annotated[
    Literal["keep", "stop", "bounce"],
    Field(description="What a bound does to the velocity. No paper says."),
]
_AFTER_WALL = {"keep": 1.0, "stop": 0.0, "bounce": -1.0}

# A switch's velocity is the log-odds of its being on; this keeps 2% of doubt.
_SWITCH_SPEED_LIMIT = 4.0


class SwarmSettings(Settings):
    speed_limit: SpeedLimit = 0.5
    wall: Wall = "keep"


W = TypeVar("W", bound=SwarmSettings)


class Swarm(Algorithm[W]):
    """`population` holds the particles where they are now."""

    def _begin(self, first: Population) -> None:
        self.population = self.personal_best = first
        self.velocity = self.rng.uniform(-1, 1, first.genes.shape) * self.settings.speed_limit
        self.next_velocity = self.velocity

    def _fly(self, inertia: Floats | float, c1: float, c2: float, guides: Floats) -> Floats:
        """New positions, pulled toward the personal bests and the guides.

        Their velocities wait in `next_velocity`. Switches follow the binary PSO of Kennedy and
        Eberhart.
        """
        here, switches = self.population.genes, self.space.binary
        r1, r2 = self.rng.random((2, *here.shape))
        velocity = inertia * self.velocity
        velocity += c1 * r1 * (self.personal_best.genes - here) + c2 * r2 * (guides - here)
        limit = np.full(self.space.genes, self.settings.speed_limit)
        limit[:switches] = _SWITCH_SPEED_LIMIT
        velocity = velocity.clip(-limit, limit)
        there = (here + velocity).clip(0, 1)
        odds = np.exp(velocity[:, :switches])
        there[:, :switches] = self.rng.random(odds.shape) < odds / (1 + odds)
        at_wall = there != here + velocity
        at_wall[:, :switches] = False
        velocity[at_wall] *= _AFTER_WALL[self.settings.wall]
        self.next_velocity = velocity
        return there

    def _keep(self, members: Ints, moved: Population) -> None:
        """Go on with these of the particles before and after their move, in that order."""
        self.population = join(self.population, moved)[members]
        self.velocity = np.vstack([self.velocity, self.next_velocity])[members]
        self.personal_best = self.personal_best[members % len(moved)]

    def replace(self, slots: Ints, migrants: Population) -> None:
        super().replace(slots, migrants)
        self.personal_best = self.personal_best.replaced(slots, migrants)
