"""The islands of one search, and the epochs at which they exchange migrants."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from dgray._arrays import Floats
from dgray.search.algorithms import ALGORITHMS
from dgray.search.algorithms.base import Settings
from dgray.search.algorithms.exhaustive import Exhaustive
from dgray.search.archive import merge
from dgray.search.island import Island, Order
from dgray.search.migration import TOPOLOGIES
from dgray.search.population import Evaluate, Population
from dgray.search.space import Space


class IslandDesign(NamedTuple):
    algorithm: str
    settings: Settings
    evaluations: int


@dataclass(frozen=True)
class Design:
    """The make-up of a search."""

    islands: Sequence[IslandDesign]
    seed: int
    front_size: int = 100
    epochs: int = 10
    topology: str = "ring"
    migrants: int = 5
    stream: tuple[int, ...] = ()  # sets the searches of one study apart

    @property
    def evaluations(self) -> int:
        return sum(island.evaluations for island in self.islands)


def shares(total: int, parts: int) -> list[int]:
    """Whole numbers, as equal as can be, that sum to `total`."""
    return [total // parts + (part < total % parts) for part in range(parts)]


class Standing(NamedTuple):
    """An island at the end of an epoch."""

    evaluations: int
    front: Floats  # the objectives of its archive's feasible members


class Crossing(NamedTuple):
    """A party of migrants, at the start of an epoch."""

    epoch: int
    origin: int
    destination: int
    sent: int
    admitted: int  # into the destination's archive


# Carries out one order on each island, anywhere, and returns the islands as they are then.
Advance: TypeAlias = Callable[[list[Island], list[Order]], list[Island]]


@dataclass
class Archipelago:
    """The whole state of a search between two epochs."""

    design: Design
    islands: list[Island]
    history: list[list[Standing]] = field(default_factory=list)  # by epoch, then island
    crossings: list[Crossing] = field(default_factory=list)
    round: int = 0
    first_epoch: int = 0  # of this round
    spent_before: list[int] = field(default_factory=list)  # by island, in earlier rounds

    @classmethod
    def found(cls, design: Design, space: Space) -> "Archipelago":
        seeds = np.random.SeedSequence(design.seed, spawn_key=design.stream).spawn(
            len(design.islands)
        )
        islands, enumerated = [], 0
        for (name, settings, budget), seed in zip(design.islands, seeds, strict=True):
            algorithm = ALGORITHMS[name](space, settings, budget, np.random.default_rng(seed))
            archive_size = 2 * design.front_size
            if isinstance(algorithm, Exhaustive):
                # Thinning on the way could drop the one point that dominates a later one.
                algorithm.take(enumerated, enumerated + budget)
                enumerated, archive_size = enumerated + budget, budget + archive_size
            islands.append(Island(algorithm, budget, archive_size, design.migrants))
        return cls(design, islands, spent_before=[0] * len(islands))

    def begin_round(self, space: Space) -> None:
        """Search on from the front for a quarter as long, now that the scores have changed."""
        front, self.round, self.first_epoch = self.front(), self.round + 1, len(self.history)
        self.spent_before = [
            n + it.spent for n, it in zip(self.spent_before, self.islands, strict=True)
        ]
        shorter = [
            it._replace(evaluations=max(it.evaluations // 4, 10 * it.settings.population))
            if self.round == 1 and it.algorithm != "exhaustive"
            else it
            for it in self.design.islands
        ]
        self.design = replace(self.design, islands=shorter, stream=(1, self.round))
        self.islands = self.found(self.design, space).islands
        for number, island in enumerate(self.islands):
            island.algorithm.first_genes = front.genes[number % len(front) :: len(self.islands)]

    @property
    def spent(self) -> int:
        return sum(self.spent_before) + sum(island.spent for island in self.islands)

    @property
    def budget(self) -> int:
        return sum(self.spent_before) + self.design.evaluations

    @property
    def finished(self) -> bool:
        return self.spent >= self.budget

    def front(self) -> Population:
        """The islands' archives, merged and put in order of the first objective."""
        front = merge(*(island.archive for island in self.islands), size=self.design.front_size)
        return front[np.lexsort((*front.objectives.T[::-1], front.violation))]

    def run_epoch(self, advance: Advance) -> None:
        epoch = len(self.history)
        orders = [
            self._order(epoch - self.first_epoch, number) for number in range(len(self.islands))
        ]
        self.islands = advance(self.islands, orders)
        self.history.append(
            [
                Standing(before + it.spent, it.archive.objectives[it.archive.feasible])
                for before, it in zip(self.spent_before, self.islands, strict=True)
            ]
        )
        self.crossings += [
            Crossing(epoch, origin, number, len(party), self.islands[number].admitted[origin])
            for number, order in enumerate(orders)
            for origin, party in order.immigrants.items()
        ]

    def _order(self, epoch: int, number: int) -> Order:
        origins = TOPOLOGIES[self.design.topology](number, len(self.islands))
        parties = {origin: self.islands[origin].emigrants for origin in origins}
        until = -(-self.islands[number].budget * (epoch + 1) // self.design.epochs)
        return Order(until, {origin: party for origin, party in parties.items() if len(party)})


def in_process(evaluate: Evaluate) -> Advance:
    """Advance the islands here, one after another."""

    def advance(islands: list[Island], orders: list[Order]) -> list[Island]:
        for island, order in zip(islands, orders, strict=True):
            island.advance(order, evaluate)
        return islands

    return advance


def search_here(design: Design, space: Space, evaluate: Evaluate) -> Archipelago:
    """A whole search, in this process."""
    archipelago = Archipelago.found(design, space)
    while not archipelago.finished:
        archipelago.run_epoch(in_process(evaluate))
    return archipelago
