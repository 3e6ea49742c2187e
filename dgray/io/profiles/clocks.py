"""Times that are written as plain numbers: hours, periods, Excel's days and Unix time."""

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.errors import InputError
from dgray.io.profiles.dates import Place

HOUR, DAY = 3600, 86400
LARGEST = 1e15
EXCEL_EPOCH = 25_569  # Excel's number for 1 January 1970


def to_numbers(cells: list[str], most: float, place: Place) -> Floats:
    known = {}
    for cell in dict.fromkeys(cells):
        try:
            known[cell] = float(cell.replace(",", "."))
        except ValueError:
            known[cell] = -1.0
        if not 0 <= known[cell] <= most:
            within = f" from 0 to {most:,.0f}" if most < LARGEST else " of zero or more"
            raise InputError(
                f"{place(cells.index(cell))}: {cell[:60]!r} in a time column is not a number"
                f"{within}. Correct it or remove the row."
            )
    return np.array([known[cell] for cell in cells])


def is_count(numbers: Floats) -> bool:
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def to_hours(numbers: Floats) -> Floats:
    """Hours, from decimal hours, `1330`, `13.30`, or the fraction, minute or second of a day."""
    distinct = np.unique(numbers)
    if len(distinct) < 12:
        return numbers
    most, step = distinct[-1], float(np.median(np.diff(distinct)))
    for scale in (1, 100):
        hours, minutes = np.divmod(np.round(distinct * scale, 6), 100)
        on_the_clock = minutes.max() < 60 and not (minutes % 5).any() and hours[-1] in (23, 24)
        if on_the_clock and (scale == 1 or len(set(minutes)) > 2 or 30 in minutes):
            hours, minutes = np.divmod(np.round(numbers * scale), 100)
            return hours + minutes / 60
    for day in (1, 1440, DAY):
        if day - 1.1 * step <= most <= day and (day == 1 or step > 1):
            return numbers * 24 / day
    return numbers


def from_serial(numbers: Floats) -> tuple[Ints, bool] | None:
    """Seconds since 1970 from Excel's day numbers or Unix time, and whether they are in UTC."""
    least, most = numbers.min(), numbers.max()
    if least > 20_000 and most < 80_000:
        return np.rint((numbers - EXCEL_EPOCH) * DAY).astype(np.int64), False
    for per_second in (1, 1000):
        if least > 3e8 * per_second and most < 7e9 * per_second:
            return np.rint(numbers / per_second).astype(np.int64), True
    return None


def count_days(clock: Ints) -> Ints:
    """The day of each row, from 0, where the rows have a time of day but no date."""
    changes = np.diff(clock, prepend=clock[0])
    days = np.cumsum((changes < -DAY // 2).astype(np.int64) - (changes > DAY // 2))
    if days[-1] == days.max() == 1 and len(np.unique(clock)) == len(clock) and clock[-1] > 0:
        return 0 * days  # one day that starts at another hour
    return days - days.min()
