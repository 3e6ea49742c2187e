"""Profiles from any year, step and zone, put on one calendar."""

import math

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError, listing
from dgray.timeseries.series import Series, Times

_DAY = 1440  # minutes
_DAYS = np.arange("2001", "2002", dtype="datetime64[D]")
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_SLACK = 14 * 60  # minutes by which a calendar year in another zone may be out


def common_zone(profiles: dict[str, Series], default: float) -> tuple[float, list[str]]:
    """The offset from UTC on which a study's profiles are laid, and notes.

    It is that of the first profile that names one. Where that is weather in UTC, it is the local
    time of its site, which loads without a zone keep.
    """
    zoned = {key: it for key, it in profiles.items() if it.utc_offset_hours is not None}
    if not zoned:
        return default, []
    key, first = next(iter(zoned.items()))
    zone, origin = first.utc_offset_hours or 0.0, f"the zone of time.{key}"
    if first.site and not zone and key in ("pv", "wind"):
        zone, origin = round(first.site.longitude / 15), f"by the longitude of time.{key}"
    others = [f"time.{key}" for key in profiles if key not in zoned]
    if not others:
        return zone, []
    return zone, [
        f"No zone is known for {listing(others)}: UTC{zone:+g} is assumed, {origin}. "
        "If that is wrong, set timezone."
    ]


def common_year(
    series: Series,
    steps_per_hour: int,
    *,
    utc_offset_hours: float | None = None,
    year: int | None = None,
) -> tuple[Floats, list[str]]:
    """(8760 * steps_per_hour, column) values from 1 January 00:00 of a 365-day year, and notes."""
    step, target = series.step_minutes, 60 // steps_per_hour
    notes: list[str] = []
    shift = 0
    if utc_offset_hours is not None and series.utc_offset_hours is not None:
        shift = round((utc_offset_hours - series.utc_offset_hours) * 60)
    if shift:
        notes.append(
            f"Shifted by {shift / 60:+g} h, from UTC{series.utc_offset_hours:+g} "
            f"to UTC{utc_offset_hours:+g}."
        )
    if step != target:
        how = "held over" if step > target else "averaged to"
        notes.append(f"Steps of {step} minutes were {how} steps of {target} minutes.")
    if series.seasonal:
        days = [_resample(day, step, target, shift) for day in np.split(series.values, 4)]
        season = (_DAYS.astype("datetime64[M]").astype(int) + 1) % 12 // 3
        notes.append("Each of the four days is repeated over its season, winter first.")
        return np.concatenate([days[number] for number in season]), notes
    if len(series.values) * step == _DAY:
        day = _resample(series.values, step, target, shift + _minute_of_year(series.time[0]))
        return np.tile(day, (365, 1)), [*notes, "The one day is repeated all year."]
    if _DAY % step:
        raise InputError(
            f"{series.source}: steps of {step} minutes do not divide the day. "
            "Use a step such as 15, 30 or 60 minutes."
        )
    values, start = _one_year(series, year if series.dated else None, notes)
    return _resample(values, step, target, shift + _minute_of_year(start)), notes


def _one_year(series: Series, year: int | None, notes: list[str]) -> tuple[Floats, np.datetime64]:
    """365 days of values, and the time of the first."""
    step = series.step_minutes
    length = 365 * _DAY // step
    days = series.time.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    kept = np.flatnonzero((months.astype(int) % 12 != 1) | ((days - months).astype(int) != 28))
    time = series.time[kept]
    if len(kept) < length:
        raise _too_short(series, (length - len(kept)) * step)
    complete = _complete_years(time, length, step)
    if year is not None and year not in complete:
        fix = f"Set year to one of: {listing(complete, most=30)}." if complete else "Remove year."
        raise InputError(
            f"{series.source}: runs from {_show(time[0])} to {_show(time[-1])}, "
            f"so it does not cover {year}. {fix}"
        )
    if complete:
        first = complete[max(complete) if year is None else year]
        if year is None and len(kept) > length:
            other = " Set year to choose another." if len(complete) > 1 else ""
            notes.append(f"The last complete year, {max(complete)}, is used.{other}")
    else:
        first = len(kept) - length
        notes.append(f"The 365 days from {_show(time[first])} are wrapped onto the calendar year.")
    chosen = kept[first : first + length]
    if chosen[-1] - chosen[0] >= length:
        notes.append("29 February is left out.")
    return series.values[chosen], time[first]


def _complete_years(time: Times, length: int, step: int) -> dict[int, int]:
    """The first step of each calendar year that the series covers."""
    found = {}
    for year in np.unique(time.astype("datetime64[Y]")):
        first = min(int(np.searchsorted(time, year)), len(time) - length)
        if abs(time[first] - year) <= np.timedelta64(max(_SLACK, step), "m"):
            found[int(year.astype(int)) + 1970] = first
    return found


def _too_short(series: Series, minutes: int) -> InputError:
    end = series.time[-1] + np.timedelta64(series.step_minutes, "m")
    missing = f"{minutes / _DAY:.4g} days" if minutes >= 2 * _DAY else f"{minutes / 60:g} h"
    return InputError(
        f"{series.source}: runs from {_show(series.time[0])} to {_show(end)}, which leaves "
        f"{missing} of the year missing after that. Give a whole year, a single day, or 96 rows "
        "without stamps for the four seasons."
    )


def _minute_of_year(time: np.datetime64) -> int:
    month = time.astype("datetime64[M]")
    minutes = (time - month).astype("timedelta64[m]").astype(int)
    return int(_MONTH_STARTS[month.astype(int) % 12] * _DAY + minutes)


def _show(time: np.datetime64) -> str:
    return str(time.astype("datetime64[m]")).replace("T", " ")


def _resample(values: Floats, step: int, target: int, delay: int) -> Floats:
    """A cycle of values, moved `delay` minutes later and held or averaged onto `target` steps."""
    fine = math.gcd(step, target, delay)
    moved = np.roll(np.repeat(values, step // fine, axis=0), delay // fine, axis=0)
    return moved.reshape(-1, target // fine, values.shape[1]).mean(axis=1)
