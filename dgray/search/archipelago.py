"""The islands of one search, and the epochs at which they exchange migrants."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from dgray._arrays import Floats
from dgray.search.algorithms import ALGORITHMS
from dgray.search.algorithms.base import Settings
from dgray.search.algorithms.exhaustive import Exhaustive
from dgray.search.archive import final_cut, merge
from dgray.search.crowding import thin
from dgray.search.encodings import Encoding, Sizes
from dgray.search.island import Evaluator, Island, Order
from dgray.search.memory import Memory
from dgray.search.migration import TOPOLOGIES
from dgray.search.population import Population
from dgray.search.scout import Scout
from dgray.search.space import Space
from dgray.search.standing import best_first

_POINTS_IN_HISTORY = 60
_NEWS_FROM = 8  # islands
_NO_GAIN = 1e-6


class IslandDesign(NamedTuple):
    algorithm: str
    settings: Settings
    evaluations: int
    remembers: bool = False  # evaluates no point twice
    guided: bool = False  # asks the evaluator's model for advice


@dataclass(frozen=True)
class Design:
    """The make-up of a search."""

    islands: Sequence[IslandDesign]
    seed: int
    front_size: int = 100
    epochs: int = 10
    topology: str = "ring"
    migrants: int = 5
    patience: int | None = None  # stop after so many evaluations without a gain
    set_up: int = 0  # evaluations that the model cost
    stream: tuple[int, ...] = ()  # sets the searches of one study apart
    slow_mail: bool = False  # mail is an epoch on its way, so that islands need not wait for it

    @property
    def evaluations(self) -> int:
        return self.set_up + sum(island.evaluations for island in self.islands)


def shares(total: int, parts: int) -> list[int]:
    """Whole numbers, as equal as can be, that sum to `total`."""
    return [total // parts + (part < total % parts) for part in range(parts)]


class Standing(NamedTuple):
    """An island at the end of an epoch."""

    evaluations: int
    front_size: int
    front: Floats  # the objectives of some of its archive's feasible members, with the ends


class Crossing(NamedTuple):
    """A party of migrants, at the start of an epoch."""

    epoch: int
    origin: int
    destination: int
    sent: int
    admitted: int  # into the destination's archive


class Mail(NamedTuple):
    """What an island sends to the others at the end of an epoch."""

    emigrants: Population
    news: Memory


# Carries out one order on each island, anywhere. Returns new islands, and leaves the old ones.
# The last argument has the orders of the next call, where they are known and may be begun.
Advance: TypeAlias = Callable[[list[Island], list[Order], list[Order]], list[Island]]


@dataclass(frozen=True)
class Archipelago:
    """The whole state of a search between two epochs."""

    design: Design
    islands: list[Island]
    spent_before: list[int]  # by island: on the model, and in earlier rounds
    history: list[list[Standing]] = field(default_factory=list)  # by epoch, then island
    crossings: list[Crossing] = field(default_factory=list)
    round: int = 0
    first_epoch: int = 0  # of this round
    last_gain: int = 0  # the evaluations spent when the front last improved
    front_at_last_gain: Population | None = None
    under_way: Sequence[Mail] = ()  # slow mail, which arrives with the coming epoch

    @classmethod
    def found(cls, design: Design, space: Space) -> "Archipelago":
        seeds = np.random.SeedSequence(design.seed, spawn_key=design.stream)
        islands, enumerated = [], 0
        for plan, seed in zip(design.islands, seeds.spawn(len(design.islands)), strict=True):
            rng, budget = np.random.default_rng(seed), plan.evaluations
            algorithm = ALGORITHMS[plan.algorithm](
                space, plan.settings, budget // (1 + 4 * plan.guided), rng
            )
            archive_size = 2 * design.front_size
            if isinstance(algorithm, Exhaustive):
                # Thinning on the way could drop the one point that dominates a later one.
                algorithm.take(enumerated, enumerated + budget)
                enumerated, archive_size = enumerated + budget, budget + archive_size
            scout, memory = (
                Scout(space, rng, design.front_size) if plan.guided else None,
                Memory.empty() if plan.remembers else None,
            )
            islands.append(Island(algorithm, budget, archive_size, design.migrants, scout, memory))
        return cls(design, islands, shares(design.set_up, len(islands)))

    def next_round(self, space: Space) -> "Archipelago":
        """A search from this front, a quarter as long, now that the scores have changed."""
        shorter = [
            it._replace(evaluations=max(it.evaluations // 4, 10 * it.settings.population))
            if self.round == 0 and it.algorithm != "exhaustive"
            else it
            for it in self.design.islands
        ]
        design = replace(self.design, islands=shorter, set_up=0, stream=(1, self.round))
        islands, front = self.found(design, space).islands, self.front()
        for number, island in enumerate(islands):
            island.algorithm.first_genes = front.genes[number % len(front) :: len(islands)]
        spent = [
            before + it.spent for before, it in zip(self.spent_before, self.islands, strict=True)
        ]
        epochs = len(self.history)
        return Archipelago(
            design, islands, spent, self.history, self.crossings, self.round + 1, epochs, sum(spent)
        )

    @property
    def spent(self) -> int:
        return sum(self.spent_before) + sum(island.spent for island in self.islands)

    @property
    def budget(self) -> int:
        return sum(self.spent_before) + sum(island.budget for island in self.islands)

    @property
    def finished(self) -> bool:
        patience = self.design.patience
        has_settled = patience is not None and self.spent - self.last_gain >= max(
            patience, self.last_gain // 2
        )
        return has_settled or all(island.finished for island in self.islands)

    def front(self) -> Population:
        """The islands' archives, merged, cut to size and put in order of the first objective."""
        front = final_cut(*(island.archive for island in self.islands), size=self.design.front_size)
        return front[np.lexsort((*front.objectives.T[::-1], front.violation))]

    def after_epoch(self, advance: Advance) -> "Archipelago":
        epoch = len(self.history)
        sent = [Mail(island.emigrants, island.news) for island in self.islands]
        under_way = sent if self.design.slow_mail else []
        orders = self._orders(epoch, self.under_way or sent)
        following = self._orders(epoch + 1, under_way)
        islands, standings = advance(self.islands, orders, following), []
        for before, island in zip(self.spent_before, islands, strict=True):
            front = island.archive.objectives[island.archive.feasible]
            standings.append(
                Standing(before + island.spent, len(front), front[thin(front, _POINTS_IN_HISTORY)])
            )
        crossings = [
            Crossing(epoch, origin, number, len(party), islands[number].admitted[origin])
            for number, order in enumerate(orders)
            for origin, party in order.immigrants.items()
        ]
        after = replace(
            self,
            islands=islands,
            history=[*self.history, standings],
            crossings=self.crossings + crossings,
            under_way=under_way,
        )
        if self.design.patience is None:
            return after
        best = merge(*(island.archive for island in islands), size=4 * self.design.front_size)
        if _has_gained(self.front_at_last_gain, best):
            return replace(after, last_gain=after.spent, front_at_last_gain=best)
        return after

    def _orders(self, epoch: int, mail: Sequence[Mail]) -> list[Order]:
        """Empty without mail, or past the last epoch."""
        count, ended, epochs = len(mail), epoch - self.first_epoch + 1, self.design.epochs
        orders = []
        for number in range(count if ended <= epochs else 0):
            origins = TOPOLOGIES[self.design.topology](number, count)
            parties = {it: mail[it].emigrants for it in origins if len(mail[it].emigrants)}
            nearby = (mail[number - back] for back in range(1, min(count, _NEWS_FROM + 1)))
            until = -(-self.islands[number].budget * ended // epochs)
            orders.append(Order(until, parties, Memory.empty().plus(*(it.news for it in nearby))))
        return orders


def _has_gained(old: Population | None, new: Population) -> bool:
    """Whether `new` has a point that is ahead of every old one in some objective."""
    if old is None or not len(old) or not old.feasible.any():
        return True
    scale = (
        np.maximum(np.ptp(new.objectives, axis=0), 1e-30)
        if len(new) > 1
        else np.abs(new.objectives) + 1e-30
    )
    lead = ((old.objectives[:, None] - new.objectives) / scale).max(axis=2).min(axis=0)
    return bool(lead.max() > _NO_GAIN)


def in_process(evaluator: Evaluator) -> Advance:
    """Advance the islands here, one after another."""

    def advance(islands: list[Island], orders: list[Order], _: list[Order]) -> list[Island]:
        space = islands[0].algorithm.space
        copies = copy.deepcopy(islands, {id(space): space})
        for island, order in zip(copies, orders, strict=True):
            island.advance(order, evaluator)
        return copies

    return advance


def warm_up() -> None:
    """Load the search's compiled kernels, so that the first epoch is as quick as the others."""
    points = np.column_stack([np.arange(5.0), -np.arange(5.0)])
    best_first(final_cut(Population(points, points, np.zeros(5)), size=4))
    thin(points, 2)
    Encoding(2, 1, Sizes(0, 1)).decode(np.zeros((1, 2)))


def search_here(design: Design, space: Space, evaluator: Evaluator) -> Archipelago:
    """A whole search, in this process."""
    archipelago = Archipelago.found(design, space)
    while not archipelago.finished:
        archipelago = archipelago.after_epoch(in_process(evaluator))
    return archipelago
