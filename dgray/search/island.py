"""An island: one algorithm, its archive and its share of the budget."""

from dataclasses import dataclass
from typing import Any

from dgray.search.algorithms.base import Algorithm
from dgray.search.archive import merge
from dgray.search.migration import choose_emigrants, choose_replaced
from dgray.search.population import NOBODY, Evaluate, Population, join

# Sorting new solutions into the archive costs least in bulk.
_MOST_UNSORTED = 4096


@dataclass(frozen=True)
class Order:
    """One epoch's work for an island."""

    until: int  # the count of evaluations to reach
    immigrants: dict[int, Population]  # by the island they come from


class Island:
    """Its course depends on its seed, its orders and the scores alone: never on where it runs."""

    def __init__(
        self, algorithm: Algorithm[Any], budget: int, archive_size: int, migrants: int
    ) -> None:
        self.algorithm = algorithm
        self.budget, self.archive_size, self.migrants = budget, archive_size, migrants
        self.spent = 0
        self.archive = self.emigrants = NOBODY
        self.admitted: dict[int, int] = {}  # by origin, the last immigrants to enter the archive

    def advance(self, order: Order, evaluate: Evaluate) -> None:
        """Take in the immigrants, run whole generations up to `order.until`, choose emigrants."""
        self._receive(order.immigrants)
        unsorted: list[Population] = []
        while self.spent < min(order.until, self.budget):
            asked = self.algorithm.ask()
            genes = asked[: self.budget - self.spent]
            unsorted.append(Population(genes, *evaluate(genes)))
            self.spent += len(genes)
            if len(genes) == len(asked):
                self.algorithm.tell(unsorted[-1])
            if sum(map(len, unsorted)) > _MOST_UNSORTED:
                self._store(*unsorted)
                unsorted.clear()
        self._store(*unsorted)
        self.emigrants = choose_emigrants(self.archive, self.migrants, self.algorithm.rng)

    def _store(self, *found: Population) -> None:
        if any(map(len, found)):
            self.archive = merge(self.archive, *found, size=self.archive_size)

    def _receive(self, immigrants: dict[int, Population]) -> None:
        self.admitted, newcomers = {}, NOBODY
        for origin, party in immigrants.items():
            known = _identities(self.archive)
            self._store(party)
            entered = set(_identities(self.archive)) - set(known)
            admitted = party[[i for i, it in enumerate(_identities(party)) if it in entered]]
            self.admitted[origin] = len(admitted)
            newcomers = join(newcomers, admitted)
        if len(newcomers) and len(self.algorithm.population):
            slots = choose_replaced(self.algorithm.population, len(newcomers))
            self.algorithm.replace(slots, newcomers[: len(slots)])


def _identities(population: Population) -> list[bytes]:
    return [genes.tobytes() for genes in population.genes]
