"""Entries of the bus impedance matrix Z, from the sparse factors. Slack nodes count as ground."""

import numpy as np

from dgray._util.arrays import Complexes
from dgray._util.jit import inner, kernel
from dgray.powerflow.factor import Factor


@inner
def solve_in_place(factor: Factor, values: Complexes) -> None:
    """Turn currents injected at the free nodes into the voltages that they cause."""
    for node in range(factor.free):
        for entry in range(factor.first[node], factor.inner_end[node]):
            values[factor.later[entry]] += factor.lower[entry] * values[node]
    for node in range(factor.free - 1, -1, -1):
        values[node] *= factor.impedance[node]
        for entry in range(factor.first[node], factor.inner_end[node]):
            values[node] += factor.upper[entry] * values[factor.later[entry]]


@kernel(allocates=False)
def apply_impedance(factor: Factor, values: Complexes) -> None:
    """`solve_in_place`, for Python to call."""
    solve_in_place(factor, values)


def impedance_diagonal(factor: Factor) -> Complexes:
    """Z[i, i] for each free node."""
    entries = np.zeros(factor.free + 2 * len(factor.later), complex)
    _takahashi(factor, entries)
    return entries[: factor.free]


@kernel(allocates=False)
def _takahashi(factor: Factor, z: Complexes) -> None:
    """The entries of Z on the factors' own pattern, from the last node back, by slot."""
    update = len(factor.fill)
    for node in range(factor.free - 1, -1, -1):
        begin, end = factor.first[node] + 0, factor.inner_end[node] + 0  # as signed integers
        update -= (end - begin) ** 2
        for row in range(begin, end):
            for column in range(begin, end):
                known = z[factor.fill[update + (row - begin) * (end - begin) + column - begin]]
                z[factor.free + 2 * column] += factor.upper[row] * known
                z[factor.free + 2 * row + 1] += known * factor.lower[column]
        z[node] = factor.impedance[node]
        for entry in range(begin, end):
            z[node] += factor.upper[entry] * z[factor.free + 2 * entry + 1]
