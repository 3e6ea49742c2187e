"""The time of each row, from whichever columns hold it."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray.io.profiles.cells import kind, match_stamp
from dgray.io.profiles.clocks import (
    DAY,
    HOUR,
    count_days,
    from_serial,
    is_count,
    to_hours,
    to_numbers,
)
from dgray.io.profiles.dates import Place, new_year, to_days
from dgray.io.profiles.languages import MONTHS, month_of
from dgray.io.profiles.layout import Layout
from dgray.io.profiles.options import ReadOptions
from dgray.io.profiles.roles import unread_dates
from dgray.io.profiles.stamp_cells import split_stamps
from dgray.io.profiles.zones import Zone, row_offsets, spaced, zone_in

_ENDING = re.compile(
    r"(?i)(?<![a-z])(end|ending|ende|he|fin|slutt?|eind|hasta)(?![a-z])|^(to|bis) "
)
_STARTING = re.compile(r"(?i)(?<![a-z])(start|starting|begin|beginning|beginn|anfang)(?![a-z])")
_LARGEST = 7e12


@dataclass(frozen=True)
class Stamps:
    seconds: Ints  # since 1970, on the clock that the file uses
    dated: bool = True  # False if the year is nominal
    ends: bool | None = None  # whether they mark the ends of intervals, if the file tells
    offsets: Ints | None = None  # seconds ahead of UTC, if the stamps carry them
    zone: Zone | None = None  # the zone that the file names
    notes: tuple[str, ...] = ()


@dataclass
class _Parts:
    """The time columns, and what has been read from them so far."""

    cells: dict[int, list[str]]
    roles: dict[int, str]
    place: Place
    used: list[int] = field(default_factory=list)
    dates: list[str] | None = None
    clock: Ints | None = None
    offsets: Ints | None = None
    ends: bool | None = None

    def column(self, *roles: str) -> int | None:
        return next(
            (n for role in roles for n in sorted(self.roles) if self.roles[n] == role), None
        )

    def take(self, role: str) -> list[str]:
        column = self.column(role)
        if column is None:
            return []
        self.used.append(column)
        return self.cells[column]

    def numbers(self, role: str, most: float = _LARGEST) -> Floats:
        return to_numbers(self.take(role), most, self.place)

    def has_clock(self) -> bool:
        return self.clock is not None and bool(np.ptp(self.clock))


def read_stamps(
    cells: dict[int, list[str]],
    roles: dict[int, str],
    layout: Layout,
    options: ReadOptions,
    place: Place,
) -> Stamps | None:
    """The stamps in the cells of the time columns, or None if they hold none."""
    parts = _Parts(cells, roles, place)
    _read_stamp_columns(parts)
    days = _days(parts, options.date_order)
    if days is None and (column := _unread(parts)) is not None:
        if options.step_minutes is None:
            name = layout.names[column] or f"column {column + 1}"
            raise unread_dates(place(0), name, cells[column][0])
        return None
    if not parts.has_clock():
        _read_clock(parts, dated=days is not None)
    notes: tuple[str, ...] = ()
    clock = parts.clock
    if days is not None:
        seconds, dated = days[0] * DAY + (0 if clock is None else clock), days[1]
    elif clock is None or (len(clock) == 96 and np.array_equal(clock[24:], clock[:-24])):
        return None  # four seasons' days are read as rows without stamps
    else:
        seconds, dated = count_days(clock) * DAY + clock, False
        span = int(np.ptp(seconds)) // DAY + 1
        seconds = seconds + new_year(span) * DAY
        if span > 1:
            notes = ("The rows have times but no dates, and are read as days from 1 January.",)
    header = " ".join(f"{layout.names[n]} {layout.units[n]}" for n in parts.used)
    ends = parts.ends
    if ends is None and _ENDING.search(spaced(header)):
        ends = True
    elif ends is None and _STARTING.search(spaced(header)):
        ends = False
    elif ends is None and clock is not None and clock.max() >= DAY and 0 < clock.min() <= HOUR:
        ends = True
    zone = zone_in(header)
    if not zone and re.fullmatch(r"\d{8}:\d{4}", cells[parts.used[0]][0]):  # PVGIS's form
        zone = zone_in("UTC")
    stamps = Stamps(seconds, dated, ends, parts.offsets, zone, notes)
    if parts.offsets is None and not zone and (names := parts.take("zone")):
        zone, offsets = row_offsets(names, place)
        return replace(stamps, zone=zone, offsets=offsets)
    return stamps


def _read_stamp_columns(parts: _Parts) -> None:
    """The first date and the first time of day. Later ones are ends, or in another zone."""
    for column in (n for n in sorted(parts.roles) if parts.roles[n] == "stamp"):
        cells = parts.cells[column]
        first = match_stamp(cells[0])
        if parts.has_clock() and not (first and first["date"] and not parts.dates):
            if first and first["clock"] and parts.clock is not None and parts.ends is None:
                second = match_stamp(parts.cells[parts.used[-1]][1])
                if second and second["clock"] == first["clock"]:  # the end beside the start
                    parts.ends = False
            continue
        if parts.dates and (not first or (first["date"] and not first["clock"])):
            continue
        dates, clock, offsets, intervals = split_stamps(cells, parts.place)
        parts.used.append(column)
        parts.dates = (dates or parts.dates) if np.ptp(clock) else (parts.dates or dates)
        parts.clock = parts.clock if parts.has_clock() else clock
        parts.offsets = offsets if parts.offsets is None else parts.offsets
        parts.ends = False if intervals else parts.ends


def _days(parts: _Parts, order: str | None) -> tuple[Ints, bool] | None:
    """Each row's day since 1970, and whether its year is real."""
    if parts.dates:
        return to_days(parts.dates, order, parts.place)
    if parts.column("month") is not None and parts.column("day") is not None:
        dates = _joined(parts.take("year"), parts.take("month"), parts.take("day"))
        return to_days(dates, "ymd", parts.place)
    for role in ("serial", "date", "time"):
        if (column := parts.column(role)) is None:
            continue
        if role == "date" and all(re.fullmatch(r"\d{6,8}", it) for it in parts.cells[column][:1]):
            return to_days(parts.take(role), order, parts.place)
        if serial := from_serial(to_numbers(parts.cells[column], np.inf, parts.place)):
            parts.take(role)
            days, clock = np.divmod(serial[0], DAY)
            if np.ptp(clock) or parts.clock is None:
                parts.clock, parts.offsets = clock, 0 * clock if serial[1] else None
            return days, True
    column = parts.column("day")
    if column is None or len(parts.cells[column]) in (24, 96):
        return None
    numbers = to_numbers(parts.cells[column], np.inf, parts.place).astype(np.int64)
    if not 1 <= numbers.min() < numbers.max() <= 366 or (
        numbers.max() <= 31 and (np.diff(numbers) < -1).any()  # days of months that are not named
    ):
        return None
    parts.take("day")
    if parts.column("year") is None:
        turns = np.cumsum(np.diff(numbers, prepend=numbers[0]) < -300)
        return new_year(int(numbers.max())) + numbers - 1 + turns * numbers.max(), False
    years = (parts.numbers("year", 2200).astype(np.int64) - 1970).astype("datetime64[Y]")
    return years.astype("datetime64[D]").astype(np.int64) + numbers - 1, True


def _unread(parts: _Parts) -> int | None:
    """A column that would put the rows elsewhere than from 1 January, if it were understood."""
    for column, role in sorted(parts.roles.items()):
        cells = parts.cells[column]
        if role == "unread" and any(map(str.isdigit, cells[0])) and len(set(cells)) > 1:
            if len(cells) > 96 or re.search(r"\d\D+\d|\d{5}", cells[0]):
                return column
        elif role in ("date", "time", "serial"):
            if to_numbers(cells, np.inf, parts.place).min() > 1440:
                return column
        elif role in ("year", "month", "day") and len(cells) > 96 and len(set(cells)) > 1:
            from_the_first = cells[0].lstrip("0") in ("", "1") or month_of(cells[0]) == 1
            if role == "year" or not from_the_first:
                return column
    return None


def _read_clock(parts: _Parts, *, dated: bool) -> None:
    """The time of day from columns of numbers."""
    column = parts.column("hour", "time")
    if column is not None and column not in parts.used:
        role = parts.roles[column]
        numbers = parts.numbers(role)
        if not dated and is_count(numbers):
            return
        hours = to_hours(numbers)
        if dated and hours.max() > 25:
            parts.numbers(role, 25)  # names the first row that is out of range
        if not dated and role == "time" and hours.max() > 25:
            return  # a count in an unknown unit
        minutes = 0 * hours if parts.column("minute") is None else parts.numbers("minute", 60)
        if hours.min() == 1 and hours.max() >= 24 and minutes.any():
            hours, parts.ends = hours - 1, bool(minutes.max() == 60)
        parts.clock = np.rint(hours * HOUR + minutes * 60).astype(np.int64)
    elif dated and parts.column("period") is not None:
        periods = parts.numbers("period", 100)
        length = DAY // (24 * max(1, round(periods.max() / 24)))
        first = int(periods.min() > 0)
        parts.clock, parts.ends = np.rint((periods - first) * length).astype(np.int64), False
    elif parts.column("minute") is not None and (minutes := parts.numbers("minute")).max() > 60:
        parts.clock = np.rint(minutes * 60).astype(np.int64)


def _joined(years: list[str], months: list[str], days: list[str]) -> list[str]:
    whole = {it: re.sub(r"[.,]0*$", "", it) for it in {*years, *months, *days}}
    if kind(months[0]) == "text":
        whole |= {it: MONTHS[n - 1] if (n := month_of(it)) else "?" for it in set(months)}
        columns = [days, months, years] if years else [days, months]
    else:
        columns = [years, months, days] if years else [months, days]
    return ["-".join([whole[it] for it in row]) for row in zip(*columns, strict=True)]
