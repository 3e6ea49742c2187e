"""Limits for `existing_violations = "no-worse"`.

At each step and at each node or branch, the bound on a stress s (-|V|, |V| or the loading) is
max(limit, s0), where s0 is that stress in the base case. So a plan may keep a violation that the
feeder already has, and may neither deepen it nor add another.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Floats, Ints, frozen
from dgray.network.grid import Grid
from dgray.powerflow.excess import Bounds
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Quantity

# Two solutions of one case differ by up to the solver's tolerance. That is not "worse".
SOLVER_NOISE = 1e-6


class Band(NamedTuple):
    lowest_pu: float
    highest_pu: float
    loading: float  # current over rating


def stresses(grid: Grid, flows: Flows) -> list[Floats]:
    """By node, node and branch: values that must stay below -lowest, highest and the loading."""
    assert flows.voltage is not None and flows.loading is not None
    magnitude = np.where(grid.bus_count > 0, np.abs(flows.voltage), np.nan)
    return [-magnitude, magnitude, flows.loading]


def relaxed_bounds(
    scale: Floats,
    band: Band,
    base: Floats,
    base_stresses: Callable[[Ints], Iterator[tuple[slice, list[Floats]]]],
) -> tuple[Floats, Bounds]:
    """`scale` with a column added for each limit, and which column binds each node and branch.

    `base` holds the base case's (quantity, step). For some steps, `base_stresses` gives runs of
    them with their `stresses`.
    """
    limits, signs = (-band.lowest_pu, band.highest_pu, band.loading), (-1, 1, 1)
    extremes = (-base[Quantity.VM_MIN], base[Quantity.VM_MAX], base[Quantity.LOADING])
    past = np.maximum.reduce([it - limit for it, limit in zip(extremes, limits, strict=True)])
    violating = np.union1d(0, np.flatnonzero(past > -SOLVER_NOISE))
    broken = [np.zeros(1, bool)] * 3
    for _, by_kind in base_stresses(violating):
        now = zip(broken, by_kind, limits, strict=True)
        broken = [before | (stress > limit).any(axis=0) for before, stress, limit in now]

    own = [np.full((len(scale), broken[kind].sum()), limits[kind], float) for kind in range(3)]
    for steps, by_kind in base_stresses(violating):
        for kind, stress in enumerate(by_kind):
            at, limit = stress[:, broken[kind]], limits[kind]
            own[kind][violating[steps]] = np.where(at > limit, at + SOLVER_NOISE, limit)

    columns, rows = [scale], []
    for kind in range(3):
        first = sum(it.shape[1] for it in columns)
        rows.append(frozen(first + np.cumsum(broken[kind]) * broken[kind]))
        columns += [np.full((len(scale), 1), signs[kind] * limits[kind]), signs[kind] * own[kind]]
    return np.hstack(columns), Bounds(*rows)
