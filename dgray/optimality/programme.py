"""Dynamic programming over the tree: the least that the expansion can be, over a whole region.

The state of an element is the number of units below it and the sum of their MW, on a grid. Each
term is lowered by as much as it can sag between two points of the grid, so that the values, joined
by straight lines, bound all sizes between them.
"""

import math
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.jit import inner, kernel
from dgray.optimality.expansion import Expansion
from dgray.optimality.intervals import P, Q, V, close, is_open
from dgray.optimality.tree import Tree

_ON_THE_GRID = 1e-9
_NO_BOUND = -1e30


class Least(NamedTuple):
    """What one pass has found."""

    value: float  # no plan of the region is below this
    by_state: Floats  # (element, units): the same for the plans in that state
    mw: Floats  # (element,) of the plan at which the programme is least
    units: Ints  # (element,)


class _Layout(NamedTuple):
    """(element, units): where a state's values lie in a flat array."""

    first: Ints  # the point of the grid
    start: Ints
    size: Ints


@kernel(allocates=True)
def minimise(
    tree: Tree,
    expansion: Expansion,
    box: Floats,
    region: Floats,
    grid_mw: float,
    is_exact: bool,
    threshold: float,
) -> Least:
    """Also takes from `region` what cannot be below `threshold`.

    `is_exact` says that all sizes are points of the grid.
    """
    count, units = region.shape[:2]
    at, total = _lay_out(region, grid_mw, is_exact)
    term, inside = np.zeros(total), np.full(total, math.inf)
    inside[0] = 0
    for i in range(1, count):
        for k in range(units):
            if at.size[i, k]:
                own, costs = inside[_of(at, i, k)], term[_of(at, i, k)]
                _set_term(tree, expansion, box, i, k, at.first[i, k], grid_mw, is_exact, costs)
                _join(tree, at, inside, i, k)
                for point in range(len(own)):
                    own[point] += costs[point]
    mw, number = np.zeros(count), np.zeros(count, np.int64)
    _trace(tree, at, inside, grid_mw, mw, number)

    outside, by_state = np.full(total, math.inf), np.full((count, units), math.inf)
    outside[at.start[-1, 0] :] = expansion.constant
    value = -math.inf
    for i in range(count - 1, 0, -1):
        for k in range(units):
            if at.size[i, k]:
                rest, costs = outside[_of(at, i, k)], term[_of(at, i, k)]
                for point in range(len(rest)):
                    costs[point] += rest[point]
                    rest[point] += inside[at.start[i, k] + point]
                by_state[i, k] = _shrink(
                    region[i, k], rest, at.first[i, k], grid_mw, is_exact, threshold
                )
            if by_state[i, k] < threshold:
                _hand_down(tree, at, inside, term, outside, i, k)
            else:
                close(region, i, k)
        value = max(value, min(by_state[i].min(), threshold))
    return Least(value, by_state, mw, number)


@kernel(allocates=True)
def _lay_out(region: Floats, grid_mw: float, is_exact: bool) -> tuple[_Layout, int]:
    count, units = region.shape[:2]
    table, total = np.zeros((3, count, units), np.int64), 0
    for i in range(count):
        for k in range(units):
            table[1, i, k] = total
            if is_open(region, i, k):
                low, high = region[i, k, 0] / grid_mw, region[i, k, 1] / grid_mw
                first, last = math.floor(low + _ON_THE_GRID), math.ceil(high - _ON_THE_GRID)
                if is_exact:
                    first, last = math.ceil(low - _ON_THE_GRID), math.floor(high + _ON_THE_GRID)
                table[0, i, k], table[2, i, k] = first, max(last - first + 1, 0)
                total += table[2, i, k]
    return _Layout(table[0], table[1], table[2]), total


@inner
def _of(at: _Layout, i: int, k: int) -> slice:
    return slice(at.start[i, k], at.start[i, k] + at.size[i, k])


@inner
def _set_term(
    tree: Tree,
    expansion: Expansion,
    box: Floats,
    i: int,
    k: int,
    first: int,
    grid_mw: float,
    is_exact: bool,
    out: Floats,
) -> None:
    fixed = 0.0
    for step in range(len(box)):
        own, c, by_v = box[step, i, k], expansion.curvature[step, i], expansion.by_voltage[step, i]
        low, high = own[V, 0], own[V, 1]
        fixed += by_v * (low if by_v > 0 else high) if by_v else 0.0
        output, centre = tree.output[step] * grid_mw, expansion.centre[step, i]
        for part, rate, mid in ((P, output.real, centre.real), (Q, output.imag, centre.imag)):
            least, most = own[part, 0] - rate * first, own[part, 1] - rate * first
            if c > 0 and rate == 0:
                fixed += c * _least_square(least, most, mid, low, high)
            elif c > 0:
                fixed -= 0.0 if is_exact or len(out) == 1 else c * rate**2 / (4 * low)
                for point in range(len(out)):
                    shift = rate * point
                    out[point] += c * _least_square(least - shift, most - shift, mid, low, high)
            elif c < 0:
                least, most = least - max(mid * low, mid * high), most - min(mid * low, mid * high)
                for point in range(len(out)):
                    out[point] += c * max(rate * point - least, most - rate * point) ** 2 / low
    for point in range(len(out)):
        value = out[point] + fixed + expansion.by_mw[i] * grid_mw * (first + point)
        out[point] = value if value > _NO_BOUND else _NO_BOUND  # also for NaN


@inner
def _least_square(least: float, most: float, centre: float, low: float, high: float) -> float:
    """The least (p - centre v)^2 / v, for p from `least` to `most` and v from `low` to `high`."""
    p = centre * low
    p = least if p < least else p
    p = most if p > most else p
    v = abs(p) * (1 / (abs(centre) + 1e-100))
    v = low if v < low else v
    v = high if v > high else v
    return (p - centre * v) ** 2 / v


@inner
def _lower(target: Floats, source: Floats, shift: int, plus: float) -> None:
    """`target[n]` becomes no more than `source[n + shift] + plus`."""
    begin, end = max(0, -shift), min(len(target), len(source) - shift)
    if begin < end and plus < math.inf:
        target, source = target[begin:end], source[begin + shift :]
        for point in range(len(target)):
            value, old = source[point] + plus, target[point]
            target[point] = value if value < old else old


@inner
def _join(tree: Tree, at: _Layout, inside: Floats, i: int, k: int) -> None:
    """The least sum of the two children, for each way to share the units and the MW."""
    own, left, right = inside[_of(at, i, k)], tree.children[i, 0], tree.children[i, 1]
    for point in range(len(own) if tree.is_site[i] else 0):
        own[point] = 0
    for a in range(0 if tree.is_site[i] else k + 1):
        short, long = inside[_of(at, left, a)], inside[_of(at, right, k - a)]
        if len(short) > len(long):
            short, long = long, short
        shift = at.first[i, k] - at.first[left, a] - at.first[right, k - a]
        for point in range(len(short)):
            _lower(own, long, shift - point, short[point])


@inner
def _hand_down(
    tree: Tree, at: _Layout, inside: Floats, above: Floats, outside: Floats, i: int, k: int
) -> None:
    """For each child: the least of all terms but those of its own subtree."""
    for side in range(2):
        child, other = tree.children[i, side], tree.children[i, 1 - side]
        for a in range(k + 1 if child else 0):
            if at.size[child, a]:
                own, beside = outside[_of(at, child, a)], inside[_of(at, other, k - a)]
                shift = at.first[child, a] + at.first[other, k - a] - at.first[i, k]
                for point in range(len(beside)):
                    _lower(own, above[_of(at, i, k)], shift + point, beside[point])


@inner
def _shrink(
    mw: Floats, values: Floats, first: int, grid_mw: float, is_exact: bool, threshold: float
) -> float:
    """Cut an interval to where the line through `values` is below the threshold. Its least."""
    begin, end = mw[0] / grid_mw - first, mw[1] / grid_mw - first
    low, high, least = math.inf, -math.inf, math.inf
    for point in range(len(values)):
        here = values[point]
        if here < threshold and begin - _ON_THE_GRID <= point <= end + _ON_THE_GRID:
            low, high, least = min(low, point), max(high, point), min(least, here)
        if is_exact or point + 1 == len(values) or max(here, values[point + 1]) == math.inf:
            continue
        rise, a, b = values[point + 1] - here, max(begin - point, 0.0), min(end - point, 1.0)
        lowest = here + min(rise * a, rise * b)
        if a <= b and lowest < threshold:
            if rise > 0:
                b = min(b, (threshold - here) / rise)
            elif rise < 0:
                a = max(a, (threshold - here) / rise)
            low, high, least = min(low, point + a), max(high, point + b), min(least, lowest)
    mw[0], mw[1] = (
        min(max(mw[0], (first + low) * grid_mw), mw[1]),
        max(min(mw[1], (first + high) * grid_mw), mw[0]),
    )
    return least


@inner
def _trace(
    tree: Tree, at: _Layout, inside: Floats, grid_mw: float, mw: Floats, units: Ints
) -> None:
    """The plan of the least value. `mw` holds points of the grid until the end."""
    units[-1], best = at.size.shape[1] - 1, math.inf
    for point, value in enumerate(inside[_of(at, len(mw) - 1, units[-1])]):
        if value < best:
            best, mw[-1] = value, at.first[-1, units[-1]] + point
    for i in range(len(mw) - 1, 0, -1):
        left, right, k, best = tree.children[i, 0], tree.children[i, 1], units[i], math.inf
        for a in range(0 if tree.is_site[i] else k + 1):
            others = inside[_of(at, right, k - a)]
            for point, value in enumerate(inside[_of(at, left, a)]):
                rest = int(mw[i]) - at.first[left, a] - point - at.first[right, k - a]
                if 0 <= rest < len(others) and value + others[rest] < best:
                    best, units[left], units[right] = value + others[rest], a, k - a
                    mw[left], mw[right] = at.first[left, a] + point, at.first[right, k - a] + rest
        mw[i] *= grid_mw
