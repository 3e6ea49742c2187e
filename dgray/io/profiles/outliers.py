"""Numbers that mark missing data, and lone spikes."""

from collections.abc import Callable

import numpy as np

from dgray._util.arrays import Bools, Floats
from dgray._util.errors import listing
from dgray.timeseries.series import Caveat

_NINES = [round(10.0**n - rest, 3) for n in range(3, 11) for rest in (1, 0.1, 0.01, 0.001)]
_OVERFLOWS = [2.0**15 - 1, 2.0**16 - 1, 2.0**31 - 1, 2.0**32 - 1]
_NEGATIVE = [99, 99.9, 99.99, 888, 8888, 7777, 6999, 7999, 9900, 2**15 - 1, 2**15, 2**31]
_USUAL = np.array([*_NINES, *_OVERFLOWS, 7777, 8888, 88888, *(-it for it in (*_NINES, *_NEGATIVE))])
_FILL_VALUE = 1e19  # netCDF's and climate models' markers are above this
_SUSPECT, _IMPOSSIBLE = 1.8, 10  # times the largest other value


def blank_outliers(
    column: Floats,
    name: str,
    declared: tuple[float, ...],
    choice: str | None,
    place: Callable[[int], str],
) -> list[str]:
    """Turns a column's markers and extreme spikes into NaN, in place. Returns notes."""
    notes: list[str] = []

    def report(found: Bools, verdict: str, *, blank: bool) -> None:
        if not found.any():
            return
        steps = np.flatnonzero(found)
        values = listing((f"{it:.10g}" for it in np.unique(column[steps])), most=4)
        more = f" and {len(steps) - 10:,} more" if len(steps) > 10 else ""
        rows = "; ".join(place(int(step)) for step in steps[:10])
        notes.append(Caveat(f"Values of {values} in {name!r} at {rows}{more} {verdict}"))
        if blank:
            column[steps] = np.nan

    report(np.isin(column, declared), "mark missing data in this file.", blank=True)
    if choice == "keep":
        return notes
    keep = 'are taken as missing. If they are real, set outliers = "keep".'
    markers, doubtful = _markers(column)
    report(markers, f"look like markers and {keep}", blank=True)
    report(_spikes(column, _IMPOSSIBLE), f"are lone spikes and {keep}", blank=True)
    doubtful = (doubtful | _spikes(column, _SUSPECT) | _dips(column) | _stuck(column)) & ~np.isnan(
        column
    )
    if choice == "fill":
        report(doubtful, "stand out and are taken as missing.", blank=True)
    else:
        fix = 'If they are errors, set outliers = "fill".'
        report(doubtful, f"stand out from the rest, and were kept. {fix}", blank=False)
    return notes


def _markers(column: Floats) -> tuple[Bools, Bools]:
    """The usual markers that do not fit among the other values, and those that barely do."""
    usual = np.isin(column, _USUAL) | (np.abs(column) > _FILL_VALUE)
    others = ~usual & ~np.isnan(column)
    if not usual.any() or not others.any():
        return usual & (column < 0), usual & (column > 999)
    rest = column[others]
    low, high = rest.min(), rest.max()
    beyond = np.maximum(column - high, low - column)
    far = (beyond > np.abs(column) / 3) | ((column < 0) & (low >= 0))
    expected = np.interp(np.arange(len(column)), np.flatnonzero(others), rest)
    changes = np.abs(np.diff(rest))
    usual_change = np.quantile(changes, 0.999) if len(changes) else 0
    jumps = np.abs(column - expected) > np.maximum(3 * usual_change, np.abs(column) / 10)
    return usual & (far | jumps), usual & (beyond > 0) & (np.abs(column) > 1000)


def _few(column: Floats) -> int:
    return max(3, len(column) // 200) if len(column) >= 24 else 0


def _spikes(column: Floats, factor: float) -> Bools:
    """A few values, at most three in a row, that are `factor` times as large as all the others."""
    size = np.nan_to_num(np.abs(column))
    top = np.sort(size)[::-1][: _few(column) + 1]
    for drop in np.flatnonzero((top[:-1] / factor > top[1:]) & (top[1:] > 0))[::-1]:
        found: Bools = size >= top[drop]
        edges = np.flatnonzero(np.diff(found, prepend=False, append=False))
        if (edges[1::2] - edges[::2]).max() <= 3:
            return found
    return np.zeros(len(column), dtype=bool)


def _stuck(column: Floats) -> Bools:
    """One value that recurs, far above all the others, which vary."""
    size = np.nan_to_num(np.abs(column))
    top: Bools = size == size.max()
    rest = size[~top]
    apart = len(rest) > 3 * top.sum() and np.ptp(rest) and size.max() / _IMPOSSIBLE > rest.max()
    return top & bool(apart)


def _dips(column: Floats) -> Bools:
    """A few negative values that lie far below a column that is otherwise not negative."""
    negative = column < 0
    rest = column[column >= 0]
    if not 0 < negative.sum() <= _few(column) or not len(rest):
        return np.zeros(len(column), dtype=bool)
    return column < rest.min() - rest.max() / 5 if rest.min() < rest.max() / 5 else negative
