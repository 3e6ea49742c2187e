"""Limits for `existing_violations = "no-worse"`.

At each step and at each node or branch, the bound on a stress s (-|V|, |V| or the loading) is
max(limit, s0), where s0 is that stress in the base case. So a plan may keep a violation that the
feeder already has, and may neither deepen it nor add another.
"""

from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints, frozen
from dgray.powerflow.excess import Bounds
from dgray.powerflow.injections import NO_INJECTIONS
from dgray.powerflow.measure import Quantity
from dgray.powerflow.solver import Solver

# Two solutions of one case differ by up to the solver's tolerance. That is not "worse".
SOLVER_NOISE = 1e-6


class Band(NamedTuple):
    lowest_pu: float
    highest_pu: float
    loading: float  # current over rating


def stresses(solver: Solver, voltage: Complexes, scale: Floats) -> list[Floats]:
    """By node, node and branch: values that must stay below -lowest, highest and the loading."""
    magnitude = np.where(solver.grid.bus_count > 0, np.abs(voltage), np.nan)
    return [-magnitude, magnitude, solver.loading(voltage, scale)]


def _violating_steps(solver: Solver, scale: Floats, band: Band) -> Ints:
    """Those at which the base case may be outside the band, and always the first."""
    quantities = solver.solve(NO_INJECTIONS, scale).quantities[:, 0]
    past = np.maximum.reduce(
        [
            band.lowest_pu - quantities[Quantity.VM_MIN],
            quantities[Quantity.VM_MAX] - band.highest_pu,
            quantities[Quantity.LOADING] - band.loading,
        ]
    )
    return np.union1d(0, np.flatnonzero(past > -SOLVER_NOISE))


def relaxed_bounds(solver: Solver, scale: Floats, band: Band) -> tuple[Floats, Bounds]:
    """`scale` with a column added for each limit, and which column binds each node and branch."""
    limits, signs = (-band.lowest_pu, band.highest_pu, band.loading), (-1, 1, 1)
    base = NO_INJECTIONS
    violating = _violating_steps(solver, scale, band)
    part = scale[violating]
    broken = [np.zeros(1, bool)] * 3
    for _, steps, voltage in solver.voltages_in_parts(base, part):
        now = zip(broken, stresses(solver, voltage[0], part[steps]), limits, strict=True)
        broken = [before | (stress > limit).any(axis=0) for before, stress, limit in now]
    own = [np.full((len(scale), broken[kind].sum()), limits[kind], float) for kind in range(3)]
    for _, steps, voltage in solver.voltages_in_parts(base, part):
        for kind, stress in enumerate(stresses(solver, voltage[0], part[steps])):
            at = stress[:, broken[kind]]
            own[kind][violating[steps]] = np.where(
                at > limits[kind], at + SOLVER_NOISE, limits[kind]
            )
    columns, rows = [scale], []
    for kind in range(3):
        first = sum(it.shape[1] for it in columns)
        rows.append(first + np.cumsum(broken[kind]) * broken[kind])
        columns += [np.full((len(scale), 1), signs[kind] * limits[kind]), signs[kind] * own[kind]]
    order = np.argsort(solver.position)
    return np.hstack(columns), Bounds(
        frozen(rows[0][order]), frozen(rows[1][order]), frozen(rows[2])
    )
