"""Hosting capacity: for each bus on its own, the largest unit before a limit is first reached."""

from dataclasses import dataclass, replace

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray.assets.kinds import KIND_PROFILE
from dgray.assets.plans import Plans
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Simulation
from dgray.operation.existing_violations import stresses
from dgray.operation.operation import Operation
from dgray.timeseries.periods import Periods

_PRECISION = 1e-5
_SMALLEST_MW, _LARGEST_MW = 1e-6, 1e7
_FIRST_STEPS = 4


@dataclass(frozen=True)
class Hosting:
    """By node."""

    mw: Floats
    limit: list[str]
    element: list[str]  # the bus or branch at which it binds
    step: Ints  # of the simulation's `scale`


@dataclass(frozen=True)
class _Probe:
    simulation: Simulation
    limits: Limits
    kind: int
    q_per_p: float

    def plans(self, node: Ints, mw: Floats) -> Plans:
        column = node[:, None]
        power = mw[:, None].astype(complex) * (1 + 1j * self.q_per_p)
        return Plans.constant(column, column, power)._replace(kind=np.full_like(column, self.kind))

    def worst(self, node: Ints, mw: Floats) -> tuple[Ints, Ints]:
        """The limit that each unit breaks most, or -1, and the step at which it does."""
        parts = []
        for outcome in self.simulation.solve_in_parts(self.plans(node, mw)):
            excess = self.limits.excess_by_step(outcome)
            flat = excess.reshape(len(excess), -1)
            limit, step = np.divmod(flat.argmax(axis=1), excess.shape[2])
            parts.append((np.where(flat.any(axis=1), limit, -1), step))
        limit, step = map(np.concatenate, zip(*parts, strict=True))
        return limit, step

    def at(self, steps: Ints) -> "_Probe":
        scale = self.simulation.operation.profile_scale[steps]
        return replace(self, simulation=self.simulation.over(Periods(scale, np.ones(len(steps)))))

    def bracket(self, node: Ints, start_mw: float) -> tuple[Floats, Floats]:
        """Sizes just within and just past the limits: by doubling a small one, then bisecting."""
        low, high = np.zeros(len(node)), np.full(len(node), np.inf)
        while True:
            rising = np.isinf(high) & (low < _LARGEST_MW)
            narrowing = np.isfinite(high) & (high - low > _PRECISION * low) & (high > _SMALLEST_MW)
            if not len(open_ := np.flatnonzero(rising | narrowing)):
                return low, high
            trial = np.where(rising, np.maximum(2 * low, start_mw), (low + high) / 2)[open_]
            fails = self.worst(node[open_], trial)[0] >= 0
            high[open_[fails]], low[open_[~fails]] = trial[fails], trial[~fails]


def find_hosting(
    simulation: Simulation, limits: Limits, node: Ints, kind: int, q_per_p: float
) -> Hosting:
    """Sizes are found on a few steps, and the steps at which they then fail are added."""
    limits, operation = replace(limits, capacity_mw=np.inf), simulation.operation
    everywhere = _Probe(simulation.of(operation.no_worse_than_base()), limits, kind, q_per_p)
    scale = operation.profile_scale
    steps = np.unique(
        [*np.argsort(-scale[:, KIND_PROFILE[kind]], kind="stable")[:_FIRST_STEPS], len(scale) - 1]
    )
    start_mw = max(abs(operation.grid.load_mva), 1e-3) / 64
    low, high, unsettled = np.zeros(len(node)), np.zeros(len(node)), np.arange(len(node))
    while len(unsettled):
        low[unsettled], high[unsettled] = everywhere.at(steps).bracket(node[unsettled], start_mw)
        limit, step = everywhere.worst(node[unsettled], low[unsettled])
        unsettled, steps = unsettled[limit >= 0], np.union1d(steps, step[limit >= 0])
    bounded = np.isfinite(high)
    high = np.where(bounded, high, 0)
    limit, step = everywhere.at(steps).worst(node, high)
    element = [""] * len(node)
    for at in np.unique(step[bounded]):
        rows = np.flatnonzero(bounded & (step == at))
        plans = everywhere.plans(node[rows], high[rows])
        names = _elements(operation, limits, plans, steps[[at]], limit[rows])
        for row, name in zip(rows, names, strict=True):
            element[row] = name
    words = [limits.names[it] if it >= 0 else "none" for it in limit]
    return Hosting(np.where(bounded, low, np.inf), words, element, steps[step])


def _elements(
    operation: Operation, limits: Limits, plans: Plans, step: Ints, limit: Ints
) -> list[str]:
    """The bus or branch that is furthest past its limit, or past the base case if that is worse."""
    grid, feeder, band = operation.grid, operation.feeder, limits.band
    _, _, base = next(operation.detail_in_parts(Plans.base_case(), step, with_loading=True))
    bounds = (-band.lowest_pu, band.highest_pu, band.loading)
    allowed = [
        np.fmax(it[0], bound) for it, bound in zip(stresses(grid, base), bounds, strict=True)
    ]
    dim, labels = feeder.voltage_axis
    bus_at = dict(zip(feeder.axis_nodes[::-1].tolist(), labels[::-1].tolist(), strict=True))
    names = []
    for rows, _, flows in operation.detail_in_parts(plans, step, with_loading=True):
        past = zip((it[:, 0] for it in stresses(grid, flows)), allowed, strict=True)
        worst = [np.nan_to_num(it - most, nan=-np.inf).argmax(axis=1) for it, most in past]
        for plan, kind in enumerate(limit[rows]):
            if limits.names[kind] == "loading":
                names.append(feeder.branch_elements[worst[kind][plan]])
            else:
                names.append(f"{dim} {bus_at[worst[kind][plan]]}" if kind < len(worst) else "")
    return names
