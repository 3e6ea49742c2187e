"""Best sizes and best moves on a quadratic bowl: a blend of loss, deviation and a price per MW."""

import math
from typing import Any, NamedTuple

import numpy as np

from dgray._arrays import Floats, Ints
from dgray._jit import inner, kernel
from dgray.guide.sketch import Singles

_SWEEPS = 6


class Bowl(NamedTuple):
    """A plan's terms are each unit's active power, and then, if it is free, its reactive power."""

    sites: int
    hessian: Singles  # (form, variable, variable)
    diagonal: Floats  # (form, variable) of the Hessians
    gradient: Floats  # (form, term, variable), over time
    overlap: Floats  # (term, term) the mean product of their outputs
    least: Floats  # (term,)
    most: Floats
    cap: float


class Moves(NamedTuple):
    """One job for each row. `site`, `mw` and `height` are changed in place."""

    blend: Floats  # (job, 3) weights of the loss, the deviation and the capacity
    site: Ints  # (job, unit)
    mw: Floats  # (job, term)
    unit: Ints  # (job,) the unit to move, or -1
    target: Ints  # (job,) its new site, or with a stride the first site to consider
    stride: Ints  # (job,) 0, or: take the most promising of every so many sites
    keep_character: bool  # tilt the bowl so that the plan as it was lies at its bottom
    height: Floats  # (job,)


def make_moves(bowl: Bowl, moves: Moves) -> None:
    """For each job, move a unit and size all units anew."""
    terms = len(bowl.least)
    _make_moves(bowl, moves, np.empty((terms, terms)), np.empty((2, terms)), np.empty(bowl.sites))


@kernel(allocates=False)
def _make_moves(bowl: Bowl, moves: Moves, matrix: Floats, rows: Floats, by_site: Floats) -> None:
    slope, tilt = rows[0], rows[1]
    for job in range(len(moves.site)):
        blend, site, mw, unit = moves.blend[job], moves.site[job], moves.mw[job], moves.unit[job]
        for term in range(len(mw)):
            tilt[term] = 0
        if moves.keep_character:
            # A unit that moves is paid what the plan's other megawatts earn, on average.
            _expand(bowl, blend, site, mw, tilt, matrix, slope)
            earned, total = 0.0, 1e-30
            for term in range(len(mw)):
                tilt[term] = -slope[term]
            for other in range(len(site)):
                earned, total = earned + mw[other] * tilt[other], total + mw[other]
            if unit >= 0:
                tilt[unit] = earned / total
        if unit >= 0 and moves.stride[job]:
            for term in range(unit, len(mw), len(site)):
                mw[term] = 0
            _expand(bowl, blend, site, mw, tilt, matrix, slope)
            _settle(bowl, mw, matrix, slope, len(site), unit)
            _slopes_by_site(bowl, blend, site, mw, unit, tilt[unit], by_site)
            site[unit] = _best_site(
                bowl, blend, site, unit, moves.target[job], moves.stride[job], by_site
            )
        elif unit >= 0 and not _is_taken(site, moves.target[job]):
            site[unit] = moves.target[job]
        _expand(bowl, blend, site, mw, tilt, matrix, slope)
        _settle(bowl, mw, matrix, slope, len(site), -1)
        moves.height[job] = 0
        for term in range(len(mw)):
            moves.height[job] += mw[term] * slope[term]
            for other in range(len(mw)):
                moves.height[job] -= mw[term] * matrix[term, other] * mw[other] / 2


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
def _variable(bowl: Bowl, site: Ints, term: int) -> int:
    return site[term] if term < len(site) else site[term - len(site)] + bowl.sites


@inner
def _expand(
    bowl: Bowl, blend: Floats, site: Ints, mw: Floats, tilt: Floats, matrix: Floats, slope: Floats
) -> None:
    """The bowl's curvature among the plan's terms, and its slope at `mw`."""
    for term in range(len(mw)):
        at = _variable(bowl, site, term)
        slope[term] = tilt[term] + blend[2] * (term < len(site))
        slope[term] += blend[0] * bowl.gradient[0, term, at] + blend[1] * bowl.gradient[1, term, at]
        for other in range(len(mw)):
            there = _variable(bowl, site, other)
            curvature = (
                blend[0] * bowl.hessian[0, at, there] + blend[1] * bowl.hessian[1, at, there]
            )
            matrix[term, other] = 2 * bowl.overlap[term, other] * curvature
            slope[term] += matrix[term, other] * mw[other]


@inner
def _step(mw: Floats, matrix: Floats, slope: Floats, term: int, by: float) -> None:
    mw[term] += by
    add_scaled(slope, by, matrix[term])


@inner
def _settle(bowl: Bowl, mw: Floats, matrix: Floats, slope: Floats, units: int, absent: int) -> None:
    """Coordinate descent within the bounds. On the cap, units trade power in pairs."""
    room = bowl.cap
    for unit in range(units):
        room -= mw[unit]
    for sweep in range(_SWEEPS):
        for term in range(len(mw)):
            if term % units != absent:
                most = min(bowl.most[term], mw[term] + room) if term < units else bowl.most[term]
                wanted = mw[term] - slope[term] / max(matrix[term, term], 1e-30)
                by = max(min(wanted, most), bowl.least[term]) - mw[term]
                _step(mw, matrix, slope, term, by)
                room -= by * (term < units)
        for a in range(units if room < 1e-9 and units > 1 else 0):
            b = (a + 1 + sweep % (units - 1)) % units
            if a != absent and b != absent:
                by = (slope[b] - slope[a]) / max(
                    matrix[a, a] + matrix[b, b] - 2 * matrix[a, b], 1e-30
                )
                by = min(by, bowl.most[a] - mw[a], mw[b] - bowl.least[b])
                by = max(by, bowl.least[a] - mw[a], mw[b] - bowl.most[b])
                _step(mw, matrix, slope, a, by)
                _step(mw, matrix, slope, b, -by)


@inner
def _slopes_by_site(
    bowl: Bowl, blend: Floats, site: Ints, mw: Floats, unit: int, tilt: float, slopes: Floats
) -> None:
    for at in range(len(slopes)):
        slopes[at] = blend[2] + tilt
    for form in range(2):
        add_scaled(slopes, blend[form], bowl.gradient[form, unit])
        for term in range(len(mw)):
            weight = 2 * blend[form] * bowl.overlap[unit, term] * mw[term]
            add_scaled(slopes, weight, bowl.hessian[form, _variable(bowl, site, term)])


@inner
def _best_site(
    bowl: Bowl, blend: Floats, site: Ints, unit: int, first: int, stride: int, slopes: Floats
) -> int:
    """The free site at which the unit, alone sized anew, goes deepest."""
    best, depth = site[unit], math.inf
    most = min(bowl.most[unit], bowl.cap)
    for at in range(first, bowl.sites, stride):
        slope = slopes[at]
        curvature = (
            2
            * bowl.overlap[unit, unit]
            * (blend[0] * bowl.diagonal[0, at] + blend[1] * bowl.diagonal[1, at])
            + 1e-30
        )
        size = max(min(-slope / curvature, most), bowl.least[unit])
        here = size * (slope + curvature * size / 2)
        if here < depth and not _is_taken(site, at):
            best, depth = at, here
    return best
