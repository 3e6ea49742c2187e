"""How the values of a column move if it holds a part of the time."""

import re

import numpy as np

from dgray._util.arrays import Floats


def floats(cells: list[str]) -> Floats | None:
    try:
        values = np.array([float(cell.replace(",", ".").replace(" ", "")) for cell in cells])
    except ValueError:
        return None
    return values if (np.abs(values) < 1e15).all() else None


def looks_dated(cells: list[str]) -> bool:
    """Whether texts hold several numbers, and change as dates do."""
    numbered = sum(len(re.findall(r"\d+", it)) > 1 or bool(re.search(r"\d{6}", it)) for it in cells)
    changes = sum(map(str.__ne__, cells, cells[1:]))
    dated = 2 * numbered > len(cells) and changes > 0
    return dated or (len(set(cells)) > 27 and len(cells) > 12 * changes)


def holds_for_days(values: Floats) -> bool:
    """Whether the values change, and only after as many rows as a day has."""
    changes = np.flatnonzero(np.diff(values))
    if len(changes) < 2:
        return len(changes) == 1 and len(values) >= 48
    return np.median(np.diff(changes)) in (24, 48, 96, 144, 288, 1440)


def is_serial(values: Floats) -> bool:
    """Whether these are Excel's day numbers with a time of day, or Unix time."""
    if len(values) < 12:
        return False
    steps = np.abs(np.diff(values))
    step = float(np.median(steps))
    for least, most, seconds in ((2e4, 8e4, 86400), (3e8, 7e9, 1), (3e11, 7e12, 1e-3)):
        if least < values.min() and values.max() < most:
            minutes = step * seconds / 60
            whole = any(abs(minutes - it) < 0.2 for it in (1, 5, 10, 15, 20, 30, 60))
            return whole and bool(np.mean(np.abs(steps - step) < step / 10) > 0.9)
    return False


def is_hour(values: Floats) -> bool:
    """Whether the values go round the clock in even steps."""
    steps = np.diff(values) % 24
    steps = steps[steps != 0]
    if not (0 <= values.min() <= 1 and 23 <= values.max() <= 25 and len(steps) >= 23):
        return False
    return bool(np.mean(np.abs(steps - np.median(steps)) < 0.015) > 0.95)


def is_minute(values: Floats) -> bool:
    steps = set((np.diff(values) % 60).tolist())
    return values.max() <= 60 and len(steps) == 1 and steps < {1, 5, 10, 15, 20, 30}


def is_day(values: Floats) -> bool:
    """Whether the values count the days of a month or year."""
    days = values[np.diff(values, prepend=np.nan) != 0]
    if len(days) < 2 or not 1 <= days.min() <= days.max() <= 366:
        return False
    return any(
        ((np.diff(it) == 1) | ((it[1:] == 1) & (it[:-1] >= 28))).all() for it in (days, days[::-1])
    )


def turns_with(months: Floats, days: Floats | None) -> bool:
    if days is None or days.max() > 31:
        return False
    return np.array_equal(np.diff(months) != 0, np.abs(np.diff(days)) > 26)


def holds_for_months(cells: list[str]) -> bool:
    runs = np.diff(np.flatnonzero(list(map(str.__ne__, cells, cells[1:]))))
    return len(runs) > 1 and any(28 * n <= runs.min() <= runs.max() <= 31 * n for n in (24, 48, 96))


def is_packed_time(values: Floats) -> bool:
    """Whether long whole numbers move as the digits of a stamp do: mostly by one step."""
    steps = np.abs(np.diff(values))
    if len(steps) < 23 or values.min() < 1e6 or not steps.all() or (values % 1).any():
        return False
    return bool(np.mean(steps == np.median(steps)) >= 0.45)


def unpacked(cell: str) -> str:
    """`010720221330` as `01072022 13:30`."""
    digits = re.sub(r"\D", "", cell)
    digits = "0" * (len(digits) % 2) + digits
    if len(digits) not in (10, 12, 14) or digits[4:6] not in ("19", "20"):
        return cell
    return f"{digits[:8]} {digits[8:10]}:{digits[10:12] or '00'}"
