"""The local search's neighbourhoods: how the surrogate seeds and varies plans."""

import numpy as np
from numpy.random import Generator

from dgray._util.arrays import Floats, Ints, frozen
from dgray.operation.operation import Operation
from dgray.surrogate.binding import binding_constraints
from dgray.surrogate.headroom import Headroom, relieved_by
from dgray.surrogate.linear_model import LinearModel
from dgray.surrogate.neighbours import Neighbours
from dgray.surrogate.quadratic_model import Moves, QuadraticModel, make_moves
from dgray.surrogate.terms import PlanTerms, Sizing
from dgray.timeseries.cases import Cases

_STRIDES = (1, 1, 2, 3, 5, 8, 16)
_SHARE_MOVED = 0.4
_MARGIN = 2e-3  # from a limit, for the linear model's error


class Neighbourhoods:
    def __init__(
        self,
        typical: Operation,
        terms: PlanTerms,
        model: LinearModel,
        *,
        with_stability: bool,
        wants_more: bool,
        counts_money: bool,
    ) -> None:
        """With `wants_more`, capacity is worth having, and plans are driven onto the limits."""
        self._wants_more, self._headroom = wants_more, Headroom(model, terms)
        self._counts_money = counts_money
        most = np.tile(terms.most[:, None], model.sites)
        if wants_more:
            most = Headroom(relieved_by(model, typical.rules), terms).largest_alone()
        self._terms, encoding = terms, terms.encoding
        self._units = encoding.units
        self._movable = encoding.by_unit(lambda it: it.units < it.sites)
        self._neighbours = Neighbours(typical.grid, terms.candidates.site_node, encoding.first_site)
        self._quadratic = _quadratic_model(typical.cases, terms, model, most)
        self._steepest = np.abs(self._quadratic.gradient[:, 0]).max(axis=1) + 1e-30
        self._most = np.tile(terms.most, terms.directions)
        self._step = np.tile(encoding.by_unit(lambda it: it.sizes.step or 0), terms.directions)
        odds = {
            "voltage": 1,
            "loading": int(typical.grid.is_rated),
            "stability": 6 * with_stability,
        }
        self._constraints = [
            it for name, it in binding_constraints(model).items() for _ in range(odds[name])
        ]

    def _trade_offs(self, rng: Generator, count: int) -> Floats:
        """Trade-offs between loss, deviation and capacity. Often one or two are left out."""
        deviation = np.where(
            rng.random(count) < 0.4, rng.random(count) < 0.15, rng.random(count) ** 2
        )
        price = np.where(rng.random(count) < 0.6, 0, 0.8 * rng.random(count) ** 2)
        if self._wants_more:
            deviation *= rng.random(count) < 0.3
            price = -(10 ** rng.uniform(-2.3, 1, count)) * (rng.random(count) < 0.9)
        return np.column_stack(
            [(1 - deviation) / self._steepest[0], deviation / self._steepest[1], price]
        )

    def _move(
        self,
        sizing: Sizing,
        weights: Floats,
        unit: Ints,
        target: Ints,
        stride: Ints,
        *,
        keep_trade_off: bool,
    ) -> tuple[Sizing, Floats]:
        """`target` is one of the modelled sites. Units that stay keep their own sites."""
        before = self._terms.modelled_as[sizing.site]
        unit = np.where(self._movable[unit], unit, -1)
        mw, value = np.array(sizing.mw, order="C"), np.empty(len(unit))
        moves = Moves(weights, before.copy(), mw, unit, target, stride, keep_trade_off, value)
        make_moves(self._quadratic, moves)
        site = np.where(moves.site == before, sizing.site, self._terms.modelled[moves.site])
        # A battery is not sized for the loss.
        return Sizing(site, np.where(self._terms.is_storage, sizing.mw, moves.mw)), moves.value

    def _descend(self, rng: Generator, sizing: Sizing, weights: Floats, passes: int) -> Sizing:
        """Move each unit in turn to its best site, where that is an improvement."""
        zeros = np.zeros(len(weights), np.int64)
        sizing, value = self._move(sizing, weights, zeros - 1, zeros, zeros, keep_trade_off=False)
        units = self._units * self._movable.any()
        for unit in np.concatenate([rng.permutation(units) for _ in range(passes)]):
            moved, new = self._move(
                sizing, weights, zeros + unit, zeros, zeros + 1, keep_trade_off=False
            )
            better = (new < value)[:, None]
            sizing = Sizing(
                np.where(better, moved.site, sizing.site), np.where(better, moved.mw, sizing.mw)
            )
            value = np.minimum(new, value)
        return sizing

    def seeds(self, rng: Generator, count: int) -> Floats:
        """Local minima of random blends, from random starts."""
        start = self._terms.decode(rng.random((count, self._terms.encoding.genes)))
        seeds = self._descend(rng, start, self._trade_offs(rng, count), passes=3)
        if self._counts_money:
            some = self._dropped(rng, self._dropped(rng, seeds))
            seeds = Sizing(seeds.site, np.where(rng.random((count, 1)) < 0.6, some.mw, seeds.mw))
        if self._wants_more:
            seeds = self._headroom.projected(seeds, np.full(count, -_MARGIN))
        return self._terms.encode(seeds)

    def variants(self, rng: Generator, parents: Floats, count: int) -> tuple[Floats, Ints, Ints]:
        """About `count` variants of each parent for each kind of change, with parent and kind."""
        origin = self._terms.decode(parents)
        each = np.repeat(np.arange(len(parents)), count)
        few = np.repeat(np.arange(len(parents)), max(1, count // 8))
        kinds = [(self._resized(rng, origin.take(each)), each)]
        kinds.append((self._reweighted(rng, origin.take(each)), each))
        if self._movable.any():
            kinds.append((self._relocated(rng, origin.take(each)), each))
            kinds.append((self._stepped(rng, origin.take(each)), each))
            kinds.append((self._relieved(rng, origin.take(each)), each))
            kinds.append((self._perturbed(rng, origin.take(few)), few))
        if self._counts_money:
            kinds.append((self._dropped(rng, origin.take(each)), each))
            kinds = [(self._with_totals(rng, it, origin.take(rows)), rows) for it, rows in kinds]
        if self._wants_more:
            allowed = np.maximum(self._headroom.excess(origin), -_MARGIN * rng.random(len(parents)))
            kinds.append((self._grown(rng, origin.take(each)), each))
            if self._movable.any():
                kinds.append((self._swapped(rng, origin.take(each)), each))
                kinds.append((self._repriced(rng, origin.take(each)), each))
            kinds = [(self._headroom.projected(it, allowed[rows]), rows) for it, rows in kinds]
        genes = np.vstack([self._terms.encode(sizing) for sizing, _ in kinds])
        kind = np.concatenate(
            [np.full(len(rows), number) for number, (_, rows) in enumerate(kinds)]
        )
        return genes, np.concatenate([rows for _, rows in kinds]), kind

    def nearby(self, rng: Generator, genes: Floats) -> Floats:
        """The same sites with other sizes. For money, some move a unit and keep the sizes."""
        origin = self._terms.decode(genes)
        near = self._resized(rng, origin)
        if self._counts_money:
            near = self._with_totals(rng, near, origin)
            rows = np.flatnonzero(rng.random(len(genes)) < _SHARE_MOVED * self._movable.any())
            unit, target = self._walk(rng, origin.site[rows])
            near.site[rows, unit], near.mw[rows] = target, origin.mw[rows]
        return self._terms.encode(near)

    def between(self, rng: Generator, genes: Floats, mates: Floats) -> Floats:
        """Sizes on the line through two plans, whose units are paired in order along the feeder."""
        own, other = self._terms.decode(genes), self._terms.decode(mates)
        rows, units = np.arange(len(genes))[:, None], self._units
        paired = np.argsort(other.site, axis=1)[
            rows, np.argsort(np.argsort(own.site, axis=1), axis=1)
        ]
        theirs = other.mw[rows, self._terms.by_term(paired, paired + units)]
        share = rng.uniform(-0.7, 1, (len(genes), 1))
        return self._terms.encode(Sizing(own.site, own.mw + share * (theirs - own.mw)))

    def _resized(self, rng: Generator, sizing: Sizing) -> Sizing:
        """Noise of any scale, on a few units or on all, and sometimes the same for all."""
        shape, typical = sizing.mw.shape, np.abs(sizing.mw).mean(axis=1, keepdims=True)
        width = 10 ** rng.uniform(-2.7, -0.2, (len(typical), 1))
        chosen = rng.random(shape) < rng.choice(
            [1.5 / shape[1], 3 / shape[1], 1], (len(typical), 1)
        )
        noise = rng.normal(size=shape) * chosen * (typical + 0.02 * self._most)
        together = rng.normal(size=width.shape) * (rng.random(width.shape) < 0.4) * sizing.mw
        steps = rng.integers(-1, 2, shape) * chosen * self._step
        return Sizing(sizing.site, sizing.mw + width * (noise + together) + steps)

    def _with_totals(self, rng: Generator, sizing: Sizing, origin: Sizing) -> Sizing:
        """Half of the plans get back the `origin`'s MW of each profile.

        Prices decide how much is worth building, and the feeder mainly how to spread it.
        """
        terms, units, mw = self._terms, self._units, sizing.mw.copy()
        rows = np.flatnonzero(rng.random(len(mw)) < 0.5)[:, None]
        for profile in np.unique(terms.profile[:units][~terms.is_storage[:units]]):
            own = np.flatnonzero(terms.profile[:units] == profile)
            now = mw[rows, own].clip(0, terms.most[own])
            short = (origin.mw[rows, own] - now).sum(axis=1, keepdims=True)
            room = np.where(short > 0, (terms.most[own] - now) * (now > 0), now)
            mw[rows, own] = now + short * room / (room.sum(axis=1, keepdims=True) + 1e-30)
        return Sizing(sizing.site, mw)

    def _reweighted(self, rng: Generator, sizing: Sizing) -> Sizing:
        """Toward the best sizes for another trade-off, or away from them."""
        zeros = np.zeros(len(sizing.mw), np.int64)
        optimum = self._move(
            sizing, self._trade_offs(rng, len(zeros)), zeros - 1, zeros, zeros, keep_trade_off=False
        )[0]
        share = 10 ** rng.uniform(-2, 0.1, (len(zeros), 1)) * rng.choice(
            [1, 1, -1], (len(zeros), 1)
        )
        return Sizing(sizing.site, sizing.mw + np.minimum(share, 1) * (optimum.mw - sizing.mw))

    def _grown(self, rng: Generator, sizing: Sizing) -> Sizing:
        """Some units go part or all of the way to their largest size."""
        mw, units = sizing.mw.copy(), self._units
        share = np.minimum(10 ** rng.uniform(-2, 0.3, (len(mw), 1)), 1)
        share = share * (rng.random((len(mw), units)) < 0.6)
        mw[:, :units] += share * (self._terms.most - mw[:, :units])
        return Sizing(sizing.site, mw)

    def _dropped(self, rng: Generator, sizing: Sizing) -> Sizing:
        """A unit is not built, which saves its fixed cost. Half the time another takes its size."""
        rows, mw = np.arange(len(sizing.mw)), sizing.mw.copy()
        unit, other = rng.integers(self._units, size=(2, len(rows)))
        taken = mw[rows, unit] * rng.uniform(0.3, 2, len(rows)) * (rng.random(len(rows)) < 0.5)
        mw[rows, other] += taken
        mw[rows, unit] = 0
        return Sizing(sizing.site, mw)

    def _swapped(self, rng: Generator, sizing: Sizing) -> Sizing:
        """Two units of a group change places, as wind and PV may, and are sized for a trade-off."""
        rows, site, mw = np.arange(len(sizing.mw)), sizing.site.copy(), sizing.mw.copy()
        a, b = rng.integers(self._units, size=(2, len(rows)))
        group = self._terms.candidates.unit_group
        b = np.where(group[a] == group[b], b, a)
        for it in (site, mw):
            it[rows, a], it[rows, b] = it[rows, b], it[rows, a]
        weights = self._trade_offs(rng, len(rows))
        sized = self._move(Sizing(site, mw), weights, 0 * a - 1, a, 0 * a, keep_trade_off=False)[0]
        return Sizing(site, np.where(rng.random((len(rows), 1)) < 0.5, sized.mw, mw))

    def _repriced(self, rng: Generator, sizing: Sizing) -> Sizing:
        """A unit, most often a small one, goes to its best site for another trade-off."""
        count, sizes = len(sizing.mw), sizing.mw[:, : self._units]
        unit = (sizes * rng.random(sizes.shape) ** 0.5).argmin(axis=1)
        stride = np.minimum(rng.choice(_STRIDES, count), np.ptp(self._terms.site_range, 1)[unit])
        weights, first = self._trade_offs(rng, count), rng.integers(stride)
        return self._move(sizing, weights, unit, first, stride, keep_trade_off=False)[0]

    def _relocated(self, rng: Generator, sizing: Sizing) -> Sizing:
        """One unit goes to the most promising of some sites."""
        count = len(sizing.mw)
        stride, unit = rng.choice(_STRIDES, count), rng.integers(self._units, size=count)
        stride = np.minimum(stride, np.ptp(self._terms.site_range, axis=1)[unit])
        return self._move(
            sizing,
            self._trade_offs(rng, count),
            unit,
            rng.integers(stride),
            stride,
            keep_trade_off=True,
        )[0]

    def _walk(self, rng: Generator, site: Ints) -> tuple[Ints, Ints]:
        """For each plan, a unit and a site a few buses from its own."""
        unit = rng.integers(self._units, size=len(site))
        target = site[np.arange(len(site)), unit]
        for chance in (1, 0.4, 0.2):
            target = self._neighbours.step(rng, target, rng.random(len(site)) < chance)
        return unit, target

    def _stepped(self, rng: Generator, sizing: Sizing) -> Sizing:
        """One unit walks a few buses along the feeder. Half the time the sizes follow."""
        rows = np.arange(len(sizing.mw))
        unit, target = self._walk(rng, sizing.site)
        weights = self._trade_offs(rng, len(rows))
        moved = self._move(
            sizing, weights, unit, self._terms.modelled_as[target], 0 * unit, keep_trade_off=True
        )[0]
        moved.site[rows, unit] = target
        return Sizing(moved.site, np.where(rng.random((len(rows), 1)) < 0.5, moved.mw, sizing.mw))

    def _relieved(self, rng: Generator, sizing: Sizing) -> Sizing:
        """Up to three units go where they ease the weakest branch or bus of the moment.

        An extreme improves only when its very worst element does, which no quadratic would favour.
        """
        rows, units = np.arange(len(sizing.mw)), self._units
        constraint = self._constraints[rng.integers(len(self._constraints))]
        site, mw, weights = sizing.site.copy(), sizing.mw.copy(), self._trade_offs(rng, len(rows))
        small_first = np.argsort(mw[:, :units] * rng.random((len(rows), units)), axis=1)
        for turn, chance in enumerate((1, 0.6, 0.3)[:units]):
            among, at = self._terms.site_range[small_first[:, turn]], self._terms.modelled_as[site]
            target = constraint.relieving_sites(rng, at, mw[:, :units], among)
            unit = np.where(rng.random(len(rows)) < chance, small_first[:, turn], -1)
            site, resized = self._move(
                Sizing(site, mw), weights, unit, target, 0 * rows, keep_trade_off=True
            )[0]
            mw = np.where(rng.random((len(rows), 1)) < 0.7, resized, mw)
        return Sizing(site, mw)

    def _perturbed(self, rng: Generator, sizing: Sizing) -> Sizing:
        """Iterated local search: two units go anywhere, and then all descend."""
        rows, site = np.arange(len(sizing.mw)), sizing.site.copy()
        for _ in range(2):
            drawn = rng.integers(len(self._terms.modelled), size=len(rows))
            unit = rng.integers(self._units, size=len(rows))
            first, end = self._terms.site_range[unit].T
            site[rows, unit] = self._terms.modelled[first + drawn % (end - first)]
        return self._descend(
            rng, Sizing(site, sizing.mw), self._trade_offs(rng, len(rows)), passes=1
        )


def _quadratic_model(
    cases: Cases, terms: PlanTerms, model: LinearModel, most: Floats
) -> QuadraticModel:
    """`most` is each unit's largest size at each modelled site."""
    share = cases.hours_in() / cases.hours_in().sum()
    output = cases.scale[:, terms.profile]
    by_share = output * share[:, None]
    q_least, q_most = (it * terms.has_second for it in terms.second_range(terms.most))
    least = terms.least * terms.encoding.by_unit(lambda it: not it.binary)
    is_capacity = terms.candidates.generates.astype(float)
    return QuadraticModel(
        sites=len(terms.modelled),
        hessian=model.hessian,
        diagonal=frozen(model.hessian.diagonal(axis1=1, axis2=2), float),
        gradient=frozen(np.einsum("st,fsv->ftv", by_share, model.gradient[:2]), float),
        overlap=frozen(np.einsum("st,su->tu", by_share, output)),
        least=frozen(terms.by_term(least, q_least), float),
        most=frozen(terms.by_term(most.T, np.tile(q_most, (model.sites, 1))).T, float),
        is_capacity=frozen(terms.by_term(is_capacity, 0 * is_capacity)),
        cap=float(terms.encoding.cap),
        site_range=frozen(terms.site_range),
    )
