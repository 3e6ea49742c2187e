"""The model that `auto` consults: it seeds, varies and predicts plans."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from dgray._arrays import Floats, Ints, frozen
from dgray.guide.bowl import Bowl, Moves, make_moves
from dgray.guide.neighbours import Neighbours, nearest_upstream
from dgray.guide.prediction import predict
from dgray.guide.sensitivity import promise, slopes, typical_periods
from dgray.guide.sketch import Sketch, draw_sketch
from dgray.guide.weaknesses import weaknesses
from dgray.metrics.custom import Custom
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Outcome, Simulation
from dgray.metrics.table import Metric
from dgray.powerflow.solver import Plans
from dgray.search.advice import Prediction
from dgray.search.encodings import Choice

if TYPE_CHECKING:
    from dgray.study.placement import Placement

_MOST_VARIABLES = 1200
_MOST_SLOPES = 4_000_000
_MOST_TERMS = 96
_FEATURES = 24
_STRIDES = (1, 1, 2, 3, 5, 8, 16)


class _Layout(NamedTuple):
    """Plans as the model sees them."""

    site: Ints  # (plan, unit)
    mw: Floats  # (plan, term)

    def take(self, rows: Ints) -> "_Layout":
        return _Layout(self.site[rows], self.mw[rows])


class _NoFaults:
    """The sketch says nothing about fault currents."""

    def largest_rise(self, plans: Plans, subtransient_pu: float) -> Floats:
        return np.zeros(len(plans.node))


def build_guide(
    simulation: Simulation,
    placement: "Placement",
    objectives: dict[str, Metric],
    limits: Limits,
    most_flows: int,
) -> "Guide | None":
    """None where a model cannot help: too many units, or too small a budget to pay for it."""
    encoding = placement.encoding
    directions = [1, 1j] if encoding.runs[2] else [1 + 1j * placement.q_per_p[0]]
    variables = min(_MOST_VARIABLES, _MOST_SLOPES // simulation.grid.node_count, most_flows)
    sites = min(encoding.sites, variables // len(directions))
    if encoding.units * len(directions) > _MOST_TERMS or sites < min(
        encoding.sites, encoding.units + 1
    ):
        return None
    modelled = np.arange(encoding.sites)
    if sites < encoding.sites:
        # The most promising, and the rest spread evenly for objectives other than loss.
        merit = promise(simulation, placement.site_node, encoding.sizes.most)
        merit[np.linspace(0, encoding.sites - 1, sites // 3).astype(int)] = np.inf
        modelled = np.sort(np.argsort(-merit, kind="stable")[:sites])
    node, outlet = placement.site_node[modelled], placement.site_outlet[modelled]
    found = slopes(
        simulation, np.tile(outlet, len(directions)), np.repeat(directions, sites).astype(complex)
    )
    typical = simulation.over(typical_periods(simulation.periods, placement.follows))
    if found is None or not typical.base.converged.all():
        return None
    sketch = draw_sketch(typical, found, node, limits.band, with_stability="vsi" in objectives)
    return Guide(typical, placement, objectives, modelled, sketch)


class Guide:
    def __init__(
        self,
        typical: Simulation,
        placement: "Placement",
        objectives: dict[str, Metric],
        modelled: Ints,
        sketch: Sketch,
    ) -> None:
        self._typical, self._placement, self._objectives = typical, placement, objectives
        vars(typical)["faults"] = _NoFaults()
        self._sketch, self._modelled, self._encoding = sketch, modelled, placement.encoding
        self.power_flows = sketch.hessian.shape[1] + 1
        self._neighbours = Neighbours(typical.grid, placement.site_node)
        upstream = nearest_upstream(typical.grid, placement.site_node[modelled])[
            placement.site_node
        ]
        before = np.maximum(
            np.searchsorted(modelled, np.arange(len(upstream)), side="right") - 1, 0
        )
        self._stand_in = np.where(upstream >= 0, upstream, before)
        self._stand_in[modelled] = np.arange(len(modelled))

        units, sizes, directions = (
            self._encoding.units,
            self._encoding.sizes,
            1 + self._encoding.runs[2],
        )
        self._follows = np.tile(placement.follows, directions)
        share = typical.periods.hours / typical.periods.hours.sum()
        output = typical.periods.scale[:, self._follows]
        q_least, q_most = placement.q_range(np.full(units, sizes.most))
        self._bowl = Bowl(
            sites=len(modelled),
            hessian=sketch.hessian,
            diagonal=frozen(sketch.hessian.diagonal(axis1=1, axis2=2), float),
            gradient=frozen((output.T * share) @ sketch.gradient[:2, : len(share)], float),
            overlap=frozen((output.T * share) @ output),
            least=frozen(
                np.append(np.full(units, sizes.least * (not self._encoding.binary)), q_least)[
                    : units * directions
                ]
            ),
            most=frozen(np.append(np.full(units, sizes.most), q_most)[: units * directions]),
            cap=float(sizes.cap),
        )
        self._steepest = np.abs(self._bowl.gradient[:, 0]).max(axis=1) + 1e-30
        odds = {
            "voltage": 1,
            "loading": int(typical.grid.is_rated),
            "stability": 6 * ("vsi" in objectives),
        }
        self._weaknesses = [
            it for name, it in weaknesses(sketch).items() for _ in range(odds[name])
        ]
        values, vectors = np.linalg.eigh(sketch.hessian[0].astype(float))
        self._features = (vectors * np.sqrt(np.abs(values)))[:, -_FEATURES:].astype(np.float32)

    def _decode(self, genes: Floats) -> _Layout:
        choice = self._encoding.decode(genes)
        power = self._placement.power_mva(choice)
        return _Layout(choice.site, np.hstack([power.real, power.imag])[:, : len(self._follows)])

    def _encode(self, layout: _Layout) -> Floats:
        units, sizes = self._encoding.units, self._encoding.sizes
        p_mw, setting = layout.mw[:, :units].clip(0, sizes.most), np.full(layout.site.shape, 0.5)
        if self._encoding.runs[2]:
            least, most = self._placement.q_range(p_mw)
            setting = ((layout.mw[:, units:] - least) / np.maximum(most - least, 1e-30)).clip(0, 1)
        return self._encoding.encode(Choice(layout.site, p_mw, setting, p_mw > sizes.least / 2))

    def predict(self, genes: Floats) -> Prediction:
        layout, plans = self._decode(genes), self._placement.decode(genes)
        site = self._stand_in[layout.site]
        variable = np.hstack([site, site + len(self._modelled)])[:, : len(self._follows)]
        readings, past = predict(self._sketch, variable, layout.mw, self._follows)
        outcome = Outcome(self._typical, plans, readings)
        values = [
            np.zeros(len(genes)) if isinstance(it.compute, Custom) else it.compute(outcome)
            for it in self._objectives.values()
        ]
        features = np.einsum("pt,ptf->pf", layout.mw.astype(np.float32), self._features[variable])
        return Prediction(np.column_stack(values), past, features.astype(float))

    def _blends(self, rng: Generator, count: int) -> Floats:
        """Trade-offs between loss, deviation and capacity. Often one or two are left out."""
        deviation = np.where(
            rng.random(count) < 0.4, rng.random(count) < 0.15, rng.random(count) ** 2
        )
        price = np.where(rng.random(count) < 0.6, 0, 0.8 * rng.random(count) ** 2)
        return np.column_stack(
            [(1 - deviation) / self._steepest[0], deviation / self._steepest[1], price]
        )

    def _move(
        self,
        layout: _Layout,
        blend: Floats,
        unit: Ints,
        target: Ints,
        stride: Ints,
        *,
        keep_character: bool,
    ) -> tuple[_Layout, Floats]:
        """`target` is one of the modelled sites. Units that stay keep their own sites."""
        before = self._stand_in[layout.site]
        unit = unit if self._encoding.units < self._encoding.sites else np.full_like(unit, -1)
        mw, height = np.array(layout.mw, order="C"), np.empty(len(unit))
        moves = Moves(blend, before.copy(), mw, unit, target, stride, keep_character, height)
        make_moves(self._bowl, moves)
        site = np.where(moves.site == before, layout.site, self._modelled[moves.site])
        return _Layout(site, moves.mw), moves.height

    def _descend(self, rng: Generator, layout: _Layout, blend: Floats, passes: int) -> _Layout:
        """Move each unit in turn to its best site, where that is an improvement."""
        zeros = np.zeros(len(blend), np.int64)
        layout, height = self._move(layout, blend, zeros - 1, zeros, zeros, keep_character=False)
        units = self._encoding.units if self._encoding.units < self._encoding.sites else 0
        for unit in np.concatenate([rng.permutation(units) for _ in range(passes)]):
            moved, new = self._move(
                layout, blend, zeros + unit, zeros, zeros + 1, keep_character=False
            )
            better = (new < height)[:, None]
            layout = _Layout(
                np.where(better, moved.site, layout.site), np.where(better, moved.mw, layout.mw)
            )
            height = np.minimum(new, height)
        return layout

    def seeds(self, rng: Generator, count: int) -> Floats:
        """Local minima of random blends, from random starts."""
        start = self._decode(rng.random((count, self._encoding.genes)))
        return self._encode(self._descend(rng, start, self._blends(rng, count), passes=3))

    def variants(self, rng: Generator, parents: Floats, count: int) -> tuple[Floats, Ints, Ints]:
        """About `count` variants of each parent for each kind of change, with parent and kind."""
        origin = self._decode(parents)
        each = np.repeat(np.arange(len(parents)), count)
        few = np.repeat(np.arange(len(parents)), max(1, count // 8))
        kinds = [(self._resized(rng, origin.take(each)), each)]
        kinds.append((self._reblended(rng, origin.take(each)), each))
        if self._encoding.units < self._encoding.sites:
            kinds.append((self._relocated(rng, origin.take(each)), each))
            kinds.append((self._stepped(rng, origin.take(each)), each))
            kinds.append((self._relieved(rng, origin.take(each)), each))
            kinds.append((self._kicked(rng, origin.take(few)), few))
        genes = np.vstack([self._encode(layout) for layout, _ in kinds])
        kind = np.concatenate(
            [np.full(len(rows), number) for number, (_, rows) in enumerate(kinds)]
        )
        return genes, np.concatenate([rows for _, rows in kinds]), kind

    def nearby(self, rng: Generator, genes: Floats) -> Floats:
        """The same sites with other sizes."""
        return self._encode(self._resized(rng, self._decode(genes)))

    def between(self, rng: Generator, genes: Floats, mates: Floats) -> Floats:
        """Sizes on the line through two plans, whose units are paired in order along the feeder."""
        own, other = self._decode(genes), self._decode(mates)
        rows, units = np.arange(len(genes))[:, None], self._encoding.units
        paired = np.argsort(other.site, axis=1)[
            rows, np.argsort(np.argsort(own.site, axis=1), axis=1)
        ]
        theirs = other.mw[rows, np.hstack([paired, paired + units])[:, : len(self._follows)]]
        share = rng.uniform(-0.7, 1, (len(genes), 1))
        return self._encode(_Layout(own.site, own.mw + share * (theirs - own.mw)))

    def _resized(self, rng: Generator, layout: _Layout) -> _Layout:
        """Noise of any scale, on a few units or on all, and sometimes the same for all."""
        shape, typical = layout.mw.shape, np.abs(layout.mw).mean(axis=1, keepdims=True)
        width = 10 ** rng.uniform(-2.7, -0.2, (len(typical), 1))
        chosen = rng.random(shape) < rng.choice(
            [1.5 / shape[1], 3 / shape[1], 1], (len(typical), 1)
        )
        noise = rng.normal(size=shape) * chosen * (typical + 0.02 * self._encoding.sizes.most)
        together = rng.normal(size=width.shape) * (rng.random(width.shape) < 0.4) * layout.mw
        steps = rng.integers(-1, 2, shape) * chosen * (self._encoding.sizes.step or 0)
        return _Layout(layout.site, layout.mw + width * (noise + together) + steps)

    def _reblended(self, rng: Generator, layout: _Layout) -> _Layout:
        """Toward the best sizes for another trade-off, or away from them."""
        zeros = np.zeros(len(layout.mw), np.int64)
        bottom = self._move(
            layout, self._blends(rng, len(zeros)), zeros - 1, zeros, zeros, keep_character=False
        )[0]
        share = 10 ** rng.uniform(-2, 0.1, (len(zeros), 1)) * rng.choice(
            [1, 1, -1], (len(zeros), 1)
        )
        return _Layout(layout.site, layout.mw + np.minimum(share, 1) * (bottom.mw - layout.mw))

    def _relocated(self, rng: Generator, layout: _Layout) -> _Layout:
        """One unit goes to the most promising of some sites."""
        count = len(layout.mw)
        stride = np.minimum(rng.choice(_STRIDES, count), len(self._modelled))
        unit = rng.integers(self._encoding.units, size=count)
        return self._move(
            layout,
            self._blends(rng, count),
            unit,
            rng.integers(stride),
            stride,
            keep_character=True,
        )[0]

    def _stepped(self, rng: Generator, layout: _Layout) -> _Layout:
        """One unit walks a few buses along the feeder. Half the time the sizes follow."""
        rows = np.arange(len(layout.mw))
        unit = rng.integers(self._encoding.units, size=len(rows))
        target = layout.site[rows, unit]
        for chance in (1, 0.4, 0.2):
            target = self._neighbours.step(rng, target, rng.random(len(rows)) < chance)
        blend = self._blends(rng, len(rows))
        moved = self._move(
            layout, blend, unit, self._stand_in[target], 0 * unit, keep_character=True
        )[0]
        moved.site[rows, unit] = target
        return _Layout(moved.site, np.where(rng.random((len(rows), 1)) < 0.5, moved.mw, layout.mw))

    def _relieved(self, rng: Generator, layout: _Layout) -> _Layout:
        """Up to three units go where they ease the weakest branch or bus of the moment.

        An extreme improves only when its very worst element does, which no bowl would favour.
        """
        rows, units = np.arange(len(layout.mw)), self._encoding.units
        weakness = self._weaknesses[rng.integers(len(self._weaknesses))]
        site, mw, blend = layout.site.copy(), layout.mw.copy(), self._blends(rng, len(rows))
        small_first = np.argsort(mw[:, :units] * rng.random((len(rows), units)), axis=1)
        for turn, chance in enumerate((1, 0.6, 0.3)[:units]):
            target = weakness.relieving_sites(rng, self._stand_in[site], mw[:, :units])
            unit = np.where(rng.random(len(rows)) < chance, small_first[:, turn], -1)
            site, resized = self._move(
                _Layout(site, mw), blend, unit, target, 0 * rows, keep_character=True
            )[0]
            mw = np.where(rng.random((len(rows), 1)) < 0.7, resized, mw)
        return _Layout(site, mw)

    def _kicked(self, rng: Generator, layout: _Layout) -> _Layout:
        """Two units are thrown anywhere, and all roll downhill."""
        rows, site = np.arange(len(layout.mw)), layout.site.copy()
        for _ in range(2):
            site[rows, rng.integers(site.shape[1], size=len(rows))] = rng.choice(
                self._modelled, len(rows)
            )
        return self._descend(rng, _Layout(site, layout.mw), self._blends(rng, len(rows)), passes=1)
