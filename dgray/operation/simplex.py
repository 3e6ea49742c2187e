"""Many small linear programmes. A solver's call would take longer than each one's power flow."""

import math

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.jit import inner, kernel


def largest_sum(worth: Floats, slopes: Floats, room: Floats) -> Floats:
    """For each case, the x from 0 to 1 of most `worth @ x` with `x @ slopes <= room`.

    `worth` is (case, variable), `slopes` (case, variable, constraint) and `room` (case,
    constraint). A `room` below zero counts as zero, so that x = 0 is always allowed.
    """
    variables, x = worth.shape[1], np.empty(worth.shape)
    table = np.empty((5 * variables + 11, variables + 1))
    labels = np.empty((3, len(table)), np.int64)
    worth, slopes, room = map(np.ascontiguousarray, (worth, slopes, np.maximum(room, 0)))
    _solve_all(worth, slopes, room, table, labels, x)
    return x


@kernel(allocates=False)
def _solve_all(
    worth: Floats, slopes: Floats, room: Floats, table: Floats, labels: Ints, x: Floats
) -> None:
    """Few constraints bind. So the most violated one is added, until none is."""
    variables, chosen = worth.shape[1], labels[0]
    for case in range(len(worth)):
        for count in range(len(table) - variables):
            _simplex(worth[case], slopes[case], room[case], chosen[:count], table, labels, x[case])
            most = 1e-11
            for constraint in range(room.shape[1]):
                excess = -room[case, constraint]
                for variable in range(variables):
                    excess += slopes[case, variable, constraint] * x[case, variable]
                if excess > most:
                    most, chosen[count] = excess, constraint
            if most == 1e-11:
                break


@inner
def _simplex(
    worth: Floats,
    slopes: Floats,
    room: Floats,
    chosen: Ints,
    table: Floats,
    labels: Ints,
    x: Floats,
) -> None:
    """The exchange form, from x = 0. Row 0 is the objective, then come the bounds and `chosen`."""
    n, basic, other = len(worth), labels[1], labels[2]
    rows = 1 + n + len(chosen)
    for column in range(n):
        table[0, column], other[column] = -worth[column], column
        for row in range(1, rows):
            table[row, column] = (
                slopes[column, chosen[row - n - 1]] if row > n else row - 1 == column
            )
    for row in range(1, rows):
        table[row, n], basic[row] = room[chosen[row - n - 1]] if row > n else 1.0, n + row
    for _ in range(20 * rows):
        entering = leaving = 0
        for column in range(n):
            entering = column if table[0, column] < table[0, entering] else entering
        least = math.inf
        for row in range(1, rows if table[0, entering] < -1e-12 else 0):
            if table[row, entering] > 1e-10 and table[row, n] / table[row, entering] < least:
                least, leaving = table[row, n] / table[row, entering], row
        if not leaving:
            break
        pivot, table[leaving, entering] = table[leaving, entering], 1.0
        for column in range(n + 1):
            table[leaving, column] /= pivot
        for row in range(rows):
            if row != leaving:
                factor, table[row, entering] = table[row, entering], 0.0
                for column in range(n + 1):
                    table[row, column] -= factor * table[leaving, column]
        basic[leaving], other[entering] = other[entering], basic[leaving]
    for column in range(n):
        x[column] = 0
    for row in range(1, rows):
        if basic[row] < n:
            x[basic[row]] = min(max(table[row, n], 0.0), 1.0)
