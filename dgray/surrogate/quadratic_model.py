"""Sites and sizes that minimise a quadratic model of a weighted sum of objectives.

With x the plan's terms, f(x) = g'x + x'Hx/2, where g and H are w0 times the loss's gradient and
Hessian plus w1 times the voltage deviation's, and g also holds a price w2 on each MW, negative
where more is better. Sizes come from projected coordinate descent on f, and a unit's best site from
one exact step at every site.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.jit import inner, kernel
from dgray.surrogate.linear_model import Singles

_SWEEPS = 6


class QuadraticModel(NamedTuple):
    """A plan's terms are each unit's size, and then, if any is free, its reactive power."""

    sites: int
    hessian: Singles  # (form, variable, variable)
    diagonal: Floats  # (form, variable) of the Hessians
    gradient: Floats  # (form, term, variable), over time
    overlap: Floats  # (term, term) the mean product of their outputs
    least: Floats  # (term,)
    most: Floats  # (term, site)
    is_capacity: Floats  # (term,) 1 if it counts toward the price and the cap, else 0
    cap: float
    site_range: Ints  # (unit, 2) the first of its sites, and the one past its last


class Moves(NamedTuple):
    """One job for each row. `site`, `mw` and `value` are changed in place."""

    weights: Floats  # (job, 3) weights of the loss, the deviation and the capacity
    site: Ints  # (job, unit)
    mw: Floats  # (job, term)
    unit: Ints  # (job,) the unit to move, or -1
    target: Ints  # (job,) its new site, or with a stride the first of its own sites to try
    stride: Ints  # (job,) 0, or: take the most promising of every so many sites
    keep_trade_off: bool  # shift the gradient so that the plan as it was is a minimum
    value: Floats  # (job,)


def make_moves(model: QuadraticModel, moves: Moves) -> None:
    """For each job, move a unit and size all units anew."""
    terms = len(model.least)
    _make_moves(model, moves, np.empty((terms, terms)), np.empty((2, terms)), np.empty(model.sites))


@kernel(allocates=False)
def _make_moves(
    model: QuadraticModel, moves: Moves, matrix: Floats, rows: Floats, by_site: Floats
) -> None:
    slope, offset = rows[0], rows[1]
    for job in range(len(moves.site)):
        weights, site, mw, unit = (
            moves.weights[job],
            moves.site[job],
            moves.mw[job],
            moves.unit[job],
        )
        for term in range(len(mw)):
            offset[term] = 0
        if moves.keep_trade_off:
            # A unit that moves is paid what the plan's other megawatts earn, on average.
            _expand(model, weights, site, mw, offset, matrix, slope)
            earned, total = 0.0, 1e-30
            for term in range(len(mw)):
                offset[term] = -slope[term]
            for other in range(len(site)):
                earned, total = earned + mw[other] * offset[other], total + mw[other]
            if unit >= 0:
                offset[unit] = earned / total
        if unit >= 0 and moves.stride[job]:
            for term in range(unit, len(mw), len(site)):
                mw[term] = 0
            _expand(model, weights, site, mw, offset, matrix, slope)
            _minimise_sizes(model, mw, matrix, slope, site, unit)
            _slopes_by_site(model, weights, site, mw, unit, offset[unit], by_site)
            site[unit] = _best_site(
                model, weights, site, unit, moves.target[job], moves.stride[job], by_site
            )
        elif unit >= 0 and not _is_taken(site, moves.target[job]):
            site[unit] = moves.target[job]
        _expand(model, weights, site, mw, offset, matrix, slope)
        _minimise_sizes(model, mw, matrix, slope, site, -1)
        moves.value[job] = 0
        for term in range(len(mw)):
            moves.value[job] += mw[term] * slope[term]
            for other in range(len(mw)):
                moves.value[job] -= mw[term] * matrix[term, other] * mw[other] / 2


@inner
def add_scaled(target: Any, factor: float, source: Any) -> None:
    """Over the length of `target`. In a function of its own, the loop is vectorised well."""
    if factor:
        for place in range(len(target)):
            target[place] += factor * source[place]


@inner
def _is_taken(site: Ints, wanted: int) -> bool:
    taken = False
    for unit in range(len(site)):
        taken |= site[unit] == wanted
    return taken


@inner
def _variable(model: QuadraticModel, site: Ints, term: int) -> int:
    return site[term] if term < len(site) else site[term - len(site)] + model.sites


@inner
def _expand(
    model: QuadraticModel,
    weights: Floats,
    site: Ints,
    mw: Floats,
    offset: Floats,
    matrix: Floats,
    slope: Floats,
) -> None:
    """The model's curvature among the plan's terms, and its slope at `mw`."""
    for term in range(len(mw)):
        at = _variable(model, site, term)
        slope[term] = offset[term] + weights[2] * model.is_capacity[term]
        slope[term] += (
            weights[0] * model.gradient[0, term, at] + weights[1] * model.gradient[1, term, at]
        )
        for other in range(len(mw)):
            there = _variable(model, site, other)
            curvature = (
                weights[0] * model.hessian[0, at, there] + weights[1] * model.hessian[1, at, there]
            )
            matrix[term, other] = 2 * model.overlap[term, other] * curvature
            slope[term] += matrix[term, other] * mw[other]


@inner
def _step(mw: Floats, matrix: Floats, slope: Floats, term: int, by: float) -> None:
    mw[term] += by
    add_scaled(slope, by, matrix[term])


@inner
def _minimise_sizes(
    model: QuadraticModel, mw: Floats, matrix: Floats, slope: Floats, site: Ints, absent: int
) -> None:
    """Coordinate descent within the bounds. On the cap, units trade power in pairs."""
    room, units = model.cap, len(site)
    for unit in range(units):
        room -= mw[unit] * model.is_capacity[unit]
    for sweep in range(_SWEEPS):
        for term in range(len(mw)):
            if term % units != absent:
                most = model.most[term, site[term % units]]
                most = min(most, mw[term] + room) if model.is_capacity[term] else most
                wanted = mw[term] - slope[term] / max(matrix[term, term], 1e-30)
                by = max(min(wanted, most), model.least[term]) - mw[term]
                _step(mw, matrix, slope, term, by)
                room -= by * model.is_capacity[term]
        for a in range(units if room < 1e-9 and units > 1 else 0):
            b = (a + 1 + sweep % (units - 1)) % units
            if a != absent and b != absent and model.is_capacity[a] * model.is_capacity[b]:
                by = (slope[b] - slope[a]) / max(
                    matrix[a, a] + matrix[b, b] - 2 * matrix[a, b], 1e-30
                )
                by = min(by, model.most[a, site[a]] - mw[a], mw[b] - model.least[b])
                by = max(by, model.least[a] - mw[a], mw[b] - model.most[b, site[b]])
                _step(mw, matrix, slope, a, by)
                _step(mw, matrix, slope, b, -by)


@inner
def _slopes_by_site(
    model: QuadraticModel,
    weights: Floats,
    site: Ints,
    mw: Floats,
    unit: int,
    offset: float,
    slopes: Floats,
) -> None:
    for at in range(len(slopes)):
        slopes[at] = weights[2] * model.is_capacity[unit] + offset
    for form in range(2):
        add_scaled(slopes, weights[form], model.gradient[form, unit])
        for term in range(len(mw)):
            weight = 2 * weights[form] * model.overlap[unit, term] * mw[term]
            add_scaled(slopes, weight, model.hessian[form, _variable(model, site, term)])


@inner
def _best_site(
    model: QuadraticModel,
    weights: Floats,
    site: Ints,
    unit: int,
    first: int,
    stride: int,
    slopes: Floats,
) -> int:
    """The free site at which the unit, alone sized anew, lowers the model most."""
    best, lowest = site[unit], math.inf
    cap = model.cap if model.is_capacity[unit] else math.inf
    for at in range(model.site_range[unit, 0] + first, model.site_range[unit, 1], stride):
        slope = slopes[at]
        curvature = (
            2
            * model.overlap[unit, unit]
            * (weights[0] * model.diagonal[0, at] + weights[1] * model.diagonal[1, at])
            + 1e-30
        )
        size = max(min(-slope / curvature, model.most[unit, at], cap), model.least[unit])
        here = size * (slope + curvature * size / 2)
        if here < lowest and not _is_taken(site, at):
            best, lowest = at, here
    return best
