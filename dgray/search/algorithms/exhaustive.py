"""Every point of a space that can be enumerated. Several islands each take a stretch of it."""

from pydantic import Field

from dgray._util.arrays import Floats
from dgray.search.algorithms.base import Algorithm, Settings
from dgray.search.population import Population


class ExhaustiveSettings(Settings):
    population: int = Field(4096, ge=1, le=1_000_000, description="The plans in a batch.")


class Exhaustive(Algorithm[ExhaustiveSettings]):
    settings_type = ExhaustiveSettings

    def take(self, start: int, stop: int) -> None:
        """Set the stretch of points to enumerate."""
        self.next, self.stop = start, stop

    def ask(self) -> Floats:
        return self._propose()

    def tell(self, evaluated: Population) -> None:
        self._select(evaluated)

    def _propose(self) -> Floats:
        return self.space.points(self.next, min(self.next + self.settings.population, self.stop))

    def _select(self, evaluated: Population) -> None:
        self.next += len(evaluated)
