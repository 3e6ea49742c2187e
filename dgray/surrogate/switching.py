"""What `auto` proposes where plans switch: open points from a model of the loss, and units."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dgray._util.arrays import Floats, Ints, frozen
from dgray.assets.candidates import Candidates
from dgray.operation.operation import Operation
from dgray.search.infill import InfillRequest, Prediction, propose
from dgray.search.population import EMPTY
from dgray.search.tree_encoding import UnitsAndTree
from dgray.surrogate.annealing import LossModel, Trials, anneal
from dgray.surrogate.sensitivity import typical_steps
from dgray.surrogate.surrogate import Surrogate

_MOST_UNITS_MOVED = 30
_TOPOLOGY_FEATURES = 6
_REPEATS_WITHOUT_UNITS = 4  # most near neighbours are then known already


class _Move(NamedTuple):
    """One way to change a plan: see `Trials`. A noise is drawn between two powers of ten."""

    proposals: int  # in a batch
    forced: int = 0
    forced_noise: tuple[float, float] = (-3.0, -1.0)
    passes: int = 0
    noise: tuple[float, float] = (-9.0, -9.0)
    undoes: bool = False  # whether the forced exchanges lead back to the file's state


_ANNEALING = _Move(6, passes=24, noise=(-2.5, -0.3))
_MOVES = (
    _Move(24, forced=1),  # an open point shifts a little
    _Move(8, forced=1, forced_noise=(1.0, 1.0)),  # or anywhere, for other aims than the loss
    _Move(6, forced=2),
    _Move(8, forced=4, forced_noise=(-1.5, 0.0)),
    _Move(6, forced=2, forced_noise=(-1.5, 0.5), passes=1),
    _Move(4, forced=1, undoes=True),
    _Move(4, passes=1),
)


class SwitchingSurrogate:
    def __init__(
        self,
        operation: Operation,
        space: UnitsAndTree,
        candidates: Candidates,
        of_units: Surrogate | None,
        *,
        counts_changes: bool,
    ) -> None:
        """With `counts_changes`, plans with few changes are worth having."""
        self._space = space
        self._candidates = candidates
        self._base_mva = operation.grid.base_mva
        self._model = _loss_model(operation, space, candidates)
        self._of_units = of_units and _InParentsTopology(of_units, space)
        self._counts_changes = counts_changes
        self.power_flows = of_units.power_flows if of_units else 0

    def warm_up(self) -> None:
        self.propose(InfillRequest(0, 1, EMPTY, EMPTY, EMPTY))

    def propose(self, request: InfillRequest) -> Floats:
        rng = np.random.default_rng([request.seed, 1])
        parents = request.parents.genes
        if not len(parents):
            return self._seeds(rng, request.seeds)
        repeats = _REPEATS_WITHOUT_UNITS if self._of_units is None else 1
        moves = [_ANNEALING] * _ANNEALING.proposals
        moves += [move for move in _MOVES for _ in range(repeats * move.proposals)]
        changed = self._changed(rng, parents[rng.integers(len(parents), size=len(moves))], moves)
        if self._of_units is None:
            return changed
        some = request.parents[: len(parents) // 2 + 1]
        return np.vstack([changed, propose(self._of_units, replace(request, parents=some))])

    def _seeds(self, rng: Generator, count: int) -> Floats:
        """The file's topology, and what annealing makes of it."""
        if self._of_units is None:
            as_given = np.full((count, self._space.genes), 0.5)
            self._space.split(as_given)[0][:] = rng.random((count, self._space.units.genes))
        else:
            as_given = self._of_units.seeds(rng, count)
        annealed = self._changed(rng, as_given, [_ANNEALING] * count)
        return np.vstack([as_given[: 1 + count // 4], annealed])

    def _changed(self, rng: Generator, genes: Floats, moves: list[_Move]) -> Floats:
        units, trees = self._space.units, self._space.trees
        of_units, of_tree = self._space.split(genes)
        choice, closed = units.decode(of_units), trees.decode(of_tree)
        count = len(genes)
        _, forced, forced_noise, passes, noise, undoes = map(np.array, zip(*moves, strict=True))
        power = self._candidates.power_mva(*choice[1:]) * self._candidates.unit_sign
        power = power / np.where(choice.size > 0, choice.size, np.inf) / self._base_mva
        has_few = units.units <= _MOST_UNITS_MOVED
        moves_units = has_few & (rng.random(count) < np.where(passes > 0, 0.85, 0.3))
        trials = Trials(
            closed=closed,
            site=np.array(choice.site, order="C"),
            size=np.array(choice.size, order="C"),
            power=np.array(power, order="C"),
            resistance=self._resistances(rng, count),
            forced=forced,
            forced_noise=10 ** rng.uniform(*forced_noise.T),
            passes=passes,
            noise=10 ** rng.uniform(*noise.T),
            most_changes=self._most_changes(rng, trees.changes(closed), undoes),
            moves_units=moves_units,
            sizes_units=has_few & (rng.random(count) < np.where(moves_units, 0.8, 0.5)),
            seed=rng.integers(2**62, size=count),
        )
        anneal(self._model, trials)
        of_units = np.where(
            (trials.moves_units | trials.sizes_units)[:, None],
            units.encode(choice._replace(site=trials.site, size=trials.size)),
            of_units,
        )
        return np.hstack([of_units, trees.encode(closed)])

    def _resistances(self, rng: Generator, count: int) -> Floats:
        """Some are distorted, which leads to plans that suit the voltages or the ratings better."""
        impedance = self._model.impedance
        spread = np.where(rng.random((count, 1)) < 0.6, 0, 10 ** rng.uniform(-1.5, 0, (count, 1)))
        return impedance.real * np.exp(spread * rng.normal(size=(count, len(impedance))))

    def _most_changes(self, rng: Generator, changes: Ints, undoes: Ints) -> Floats:
        trees = self._space.trees
        most = np.full(len(changes), float(trees.most_changes))
        if self._counts_changes:
            near = changes + rng.choice([0, 0, 2, 2, 4, math.inf], len(changes))
            most = np.minimum(most, near)
        return np.where(undoes, changes - 2.0, most)


class _InParentsTopology:
    """The units' surrogate, whose variants keep their parents' open points.

    It models the file's topology. Its error in another is measured on plans that share that one,
    since these features set them far apart from all others.
    """

    def __init__(self, surrogate: Surrogate, space: UnitsAndTree) -> None:
        self._surrogate = surrogate
        self._space = space
        rng = np.random.default_rng(0)
        usual = surrogate.predict(rng.random((16, space.units.genes))).features.std(axis=0).sum()
        self._features = usual * rng.normal(size=(len(space.trees.given), _TOPOLOGY_FEATURES))

    def seeds(self, rng: Generator, count: int) -> Floats:
        as_given = np.full((count, self._space.trees.genes), 0.5)
        return np.hstack([self._surrogate.seeds(rng, count), as_given])

    def variants(self, rng: Generator, parents: Floats, count: int) -> tuple[Floats, Ints, Ints]:
        of_units, of_tree = self._space.split(parents)
        genes, parent, kind = self._surrogate.variants(rng, of_units, count)
        return np.hstack([genes, of_tree[parent]]), parent, kind

    def nearby(self, rng: Generator, genes: Floats) -> Floats:
        of_units, of_tree = self._space.split(genes)
        return np.hstack([self._surrogate.nearby(rng, of_units), of_tree])

    def between(self, rng: Generator, genes: Floats, mates: Floats) -> Floats:
        of_units, of_tree = self._space.split(genes)
        mixed = self._surrogate.between(rng, of_units, self._space.split(mates)[0])
        return np.hstack([mixed, of_tree])

    def predict(self, genes: Floats) -> Prediction:
        of_units, of_tree = self._space.split(genes)
        own = self._surrogate.predict(of_units)
        trees, tree = np.unique(of_tree, axis=0, return_inverse=True)
        apart = np.einsum("te,ef->tf", ~self._space.trees.decode(trees), self._features)
        return Prediction(own.objectives, own.past, np.hstack([own.features, apart[tree.ravel()]]))


def _loss_model(operation: Operation, space: UnitsAndTree, candidates: Candidates) -> LossModel:
    """An unbalanced feeder counts as balanced: a line's conductors share its current."""
    grid, switches, units = operation.grid, operation.feeder.switches, space.units
    assert switches is not None
    periods = typical_steps(
        operation.cases.futures[0], candidates.unit_profile, None, False
    ).periods
    demand = np.zeros((switches.graph.vertices, len(periods.scale)), complex)
    by_step = grid.demands.power[:, None] * periods.scale.T[grid.demands.profile]
    np.add.at(demand, switches.vertex[grid.demands.node], by_step)
    impedance = np.append(grid.branches.z_series, 0)[switches.branch]
    impedance /= np.maximum(switches.conductors, 1)
    is_free = ~candidates.is_storage & (candidates.unit_sign > 0)
    sites = np.column_stack([units.first_site[:-1], units.first_site[1:]])[candidates.unit_group]
    sizes = [units.by_unit(lambda it: it.sizes.least), units.by_unit(lambda it: it.sizes.most)]
    return LossModel(
        graph=switches.graph,
        can_open=space.trees.start.can_open,
        given=frozen(switches.is_closed),
        impedance=frozen(np.abs(impedance.real) + 1j * impedance.imag),
        demand=frozen(demand),
        share=frozen(periods.hours / periods.hours.sum()),
        output=frozen(periods.scale.T[candidates.unit_profile] * ~candidates.is_storage[:, None]),
        site_vertex=frozen(switches.vertex[candidates.site_node]),
        site_range=frozen(sites * units.by_unit(lambda it: it.units < it.sites)[:, None], np.int64),
        size_range=frozen(np.column_stack(sizes) * is_free[:, None], float),
    )
