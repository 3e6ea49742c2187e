"""The time steps of a study."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Floats, Ints

HOURS_PER_YEAR = 8760
SEASONS = ("winter", "spring", "summer", "autumn")
PROFILES = ("constant", "load", "pv", "wind")

_DAYS = np.arange("2001", "2002", dtype="datetime64[D]")
MONTH_OF_DAY = _DAYS.astype("datetime64[M]").astype(int) % 12  # from 0


@dataclass(frozen=True, eq=False)
class Periods:
    """Steps that together stand for one year, and further ones at which only the limits count."""

    scale: Floats  # (step, profile); the profiles start with PROFILES
    hours: Floats  # (step,) the hours of the year that each stands for
    axes: dict[str, NDArray[Any]] = field(default_factory=dict)  # the steps as labelled dimensions
    start: Floats | None = None  # (step,) hours since 1 January, where steps are real ones
    critical: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # steps of the year
    critical_scale: Floats | None = None
    critical_length: float = 1.0  # of each critical step, in hours
    has_critical_days: bool = False  # a battery needs the whole day of a critical step

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.axes.values())

    @property
    def all_scale(self) -> Floats:
        """(step, profile), with the critical steps last."""
        if self.critical_scale is None:
            return self.scale
        return np.vstack([self.scale, self.critical_scale])

    @property
    def cycles(self) -> list[tuple[int, float]]:
        """Runs of steps that follow each other and end as they began: days, or the whole year.

        For each, the number of its steps and their length in hours. Critical days come last.
        """
        if "hour" not in self.axes:
            return [(len(self.hours), HOURS_PER_YEAR / len(self.hours))]
        own, critical = self.shape[-1], round(24 / self.critical_length)
        days = [(own, 24 / own)] * (len(self.hours) // own)
        return days + [(critical, self.critical_length)] * (len(self.critical) // critical)

    def also_holding(self, steps: Ints, year: Floats) -> "Periods":
        """These periods, with the limits held at more steps of the year."""
        per_day = len(year) // len(_DAYS)
        if self.has_critical_days:
            days = np.unique(steps // per_day)
            if self.start is not None and self.shape[-1] == per_day:
                days = np.setdiff1d(days, self.start // 24)
            steps = (per_day * days[:, None] + np.arange(per_day)).ravel()
        critical = np.union1d(self.critical, steps).astype(np.int64)
        return replace(
            self, critical=critical, critical_scale=year[critical], critical_length=24 / per_day
        )


def snapshot(scale: Floats | None = None) -> Periods:
    """One step, all year. By default the feeder as it is given, with units at full output."""
    scale = np.ones(len(PROFILES)) if scale is None else scale
    return Periods(scale[None], np.array([float(HOURS_PER_YEAR)]))


def full(year: Floats) -> Periods:
    """Every step of (step of a 365-day year, profile) values."""
    length = HOURS_PER_YEAR / len(year)
    start = np.arange(len(year), dtype=float) * length
    return Periods(year, np.full(len(year), length), {"time": start}, start)


def seasonal(year: Floats, hemisphere: str = "north") -> Periods:
    """The mean day of each season, weighted by the season's days.

    December to February is winter in the north and summer in the south, and so on.
    """
    month = MONTH_OF_DAY + 6 * (hemisphere == "south")
    season = (month + 1) % 12 // 3
    by_day = year.reshape(len(_DAYS), 24, -1, year.shape[1])
    scale = np.concatenate([by_day[season == number].mean(axis=(0, 2)) for number in range(4)])
    hours = np.repeat(np.bincount(season), 24).astype(float)
    return Periods(scale, hours, {"season": np.array(SEASONS), "hour": np.arange(24)})


def month_hour(year: Floats, load: Floats) -> Periods:
    """Each month's days of least and of most load: those with its lowest and its highest hour.

    `load` is by step of the year. Each of the two days stands for half of the month.
    """
    month, by_hour = MONTH_OF_DAY, hourly_days(load[:, None])
    lowest, highest = by_hour.min(axis=(1, 2)), by_hour.max(axis=(1, 2))
    days = [
        np.where(month == number, stress, -np.inf).argmax()
        for number in range(12)
        for stress in (-lowest, highest)
    ]
    axes = {"month": np.arange(1, 13), "load_day": np.array(["least", "most"])}
    weights = np.bincount(month).repeat(2) / 2
    return real_days(hourly_days(year), np.array(days), weights, axes)


def hourly_days(year: Floats) -> Floats:
    """(day, hour, profile) means."""
    return year.reshape(len(_DAYS), 24, -1, year.shape[1]).mean(axis=2)


def real_days(
    by_day: Floats, days: Ints, weights: Floats, axes: dict[str, NDArray[Any]]
) -> Periods:
    """Some days of (day, step, profile) values. Each stands for its weight in days."""
    steps = by_day.shape[1]
    hour = np.arange(24) if steps == 24 else np.arange(steps) * (24 / steps)
    start, hours = (24.0 * days[:, None] + hour).ravel(), weights.repeat(steps) * (24 / steps)
    return Periods(np.concatenate(by_day[days]), hours, axes | {"hour": hour}, start)


def in_words(hours: float) -> str:
    """A time of the year, such as `14 Jul 12:30`."""
    moment = (_DAYS[0] + np.timedelta64(round(hours * 60), "m")).item()
    return f"{moment.day} {moment:%b %H:%M}"
