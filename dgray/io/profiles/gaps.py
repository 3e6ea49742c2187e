"""Short gaps are filled and counted; long ones are refused."""

from collections.abc import Callable

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError, listing
from dgray.io.profiles.limits import MAX_GAP_HOURS


def fill_gaps(
    values: Floats, names: list[str], step_minutes: int, place: Callable[[int], str]
) -> list[str]:
    """Interpolates the NaNs of (step, column) values in place. Returns notes."""
    missing = np.isnan(values)
    gaps = longest = 0
    columns = np.flatnonzero(missing.any(axis=0))
    for column in columns:
        holes = missing[:, column]
        edges = np.flatnonzero(np.diff(holes, prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        minutes = int(lengths.max()) * step_minutes
        if minutes > MAX_GAP_HOURS * 60 or holes.all():
            where = place(int(edges[::2][lengths.argmax()]))
            raise long_gap(where, f"{names[column]!r} has no values", minutes)
        known = np.flatnonzero(~holes)
        values[holes, column] = np.interp(np.flatnonzero(holes), known, values[known, column])
        gaps, longest = gaps + len(lengths), max(longest, minutes)
    if not gaps:
        return []
    return [
        f"Filled {_count(int(missing.sum()), 'missing value')} in {_count(gaps, 'gap')} of "
        f"{listing((repr(names[n]) for n in columns), most=3)} by interpolation; "
        f"the longest gap is {longest / 60:g} h."
    ]


def long_gap(place: str, cause: str, minutes: int) -> InputError:
    return InputError(
        f"{place}: {cause} for {minutes / 60:,g} hours. Only gaps of up to {MAX_GAP_HOURS} hours "
        "are filled. Fill this one in the file, or cut the file to a whole year without it."
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
