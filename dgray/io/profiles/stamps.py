"""The time of each row, from whichever columns hold it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.errors import InputError
from dgray.io.profiles.cells import kind, match_stamp
from dgray.io.profiles.dates import COMMON_YEAR, Place, to_days
from dgray.io.profiles.layout import Layout
from dgray.io.profiles.zones import Zone, offset_seconds, zone_in

HOUR, DAY = 3600, 86400
_ROLES = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mo|monat",
    "day": "day|dy|tag",
    "hour": "hours?|hr|he|hour ?(ending|beginning|end|start|of day)|stunde|heure|hora",
    "minute": "minute|minutes",
    "period": "(settlement|trading)? ?period",
    "time": "time|date|date ?time|time ?stamp|unix ?time|epoch|zeit|datum",
    "label": "season|second|index|step|time ?step|row|unnamed: 0",
}
_ENDING = re.compile(r"(?i)(?<![a-z])(end|ending|ende|he)(?![a-z])")


@dataclass(frozen=True)
class Stamps:
    seconds: Ints  # since 1970, on the clock that the file uses
    dated: bool = True  # False if the year is nominal
    ends: bool | None = None  # whether they mark the ends of intervals, if the file tells
    offsets: Ints | None = None  # seconds ahead of UTC, if the stamps carry them
    zone: Zone | None = None  # the zone that the file names


def time_columns(layout: Layout) -> dict[int, str]:
    """The role of each column that tells the time rather than a value."""
    roles = {}
    for column, (name, it) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        plain = re.sub(r"[\[(].*", "", name).replace("_", " ").strip().lower()
        role = next((key for key, words in _ROLES.items() if re.fullmatch(words, plain)), None)
        if it == "stamp":
            roles[column] = "stamp"
        elif role and (it == "number" or role == "month"):
            roles[column] = role
    return roles


def read_stamps(
    cells: dict[int, list[str]], layout: Layout, order: str | None, place: Place
) -> Stamps | None:
    """The stamps in the cells of the time columns, or None if they hold none."""
    roles = time_columns(layout)
    by_role = {role: column for column, role in reversed(roles.items())}
    used: list[int] = []

    def take(role: str) -> list[str]:
        used.append(by_role[role])
        return cells[by_role[role]]

    dates = clock = offsets = None
    ends: bool | None = None
    for column in (n for n, role in roles.items() if role == "stamp"):
        first = match_stamp(cells[column][0])
        if (dates and (not first or first["date"])) or (
            dates and clock is not None and np.ptp(clock)
        ):
            continue
        its_dates, its_clock, its_offsets, intervals = _split(cells[column], place)
        used.append(column)
        dates = dates or its_dates
        clock = its_clock if clock is None or not np.ptp(clock) else clock
        offsets = its_offsets if offsets is None else offsets
        ends = False if intervals else ends
    if not dates and "month" in by_role and "day" in by_role:
        years = take("year") if "year" in by_role else None
        dates, order = _joined(years, take("month"), take("day")), "ymd"
    if not dates and clock is None and "time" in by_role:
        return _serial(take("time"), layout.names[used[0]], place)
    if dates and (clock is None or not np.ptp(clock)):
        if role := next((it for it in ("hour", "time") if it in by_role), None):
            hours = _numbers(take(role), 25, place)
            minutes = _numbers(take("minute"), 60, place) if "minute" in by_role else 0 * hours
            if hours.min() == 1 and hours.max() >= 24 and minutes.any():
                hours, ends = hours - 1, bool(minutes.max() == 60)
            clock = np.rint(hours * HOUR + minutes * 60).astype(np.int64)
        elif "period" in by_role:
            periods = _numbers(take("period"), 100, place)
            length = DAY // (24 * max(1, round(periods.max() / 24)))
            clock, ends = np.rint((periods - 1) * length).astype(np.int64), False
    if not dates and clock is None and "hour" in by_role and "minute" in by_role:
        seconds = (
            _numbers(take("hour"), 24, place) * HOUR + _numbers(take("minute"), 60, place) * 60
        )
        clock = np.rint(seconds).astype(np.int64)
    if clock is None:
        clock = np.zeros(len(dates or []), dtype=np.int64)
    if dates:
        days, dated = to_days(dates, order, place)
    elif len(clock) and len(np.unique(clock)) == len(clock):
        days = np.datetime64(f"{COMMON_YEAR}-01-01").astype(np.int64) + 0 * clock
        dated = False
        if clock[-1] == 0 and clock[0] < clock[len(clock) // 2]:
            clock[-1] = DAY
    else:
        return None
    header = " ".join(f"{layout.names[n]} {layout.units[n]}" for n in used)
    if ends is None and (_ENDING.search(header) or (clock.max() >= DAY and clock.min() > 0)):
        ends = True
    zone = zone_in(header) or _preamble_zone(layout.preamble, cells[used[0]][0])
    return Stamps(days * DAY + clock, dated, ends, offsets, zone)


def _preamble_zone(preamble: str, stamp: str) -> Zone | None:
    if re.fullmatch(r"\d{8}:\d{4}", stamp):  # PVGIS's form, always in UTC
        return zone_in("UTC")
    found = re.search(
        r"(?i)(?:time ?zone\W+|\b(?:time|times|timestamps) (?:are )?in )(\S+)", preamble
    )
    return zone_in(found[1]) if found else None


def _split(cells: list[str], place: Place) -> tuple[list[str] | None, Ints, Ints | None, bool]:
    """A column's dates, seconds of the day and offsets, and whether it holds intervals."""
    parts: list[tuple[Any, ...]] = []
    for row, cell in enumerate(cells):
        if parts and cell in ("1 day, 0:00:00", "1900-01-01 00:00:00"):  # Excel's 24:00
            cell = "24:00"
        found = match_stamp(cell)
        if not found or (parts and bool(found["date"]) != bool(parts[0][0])):
            raise InputError(
                f"{place(row)}: {cell[:60]!r} is not a date or time like the others. "
                "Correct it or remove the row."
            )
        parts.append(found.group("date", "clock", "zone", "until"))
    dates, clocks, zones, untils = ([part[n] for part in parts] for n in range(4))
    seconds = {text: _seconds(text) for text in dict.fromkeys(clocks)}
    shifts = {text: offset_seconds(text) if text else None for text in dict.fromkeys(zones)}
    if len(shifts) > 4 and all(it and it[0] == "-" for it in zones):  # 01:00-02:00 after a date
        zones, untils = [None] * len(cells), zones
    for texts, known, cause in ((clocks, seconds, "time of day"), (zones, shifts, "UTC offset")):
        if any(texts) and None in known.values():
            row = next(n for n, text in enumerate(texts) if known[text] is None)
            raise InputError(
                f"{place(row)}: {cells[row]!r} has no valid {cause}. Correct it or remove the row."
            )
    return (
        dates if dates[0] else None,
        np.array([seconds[text] for text in clocks], dtype=np.int64),
        np.array([shifts[text] for text in zones], dtype=np.int64) if any(zones) else None,
        bool(untils[0]),
    )


def _seconds(clock: str | None) -> int | None:
    if clock is None:
        return 0
    parts = re.findall(r"\d\d?", clock)[:3]
    hour, minute, second = (*map(int, parts), 0, 0)[:3]
    if half := re.search("[ap]", clock.lower()):
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half[0] == "p")
    if hour > 24 or minute > 59 or second > 60:
        return None
    return hour * HOUR + minute * 60 + second


def _joined(years: list[str] | None, months: list[str], days: list[str]) -> list[str]:
    whole = {it: re.sub(r"[.,]0*$", "", it) for it in {*(years or []), *months, *days}}
    if kind(months[0]) == "text":
        columns = [days, months, years] if years else [days, months]
    else:
        columns = [years, months, days] if years else [months, days]
    return ["-".join([whole[it] for it in row]) for row in zip(*columns, strict=True)]


def _numbers(cells: list[str], most: float, place: Place) -> Floats:
    known = {}
    for cell in dict.fromkeys(cells):
        try:
            known[cell] = float(cell.replace(",", "."))
        except ValueError:
            known[cell] = -1.0
        if not 0 <= known[cell] <= most:
            raise InputError(
                f"{place(cells.index(cell))}: {cell[:60]!r} in a time column is not a number "
                f"from 0 to {most:,.0f}. Correct it or remove the row."
            )
    return np.array([known[cell] for cell in cells])


def _serial(cells: list[str], name: str, place: Place) -> Stamps | None:
    """Stamps from Excel's day numbers or Unix time. Other numbers only count the rows."""
    numbers = _numbers(cells, 7e12, place)
    least, most = numbers.min(), numbers.max()
    if least > 20_000 and most < 80_000:
        return Stamps(np.rint((numbers - 25_569) * DAY).astype(np.int64), zone=zone_in(name))
    for per_second in (1, 1000):
        if least > 3e8 * per_second and most < 7e9 * per_second:
            seconds = np.rint(numbers / per_second).astype(np.int64)
            return Stamps(seconds, offsets=0 * seconds)
    return None
