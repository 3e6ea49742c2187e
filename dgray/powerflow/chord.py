"""The chord method for unbalanced grids: Newton's, with one Jacobian for all cases.

The loads' slopes near the base case go into the matrix, and are taken out again as currents. So a
sweep leaves only the error that comes from how far a case is from there.

A load's current is linear in the two parts of its voltage, but not in the phasor. Each coefficient
is therefore a *map*: two complex numbers, for the real and for the imaginary part. Applying one
takes the four multiplications of a complex product.
"""

import math
from typing import Any

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints, frozen
from dgray._util.jit import inner, kernel
from dgray.powerflow.factor import Factor, add_entry
from dgray.powerflow.tables import PhaseLoads

_AS_MAP = np.array([1, 1j])
_USUAL_CHANGE_PU = 0.05, 0.1  # how far a plan lowers and raises a load's voltage
_Map = tuple[complex, complex]


def factor_jacobian(factor: Factor, loads: PhaseLoads, voltage: Complexes, scale: Floats) -> Factor:
    """`factor` in maps, with the loads at these voltages and this (profile,) `scale`."""
    ends, is_grounded = np.column_stack([loads.node, loads.back]), loads.back < 0
    pairs = np.sort(ends, axis=1) @ (len(voltage), 1)
    is_linked = np.isin(pairs, factor.owner[:-1].astype(np.int64) * len(voltage) + factor.later)
    slope = _slopes(loads, _across(loads, voltage))
    slope *= (scale[loads.profile] * (is_grounded | is_linked))[:, None]
    row_sum, upper, lower = (
        it[:, None] * _AS_MAP for it in (factor.row_sum, factor.y_out, factor.y_in)
    )
    np.add.at(row_sum, loads.node[is_grounded], slope[is_grounded])
    impedance, links = np.empty((factor.free, 2), complex), frozen(ends[is_linked], np.int64)
    _eliminate(
        factor.first, factor.later, links, -slope[is_linked], row_sum, upper, lower, impedance
    )
    return factor._replace(
        impedance=frozen(impedance),
        lower=frozen(lower),
        upper=frozen(upper),
        is_series=frozen(np.zeros_like(factor.is_series)),
        load_slope=frozen(slope),
    )


def currents_of_slopes(jacobian: Factor, loads: PhaseLoads, voltage: Complexes) -> Complexes:
    """(node,) what the slopes in the matrix draw at these voltages."""
    across, drawn = _across(loads, voltage), np.zeros(len(voltage) + 1, complex)
    current = jacobian.load_slope[:, 0] * across.real + jacobian.load_slope[:, 1] * across.imag
    np.add.at(drawn, loads.node, current)
    np.subtract.at(drawn, loads.back, current)
    return drawn[:-1]


def _across(loads: PhaseLoads, voltage: Complexes) -> Complexes:
    return voltage[loads.node] - np.append(voltage, 0)[loads.back]


def _slopes(loads: PhaseLoads, v: Complexes) -> Complexes:
    """(load, part). A load turns into an impedance outside its band, so its slope is a mean."""
    size, (below, above) = np.abs(v) * np.sqrt(loads.per_rated2), _USUAL_CHANGE_PU
    lowest, held, highest = np.clip([size - below, size, size + above], loads.least, loads.most)
    g = loads.admittance.real * held ** (loads.alpha - 2)
    b = loads.admittance.imag * held ** (loads.beta - 2)
    in_band = (highest - lowest) / (below + above)
    by_size = ((loads.alpha - 2) * g + 1j * (loads.beta - 2) * b) * in_band
    along = np.exp(1j * np.angle(v))
    parts = np.column_stack([along.real, along.imag])
    return (g + 1j * b)[:, None] * _AS_MAP + (by_size * along)[:, None] * parts


@inner
def _product(a: Complexes, b: Complexes) -> _Map:
    return a[0] * b[0].real + a[1] * b[0].imag, a[0] * b[1].real + a[1] * b[1].imag


@kernel(allocates=False)
def _eliminate(
    first: Ints,
    later: Ints,
    ends: Ints,
    y_mutual: Complexes,
    row_sum: Complexes,
    upper: Complexes,
    lower: Complexes,
    impedance: Complexes,
) -> None:
    """Add the links, and eliminate as `factor` does. Maps do not commute."""
    for link in range(len(ends)):
        for end in range(2):
            row, column = ends[link, end], ends[link, 1 - end]
            _add_map(first, later, upper, lower, row, column, y_mutual[link, 0], y_mutual[link, 1])
    for node in range(len(impedance)):
        a, b = row_sum[node, 0], row_sum[node, 1]
        for entry in range(first[node], first[node + 1]):
            a, b = a - upper[entry, 0], b - upper[entry, 1]
        determinant = a.real * b.imag - a.imag * b.real
        inverse = 1 / determinant if determinant != 0 else math.nan
        impedance[node, 0] = complex(b.imag, -a.imag) * inverse
        impedance[node, 1] = complex(-b.real, a.real) * inverse
        for entry in range(first[node], first[node + 1]):
            row = np.int64(later[entry])
            a, b = _product(lower[entry], impedance[node])
            lower[entry, 0], lower[entry, 1] = -a, -b
            a, b = _product(lower[entry], row_sum[node])
            row_sum[row, 0], row_sum[row, 1] = row_sum[row, 0] + a, row_sum[row, 1] + b
            for third in range(first[node], first[node + 1]):
                a, b = _product(lower[entry], upper[third])
                _add_map(first, later, upper, lower, row, np.int64(later[third]), a, b)
        for entry in range(first[node], first[node + 1]):
            a, b = _product(impedance[node], upper[entry])
            upper[entry, 0], upper[entry, 1] = -a, -b


@inner
def _add_map(
    first: Ints,
    later: Ints,
    above: Complexes,
    below: Complexes,
    row: Any,
    column: Any,
    a: complex,
    b: complex,
) -> None:
    add_entry(first, later, above[:, 0], below[:, 0], row, column, a)
    add_entry(first, later, above[:, 1], below[:, 1], row, column, b)
