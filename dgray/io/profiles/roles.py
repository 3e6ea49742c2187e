"""Which columns tell the time, by their headers or else by their values."""

import re

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.io.profiles.cells import match_stamp
from dgray.io.profiles.dates import are_consecutive_days
from dgray.io.profiles.languages import month_of
from dgray.io.profiles.layout import Layout
from dgray.io.profiles.metadata import ZONE_LABEL
from dgray.io.profiles.rows import Rows
from dgray.io.profiles.zones import without_zone

_ROLES = {
    "year": "year|yr|yyyy|jahr|a[ñn]o|ann[ée]e|anno|jaar|år|rok",
    "month": "month|mo|monat|m[eê]s|mois|mese|maand",
    "day": "day|dy|tag|d[ií]a|jour|giorno|dag|doy|day of (the )?year",
    "hour": "hours?|hr|he|hour ?(ending|beginning|end|start|of day)|stunde|heure|hora|ora|uur",
    "minute": "minutes?|minuto",
    "period": "(settlement|trading)? ?period",
    "date": "date|datum|fecha|dato",
    "time": "time|date ?time|time ?stamp|unix ?time|epoch|zeit|uhrzeit|time of day",
    "zone": ZONE_LABEL,
    "label": "season|second|index|step|time ?step|row|unnamed: 0|duration",
}
_SAMPLE_ROWS = 9000  # a month of five-minute steps
_SAMPLE_COLUMNS = 12


def time_columns(rows: Rows, layout: Layout, *, daily: bool = False) -> dict[int, str]:
    """The role of each column that tells the time rather than a value. `daily` rows are days."""
    roles = {}
    for column, (name, it) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        plain = re.sub(r"[\[(].*", "", name).replace("_", " ").strip().lower()
        words = (plain, without_zone(plain))
        role = next((k for k, v in _ROLES.items() if any(re.fullmatch(v, w) for w in words)), None)
        if role == "zone" and it in ("text", "number"):
            roles[column] = role
        elif it == "stamp":
            roles[column] = "stamp"
        elif role and (it == "number" or (it == "text" and role == "month")):
            roles[column] = role
        elif it == "text" and role in ("date", "time"):
            roles[column] = "unread"
    first = rows.cells(layout.data[0])
    stamps = [match_stamp(first[n]) for n, it in roles.items() if it == "stamp" and n < len(first)]
    dated = any(it and it["date"] for it in stamps)
    clocked = daily or any(it and it["clock"] for it in stamps)
    if len(layout.kinds) > 1 and not (dated and clocked):
        _by_values(_sample(rows, layout, roles, daily), layout, roles, (dated, clocked, daily))
    return roles


def _sample(rows: Rows, layout: Layout, roles: dict[int, str], daily: bool) -> dict[int, list[str]]:
    """The first cells of the columns that may tell the time."""
    numbers = [n for n, it in enumerate(layout.kinds) if it == "number" and n not in roles]
    # One column must be left for the values, and a header such as `bus 7` names values.
    free = [n for n in numbers[:_SAMPLE_COLUMNS] if not re.search(r"\d", layout.names[n])]
    free = [n for n in free if len(numbers) > 1 and not (daily and n > numbers[-1] - 24)]
    free += [n for n, it in enumerate(layout.kinds) if it == "text" and n not in roles]
    free += [n for n, role in roles.items() if role in ("day", "date", "time")]
    sample: dict[int, list[str]] = {column: [] for column in sorted(free)}
    for row in layout.data[: _SAMPLE_ROWS if sample else 0]:
        cells = rows.cells(row)
        for column, texts in sample.items():
            texts.append(cells[column] if column < len(cells) else "")
    return sample


def _by_values(
    sample: dict[int, list[str]], layout: Layout, roles: dict[int, str], known: tuple[bool, ...]
) -> None:
    dated, clocked, daily = known
    numbers = {column: _floats(cells) for column, cells in sample.items()}
    last = max(n for n, it in enumerate(layout.kinds) if it == "number")

    days: list[int] = []

    def give(column: int, role: str) -> None:
        if role not in roles.values():
            roles[column] = role

    for column, values in numbers.items():
        cells, free = sample[column], column not in roles
        if values is None:
            if free and not dated and all(map(month_of, set(cells))):
                give(column, "month")
            elif free and not dated and layout.kinds[column] == "text" and _looks_dated(cells):
                roles[column] = "unread"
        elif not dated and _is_serial(values):
            roles[column] = "serial"
        elif not dated and are_consecutive_days(cells) and (daily or _holds_for_days(values)):
            roles[column] = "date"
        elif free and not clocked and column < last and _is_hour(values):
            roles[column] = "label" if "hour" in roles.values() else "hour"  # an end beside a start
        elif free and roles.get(column - 1) == "hour" and _is_minute(values):
            give(column, "minute")
        elif free and not dated and _is_day(values) and (daily or _holds_for_days(values)):
            days.append(column)
    if days:  # months count up as days do, but less often
        give(max(days, key=lambda it: len(set(sample[it]))), "day")
    day = next((n for n, role in roles.items() if role == "day"), None)
    for column, values in numbers.items():
        if column in roles or values is None or dated or (values % 1).any():
            continue
        steady = np.count_nonzero(np.diff(values)) <= len(values) // (28 if daily else 600) + 1
        if day is not None and abs(column - day) <= 2 and steady:
            if 1900 <= values.min() <= values.max() <= 2200:
                give(column, "year")
            elif 1 <= values.min() <= values.max() <= 12 and _turns_with(values, numbers[day]):
                give(column, "month")
        elif day is None and values.min() > 10_000 and _holds_for_days(values) and column < last:
            roles[column] = "unread"


def _floats(cells: list[str]) -> Floats | None:
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    return values if (np.abs(values) < 1e15).all() else None


def _looks_dated(cells: list[str]) -> bool:
    """Whether texts hold several numbers, and change as dates do."""
    numbered = sum(len(re.findall(r"\d+", it)) > 1 or bool(re.search(r"\d{6}", it)) for it in cells)
    changes = sum(map(str.__ne__, cells, cells[1:]))
    dated = 2 * numbered > len(cells) and changes > 0
    return dated or (len(set(cells)) > 27 and len(cells) > 12 * changes)


def _holds_for_days(values: Floats) -> bool:
    """Whether the values change, and only after as many rows as a day has."""
    changes = np.flatnonzero(np.diff(values))
    if len(changes) < 2:
        return len(changes) == 1 and len(values) >= 48
    return np.median(np.diff(changes)) in (24, 48, 96, 144, 288, 1440)


def _is_serial(values: Floats) -> bool:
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


def _is_hour(values: Floats) -> bool:
    """Whether the values go round the clock in even steps."""
    steps = np.diff(values) % 24
    steps = steps[steps != 0]
    if not (0 <= values.min() <= 1 and 23 <= values.max() <= 25 and len(steps) >= 23):
        return False
    return bool(np.mean(np.abs(steps - np.median(steps)) < 0.015) > 0.95)


def _is_minute(values: Floats) -> bool:
    steps = set((np.diff(values) % 60).tolist())
    return values.max() <= 60 and len(steps) == 1 and steps < {1, 5, 10, 15, 20, 30}


def _is_day(values: Floats) -> bool:
    """Whether the values count the days of a month or year."""
    days = values[np.diff(values, prepend=np.nan) != 0]
    follows = (np.diff(days) == 1) | ((days[1:] == 1) & (days[:-1] >= 28))
    return len(days) > 1 and 1 <= days.min() <= days.max() <= 366 and bool(follows.all())


def _turns_with(months: Floats, days: Floats | None) -> bool:
    if days is None or days.max() > 31:
        return False
    return np.array_equal(np.diff(months) != 0, np.abs(np.diff(days)) > 26)


def unread_dates(place: str, name: str, cell: str) -> InputError:
    return InputError(
        f"{place}: {name!r} seems to tell the time, but {cell[:60]!r} is not understood as a date. "
        "Write the stamps as 2023-05-15 14:00, or set step_minutes to read the rows in their "
        "order from 1 January 00:00."
    )
