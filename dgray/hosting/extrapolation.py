"""Where each case's stresses will reach their limits, if its taps and capacitors stay as they are.

A column's excess over its limit is `excess + slope * d + curvature * d**2`, for `d` MW more than
the size that was solved last.
"""

import math
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Bools, Floats, Ints
from dgray._util.jit import kernel

# Two sizes that are closer than this share give a slope that is mostly the solver's noise.
_LEAST_SPAN = 2e-5
_RUN = 64


class Extrapolation(NamedTuple):
    """The first three change in place."""

    size_mw: Floats  # (case,)
    excess: Floats  # (case, column)
    slope: Floats
    site: Ints  # (case,)
    strength: Floats  # (case,) the unit's output for each MW of its size
    curvature: Floats  # (site, column), by output

    def fit(self, cases: Ints, size_mw: Floats, excess: Floats, rows: Ints) -> None:
        """Pass through these `rows` of `excess` too, which were solved with the same devices."""
        span = size_mw - self.size_mw[cases]
        span[np.abs(span) <= _LEAST_SPAN * size_mw] = 0
        _fit(self, cases, span, excess, rows)
        self.size_mw[cases] = size_mw

    def move(self, cases: Ints, excess: Floats, rows: Ints) -> None:
        """The devices have moved, and these are the excesses at the last size."""
        _fit(self, cases, np.zeros(len(cases)), excess, rows)

    def first_limit(self, cases: Ints, columns: slice = slice(None)) -> tuple[Floats, Ints]:
        """The size, and the column that sets it. -inf where the model cannot explain an excess."""
        distance, column = np.empty(len(cases)), np.empty(len(cases), np.int64)
        first, end, _ = columns.indices(self.excess.shape[1])
        _first_roots(self, cases, first, end, distance, column)
        return self.size_mw[cases] + distance, column

    def holds_back_to(self, cases: Ints, size_mw: Floats, excess: Floats, rows: Ints) -> Bools:
        """Whether the limits would hold at a smaller size too, from `excess` at the last one."""
        holds = np.empty(len(cases), bool)
        _hold(self, cases, size_mw - self.size_mw[cases], excess, rows, holds)
        return holds


@kernel(allocates=False)
def _fit(model: Extrapolation, cases: Ints, span: Floats, new: Floats, rows: Ints) -> None:
    for number in range(len(cases)):
        case, d, solved = cases[number], span[number], new[rows[number]]
        excess, slope = model.excess[case], model.slope[case]
        curvature, bend = model.curvature[model.site[case]], model.strength[case] ** 2 * d
        for column in range(len(excess) if d else 0):
            slope[column] = (solved[column] - excess[column]) * (1 / d) + curvature[column] * bend
        for column in range(len(excess)):
            excess[column] = solved[column]


@kernel(allocates=False)
def _hold(
    model: Extrapolation, cases: Ints, span: Floats, excess: Floats, rows: Ints, holds: Bools
) -> None:
    for number in range(len(cases)):
        case, d, solved, broken = cases[number], span[number], excess[rows[number]], 0
        curvature, bend = model.curvature[model.site[case]], model.strength[case] ** 2 * d
        slope = model.slope[case]
        for column in range(len(solved)):
            broken += solved[column] + (slope[column] + curvature[column] * bend) * d > 0
        holds[number] = broken == 0


@kernel(allocates=False)
def _first_roots(
    model: Extrapolation, cases: Ints, begin: int, end: int, distance: Floats, first: Ints
) -> None:
    """Columns go in runs. Roots are worked out only in a run with a column that could be first."""
    for number in range(len(cases)):
        case, best, first[number] = cases[number], 1e30, -1
        squared = model.strength[case] ** 2
        for start in range(begin, end, _RUN):
            run, could = slice(start, min(start + _RUN, end)), 0
            excess, slope = model.excess[case, run], model.slope[case, run]
            curvature = model.curvature[model.site[case], run]
            for column in range(len(excess)):
                y, g, k = excess[column], slope[column], curvature[column] * squared
                could += (y > 0) | (y + (g + k * best) * best > 0)
            for column in range(len(excess) if could else 0):
                y, g, k = excess[column], slope[column], curvature[column] * squared
                if y > 0 or y + (g + k * best) * best > 0:
                    below = g + math.sqrt(max(g * g - 4 * k * y, 0.0))
                    root = -2 * y / below if below > 0 else -math.inf if y > 0 else math.inf
                    if root < best:
                        best, first[number] = root, start + column
        distance[number] = best if first[number] >= 0 else math.inf
