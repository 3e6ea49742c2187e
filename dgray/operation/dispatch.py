"""A battery's dispatch: it first holds the limits, and then makes energy cheapest.

True power flows give a model of how the feeder answers to the battery, and `schedule` finds the
cheapest schedule on it. That schedule is solved. Where it breaks a limit, the model learns the
bounds, and the cycle is scheduled again.
"""

import copy
from typing import Any

import numpy as np

from dgray._util.arrays import Bools, Floats, Ints, row_max
from dgray.operation.cases import PlanCases
from dgray.operation.schedule import Batteries, Cycles, Response, schedule
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Quantity

_MOST_ROUNDS, _MOST_TRIALS, _HALVINGS = 6, 12, 6
_NUDGE = 0.02  # of a unit's power, for a slope
_PRECISION = 0.004  # of a bound, as a share of the battery's power
_STEPS_BETWEEN_SLOPES = 4
_MOST_SPILL_RATE = 10
_ROUNDING = 1e-12


def dispatch(
    cases: PlanCases, unit: int, batteries: Batteries, cycles: list[tuple[int, float]], flows: Flows
) -> Floats:
    """Set this unit's column of `cases.dispatch`, and return the energy that it stores.

    `flows` are of all cases at full output, with this battery at rest. They change in place.
    Those in which the plan's last battery is active may come back curtailed.
    """
    steps, length = map(np.array, zip(*cycles, strict=True))
    prices, none = cases.rules.prices, np.empty(0)
    by_step = [it.at(cases.scale) for it in prices] if prices else [none, none]
    layout = Cycles(np.append(0, np.cumsum(steps)), length, *by_step)
    feeder = _Feeder(cases, unit, batteries, layout, flows)
    plans, count = len(batteries.power_mw), len(cases.scale)
    cycle_of = (
        len(steps) * np.arange(plans)[:, None] + np.arange(len(steps)).repeat(steps)
    ).ravel()
    share, solved, stored_mwh = np.zeros((3, plans * count))
    wanted = np.flatnonzero((batteries.energy_mwh > 0).repeat(len(steps)))
    is_explored = {
        -1.0: np.zeros(plans * len(steps), bool),
        1.0: np.zeros(plans * len(steps), bool),
    }
    is_last = not cases.is_storage[unit + 1 :].any()
    for turn in range(_MOST_ROUNDS):
        schedule(batteries, feeder.response, layout, wanted, share, stored_mwh)
        changed = np.flatnonzero(share != solved)
        solved[changed] = share[changed]
        now = feeder.solve(changed, share[changed])
        flows.put(changed, now)
        if turn + 1 == _MOST_ROUNDS:
            break
        over, now = feeder.past_a_limit(changed, now)
        broken = feeder.learn(over, share[over], now)
        if is_last and cases.rules.curtailment != "none":
            spilling = over[(share[over] != 0) & ~np.isin(over, broken)]
            broken = np.append(broken, feeder.curtail(spilling, share[spilling], flows))
        if not len(wanted := np.unique(cycle_of[broken])):
            break
        # The schedule would try a cycle's other steps next, a few in each round.
        for side, explored in is_explored.items():
            new = np.zeros(len(explored), bool)
            new[cycle_of[broken[share[broken] * side > 0]]] = True
            feeder.explore(np.flatnonzero((new & ~explored)[cycle_of] & (share != side)), side)
            explored |= new
    assert cases.dispatch is not None
    cases.dispatch[:, unit] = share
    return stored_mwh


class _Feeder:
    """What is known of the feeder's answer to one battery of each plan."""

    def __init__(
        self, cases: PlanCases, unit: int, batteries: Batteries, cycles: Cycles, flows: Flows
    ) -> None:
        self._cases, self._unit, count = cases, unit, len(cases.scale)
        self._power_mw, every = batteries.power_mw.repeat(count), np.arange(len(flows.converged))
        self._at_rest, self._state = self._excess(flows, every), copy.copy(flows.state)
        is_built = batteries.energy_mwh > 0
        intake_mw = np.nan_to_num(self._intake_mw(flows))
        slope, curvature = self._losses(np.flatnonzero(is_built), intake_mw, cycles)
        ones = np.ones(len(every))
        self.response = Response(
            intake_mw, slope, curvature, -ones, ones.copy(), 2 * ones, 0 * ones
        )
        is_broken = (row_max(self._at_rest) > _ROUNDING) & flows.converged
        self._relieve(np.flatnonzero(is_broken & is_built.repeat(count)))

    def solve(self, case: Ints, share: Any, held: Floats | None = None, output: float = 1) -> Flows:
        """`output` is the generators' share."""
        cases = self._cases
        assert cases.dispatch is not None
        cases.dispatch[case, self._unit] = share
        shares = np.ones((len(case), len(cases.is_storage)))
        if output != 1:
            shares[cases.available_mw(case) > 0] = output
        return cases.solve(case, shares, held=held)

    def _intake_mw(self, flows: Flows) -> Floats:
        return flows.quantities[Quantity.INTAKE_P] * self._cases.solver.grid.base_mva

    def _excess(self, flows: Flows, case: Ints) -> Floats:
        """(case, limit). A case without a solution breaks them all."""
        return np.where(flows.converged[:, None], self._cases.excess(flows, case), 1)

    def past_a_limit(self, case: Ints, flows: Flows) -> tuple[Ints, Flows]:
        rows = np.flatnonzero(row_max(self._excess(flows, case)) > 0)
        return case[rows], flows.take(rows)

    def _held_at_rest(self, case: Ints) -> Floats | None:
        return None if self._state is None else np.nan_to_num(self._state[case], nan=1)

    def _losses(self, plans: Ints, intake_mw: Floats, cycles: Cycles) -> tuple[Floats, Floats]:
        """The slope is measured at every few steps, and the curvature at each plan's first."""
        count = len(self._cases.scale)
        known = np.union1d(np.arange(0, count, _STEPS_BETWEEN_SLOPES), cycles.first[1:] - 1)
        case = (count * plans[:, None] + known).ravel()
        first = count * plans
        up, down = (
            self._intake_mw(self.solve(it, nudge, self._held_at_rest(it))) - intake_mw[it]
            for it, nudge in ((case, 5 * _NUDGE), (first, -5 * _NUDGE))
        )
        up, power = up.reshape(len(plans), len(known)) / (5 * _NUDGE), self._power_mw[first, None]
        bend = np.nan_to_num(up[:, :1] + down[:, None] / (5 * _NUDGE)) / (10 * _NUDGE)
        bend = bend.clip(0, power / 4)
        at_known = np.where(np.isnan(up), -power, up - 5 * _NUDGE * bend).clip(
            -2 * power, -power / 2
        )
        place = np.interp(np.arange(count), known, np.arange(len(known)))
        before = np.minimum(place.astype(np.int64), len(known) - 2)
        slope, curvature = np.zeros((2, len(intake_mw) // count, count))
        left, right = at_known[:, before], at_known[:, before + 1]
        slope[plans], curvature[plans] = left + (right - left) * (place - before), bend
        return slope.ravel(), curvature.ravel()

    def _relieve(self, case: Ints) -> None:
        """Bound the cases that break a limit with the battery at rest, if it can help."""
        counts, held = self._at_rest[case] > _ROUNDING, self._held_at_rest(case)
        worst = _worst(self._at_rest[case], counts)
        slope = (
            worst - _worst(self._excess(self.solve(case, -_NUDGE, held), case), counts)
        ) / _NUDGE
        helps = np.abs(slope) > 0.01 * worst
        case, counts, worst, slope = case[helps], counts[helps], worst[helps], slope[helps]
        bad = np.array([0 * worst, worst])
        edge = self._edge(case, counts, bad, np.full(bad.shape, np.nan), slope)
        self._bound(case, counts, bad, edge, slope, self._held_at_rest(case))

    def explore(self, case: Ints, side: float) -> None:
        """Try the battery's full power on one side."""
        response = self.response
        is_open = response.least[case] <= -1 if side < 0 else response.most[case] >= 1
        case = case[is_open & ((side < 0) | (response.spills[case] > 1))]
        self.learn(case, np.full(len(case), side), self.solve(case, side))

    def learn(self, case: Ints, share: Floats, flows: Flows) -> Ints:
        """Bound the cases in which this share breaks a limit that holds at rest. Returns them."""
        excess, response = self._excess(flows, case), self.response
        counts = (excess > _ROUNDING) & ~(self._at_rest[case] > _ROUNDING)
        rows = np.flatnonzero(row_max(counts) & ~((share > response.spills[case]) & (share > 0)))
        case, counts = case[rows], counts[rows]
        bad = np.array([share[rows], _worst(excess[rows], counts)])
        good = np.array([np.zeros(len(rows)), _worst(self._at_rest[case], counts)])
        edge = self._edge(case, counts, bad, good, (bad[1] - good[1]) / bad[0])
        slope = bad[1] / np.where(bad[0] == edge, bad[0], bad[0] - edge)
        held = None if flows.state is None else np.nan_to_num(flows.state[rows], nan=1)
        self._bound(case, counts, bad, edge, slope, held)
        return case

    def curtail(self, case: Ints, share: Floats, flows: Flows) -> Ints:
        """Bound the cases in which this share leaves no curtailment that holds the limits.

        Charging may need the very generation that another bus cannot take. Returns those cases.
        """
        cases = self._cases
        assert cases.dispatch is not None
        cases.dispatch[case, self._unit] = share
        flows.put(case, now := cases.curtailed(flows.take(case), case))

        def holds(rows: Ints, trial: Floats) -> Bools:
            own = case[rows]
            is_good = row_max(self._excess(self.solve(own, trial, output=0), own)) <= 0
            if len(own := own[~is_good]):  # these need some of the generation
                tried = cases.curtailed(self.solve(own, trial[~is_good]), own)
                is_good[~is_good] = row_max(self._excess(tried, own)) <= _ROUNDING
            return is_good

        rows = np.flatnonzero(row_max(self._excess(now, case)) > _ROUNDING)
        rows = rows[holds(rows, np.zeros(len(rows)))] if len(rows) else rows
        good, bad = np.zeros(len(rows)), share[rows]
        for _ in range(_HALVINGS * bool(len(rows))):
            is_good = holds(rows, middle := (good + bad) / 2)
            good, bad = np.where(is_good, middle, good), np.where(is_good, bad, middle)
        self.response.least[case[rows][bad < 0]] = good[bad < 0]
        self.response.most[case[rows][bad > 0]] = good[bad > 0]
        return case[rows]

    def _bound(
        self,
        case: Ints,
        counts: Bools,
        bad: Floats,
        edge: Floats,
        slope: Floats,
        held: Floats | None,
    ) -> None:
        """Where curtailment relieves the limit, its edge is a cost and no bound."""
        response, (share, excess), most = self.response, bad, edge.copy()
        generated = self._cases.available_mw(case).sum(axis=1)
        curtails = self._cases.rules.curtailment != "none"
        if len(rows := np.flatnonzero(curtails & (slope > 0) & (generated > 0))):
            less = self.solve(
                case[rows], share[rows], None if held is None else held[rows], 1 - _NUDGE
            )
            relief = (excess[rows] - _worst(self._excess(less, case[rows]), counts[rows])) / _NUDGE
            rows, relief = rows[relief > 0], relief[relief > 0]
            own, by_share = case[rows], slope[rows]
            rate = by_share / self._power_mw[own] * generated[rows] / relief
            response.spill_rate[own] = np.minimum(rate, _MOST_SPILL_RATE)
            beyond = share[rows] - excess[rows] / by_share
            response.spills[own] = np.where(edge[rows] > -1, edge[rows], np.minimum(beyond, -1))
            most[rows] = np.maximum(edge[rows], beyond + 0.9 * relief / by_share)
        rises = slope > 0
        response.most[case[rises]] = np.minimum(response.most[case[rises]], most[rises])
        response.least[case[~rises]] = np.maximum(response.least[case[~rises]], edge[~rises])

    def _edge(self, case: Ints, counts: Bools, bad: Floats, good: Floats, slope: Floats) -> Floats:
        """The share nearest to `bad` that holds these limits, or else the full power against them.

        `bad` and `good` are (2, case) shares and excesses; `good` is NaN until one is known.
        """
        bad, good, slope, end = bad.copy(), good.copy(), slope.copy(), -np.sign(slope)
        rows, last = np.arange(len(case)), bad.copy()
        for _ in range(_MOST_TRIALS):
            if not len(rows):
                break
            (x, excess), far, near = last[:, rows], good[0, rows], bad[0, rows]
            trial = x - excess / slope[rows] + end[rows] * _PRECISION / 2
            is_inside = (trial - near) * (trial - np.where(np.isnan(far), 9 * end[rows], far)) < 0
            otherwise = np.where(np.isnan(far), end[rows], (near + far) / 2)
            trial = np.where(is_inside, trial, otherwise).clip(-1, 1)
            now = _worst(self._excess(self.solve(case[rows], trial), case[rows]), counts[rows])
            chord = (now - excess) / np.where(trial == x, np.inf, trial - x)
            slope[rows] = np.where(chord * end[rows] < 0, chord, slope[rows])
            last[:, rows], holds = (trial, now), now <= 0
            good[:, rows[holds]], bad[:, rows[~holds]] = last[:, rows[holds]], last[:, rows[~holds]]
            is_near = holds & (-now < _PRECISION * np.abs(slope[rows]))
            is_near |= np.abs(good[0, rows] - bad[0, rows]) < _PRECISION
            rows = rows[~is_near & (holds | (trial != end[rows]))]
        return np.where(np.isnan(good[0]), end, good[0])


def _worst(excess: Floats, counts: Bools) -> Floats:
    return row_max(np.where(counts, excess, -np.inf))
