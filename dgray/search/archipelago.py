"""The islands of one search, and the epochs at which they exchange migrants."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from dgray._util.arrays import Floats
from dgray.search.algorithms import ALGORITHMS
from dgray.search.algorithms.base import Settings
from dgray.search.algorithms.exhaustive import Exhaustive
from dgray.search.archive import final_cut, merge
from dgray.search.cache import ScoreCache
from dgray.search.crowding import thin
from dgray.search.dominance import best_front
from dgray.search.encodings import Encoding, Sizes
from dgray.search.island import Departure, EpochTask, Evaluator, Island, Route
from dgray.search.local_search import MOST_PARENTS, LocalSearch
from dgray.search.migration import TOPOLOGIES
from dgray.search.population import Population, join
from dgray.search.ranking import best_first
from dgray.search.space import Space

_POINTS_IN_HISTORY = 60
# In an epoch, an island learns the new scores of so many others, or of fewer if those are too many.
_SCORES_FROM, _MOST_SCORES = 8, 2400
_NO_IMPROVEMENT = 1e-6


class IslandDesign(NamedTuple):
    algorithm: str
    settings: Settings
    evaluations: int
    caches: bool = False  # evaluates no point twice
    has_local_search: bool = False  # on the evaluator's surrogate
    parents: int = MOST_PARENTS  # of each step of the local search


@dataclass(frozen=True)
class Design:
    """The make-up of a search."""

    islands: Sequence[IslandDesign]
    seed: int
    front_size: int = 100
    epochs: int = 10
    topology: str = "ring"
    migrants: int = 5
    patience: int | None = None  # stop after so many evaluations without an improvement
    surrogate_evaluations: int = 0  # evaluations that the model cost
    stream: tuple[int, ...] = ()  # sets the searches of one study apart
    delayed_migration: bool = False  # migrants travel for an epoch, so that no island waits

    @property
    def evaluations(self) -> int:
        return self.surrogate_evaluations + sum(island.evaluations for island in self.islands)


def shares(total: int, parts: int) -> list[int]:
    """Whole numbers, as equal as can be, that sum to `total`."""
    return [total // parts + (part < total % parts) for part in range(parts)]


class EpochRecord(NamedTuple):
    """An island at the end of an epoch."""

    evaluations: int
    front_size: int
    front: Floats  # the objectives of some of its archive's feasible members, with the ends


class MigrationRecord(NamedTuple):
    """A party of migrants, at the start of an epoch."""

    epoch: int
    origin: int
    destination: int
    sent: int
    admitted: int  # into the destination's archive


# Carries out one task on each island, anywhere. Returns new islands, and leaves the old ones.
# The last argument has the routes of the next call, by which its epoch may be begun.
Advance: TypeAlias = Callable[[list[Island], list[EpochTask], list[Route]], list[Island]]


@dataclass(frozen=True)
class Archipelago:
    """The whole state of a search between two epochs."""

    design: Design
    islands: list[Island]
    spent_before: list[int]  # by island: on the model, and in earlier rounds
    history: list[list[EpochRecord]] = field(default_factory=list)  # by epoch, then island
    migrations: list[MigrationRecord] = field(default_factory=list)
    round: int = 0
    first_epoch: int = 0  # of this round
    last_improvement: int = 0  # the evaluations spent when the front last improved
    best_front: Population | None = None
    in_transit: Sequence[Departure] = ()  # delayed migrants, who arrive with the coming epoch

    @classmethod
    def create(cls, design: Design, space: Space) -> "Archipelago":
        seeds = np.random.SeedSequence(design.seed, spawn_key=design.stream)
        islands, enumerated = [], 0
        for plan, seed in zip(design.islands, seeds.spawn(len(design.islands)), strict=True):
            rng, budget = np.random.default_rng(seed), plan.evaluations
            algorithm = ALGORITHMS[plan.algorithm](
                space, plan.settings, budget // (1 + 4 * plan.has_local_search), rng
            )
            archive_size = 2 * design.front_size
            if isinstance(algorithm, Exhaustive):
                # Thinning on the way could drop the one point that dominates a later one.
                algorithm.take(enumerated, enumerated + budget)
                enumerated, archive_size = enumerated + budget, budget + archive_size
            local_search = None
            if plan.has_local_search:
                local_search = LocalSearch(space, rng, design.front_size, plan.parents)
            cache = ScoreCache.empty() if plan.caches else None
            islands.append(
                Island(algorithm, budget, archive_size, design.migrants, local_search, cache)
            )
        return cls(design, islands, shares(design.surrogate_evaluations, len(islands)))

    def next_round(self, space: Space) -> "Archipelago":
        """A search from this front, a quarter as long, now that the scores have changed."""
        shorter = [
            it._replace(evaluations=max(it.evaluations // 4, 10 * it.settings.population))
            if self.round == 0 and it.algorithm != "exhaustive"
            else it
            for it in self.design.islands
        ]
        design = replace(
            self.design, islands=shorter, surrogate_evaluations=0, stream=(1, self.round)
        )
        islands, front = self.create(design, space).islands, self.front()
        for number, island in enumerate(islands):
            island.algorithm.first_genes = front.genes[number % len(front) :: len(islands)]
        spent = [
            before + it.spent for before, it in zip(self.spent_before, self.islands, strict=True)
        ]
        epochs = len(self.history)
        return Archipelago(
            design,
            islands,
            spent,
            self.history,
            self.migrations,
            self.round + 1,
            epochs,
            sum(spent),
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
        has_settled = patience is not None and self.spent - self.last_improvement >= max(
            patience, self.last_improvement // 2
        )
        return has_settled or all(island.finished for island in self.islands)

    def front(self) -> Population:
        """The islands' archives, merged, cut to size and put in order of the first objective."""
        front = final_cut(*(island.archive for island in self.islands), size=self.design.front_size)
        return front[np.lexsort((*front.objectives.T[::-1], front.violation))]

    def final_population(self) -> Population:
        """The islands' present members, less those that others dominate."""
        members = join(*(island.algorithm.population for island in self.islands))
        return members[best_front(members)] if len(members) else self.front()

    def after_epoch(self, advance: Advance) -> "Archipelago":
        epoch = len(self.history)
        sent = [island.departure for island in self.islands]
        in_transit = sent if self.design.delayed_migration else []
        tasks = [it.task(self.in_transit or sent) for it in self._routes(epoch)]
        islands, records = advance(self.islands, tasks, self._routes(epoch + 1)), []
        for before, island in zip(self.spent_before, islands, strict=True):
            front = island.archive.objectives[island.archive.feasible]
            records.append(
                EpochRecord(
                    before + island.spent, len(front), front[thin(front, _POINTS_IN_HISTORY)]
                )
            )
        migrations = [
            MigrationRecord(epoch, origin, number, len(party), islands[number].admitted[origin])
            for number, task in enumerate(tasks)
            for origin, party in task.immigrants.items()
        ]
        after = replace(
            self,
            islands=islands,
            history=[*self.history, records],
            migrations=self.migrations + migrations,
            in_transit=in_transit,
        )
        if self.design.patience is None:
            return after
        best = merge(*(island.archive for island in islands), size=4 * self.design.front_size)
        if _has_improved(self.best_front, best):
            return replace(after, last_improvement=after.spent, best_front=best)
        return after

    def _routes(self, epoch: int) -> list[Route]:
        """Empty past the last epoch."""
        design, count, ended = self.design, len(self.islands), epoch - self.first_epoch + 1
        each = max(island.budget for island in self.islands) // design.epochs
        nearby = min(count - 1, _SCORES_FROM, max(1, _MOST_SCORES // max(1, each)))
        return [
            Route(
                -(-island.budget * ended // design.epochs),
                list(TOPOLOGIES[design.topology](number, count)),
                [(number - back) % count for back in range(1, nearby + 1)],
                design.delayed_migration,
            )
            for number, island in enumerate(self.islands if ended <= design.epochs else ())
        ]


def _has_improved(old: Population | None, new: Population) -> bool:
    """Whether `new` has a point that is ahead of every old one in some objective."""
    if old is None or not len(old) or not old.feasible.any():
        return True
    scale = (
        np.maximum(np.ptp(new.objectives, axis=0), 1e-30)
        if len(new) > 1
        else np.abs(new.objectives) + 1e-30
    )
    lead = ((old.objectives[:, None] - new.objectives) / scale).max(axis=2).min(axis=0)
    return bool(lead.max() > _NO_IMPROVEMENT)


def in_process(evaluator: Evaluator) -> Advance:
    """Advance the islands here, one after another."""

    def advance(islands: list[Island], tasks: list[EpochTask], _: list[Route]) -> list[Island]:
        space = islands[0].algorithm.space
        copies = copy.deepcopy(islands, {id(space): space})
        for island, task in zip(copies, tasks, strict=True):
            island.advance(task, evaluator)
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
    archipelago = Archipelago.create(design, space)
    while not archipelago.finished:
        archipelago = archipelago.after_epoch(in_process(evaluator))
    return archipelago
