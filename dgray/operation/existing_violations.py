"""Limits for `existing_violations = "no-worse"`.

At each step and at each node or branch, the bound on a stress s (-|V|, |V| or the loading) is
max(limit, s0), where s0 is that stress in the base case. So a plan may keep a violation that the
feeder already has, and may neither deepen it nor add another.
"""

from collections.abc import Iterable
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


def violating_steps(band: Band, base: Floats) -> Ints:
    """Those at which the base case's (quantity, step) are past a limit, or all but on it."""
    return np.flatnonzero(_excess(band, base).max(axis=0) > -SOLVER_NOISE)


def with_excess(band: Band, base: Flows) -> Flows:
    """A copy with the excess over the relaxed bounds, as the kernel measures it."""
    flows, excess = base.map(np.copy), _excess(band, base.quantities)
    rows = [Quantity.UNDER, Quantity.OVER, Quantity.OVERLOAD]
    flows.quantities[rows] = np.where(excess > 0, -SOLVER_NOISE, excess)
    return flows


def _excess(band: Band, base: Floats) -> Floats:
    under, over = band.lowest_pu - base[Quantity.VM_MIN], base[Quantity.VM_MAX] - band.highest_pu
    return np.maximum([under, over, base[Quantity.LOADING] - band.loading], -1)


def relaxed_bounds(
    scale: Floats, band: Band, grid: Grid, base: Iterable[tuple[Ints, Flows]]
) -> tuple[Floats, Bounds]:
    """`scale` with a column added for each limit, and which column binds each node and branch.

    `base` gives the violating steps in parts, each with its detailed flows over (step,).
    """
    limits, signs = (-band.lowest_pu, band.highest_pu, band.loading), (-1, 1, 1)
    broken = [np.zeros(it, bool) for it in (*[grid.node_count] * 2, len(grid.branches.node))]
    found = []
    for steps, flows in base:
        for kind, stress in enumerate(stresses(grid, flows)):
            where = np.flatnonzero((stress > limits[kind]).any(axis=0))
            broken[kind][where] = True
            found.append((kind, steps, where, stress[:, where]))

    usual = scale.shape[1] + np.arange(3)
    first = usual[-1] + np.cumsum([0, *map(np.count_nonzero, broken)])
    column = [np.where(it, first[n] + it.cumsum(), usual[n]) for n, it in enumerate(broken)]
    wide = np.empty((len(scale), first[-1] + 1))
    wide[:, : usual[0]] = scale
    for kind, limit in enumerate(limits):
        wide[:, np.unique(np.append(column[kind], usual[kind]))] = signs[kind] * limit
    for kind, steps, where, stress in found:
        bound = np.where(stress > limits[kind], stress + SOLVER_NOISE, limits[kind])
        wide[steps[:, None], column[kind][where]] = signs[kind] * bound
    return wide, Bounds(*map(frozen, (*column, usual)))
