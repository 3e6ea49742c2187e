"""The time steps of a study."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgray._arrays import Floats

HOURS_PER_YEAR = 8760
SEASONS = ("winter", "spring", "summer", "autumn")
PROFILES = ("constant", "load", "pv", "wind")


@dataclass(frozen=True, eq=False)
class Periods:
    """Steps that together stand for one year."""

    scale: Floats  # (step, profile), the profiles in the order of PROFILES
    hours: Floats  # (step,) the hours of the year that each stands for
    axes: dict[str, NDArray[Any]] = field(default_factory=dict)  # the steps as labelled dimensions

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.axes.values())


def snapshot() -> Periods:
    """The feeder as its source gives it, with every unit at full output, all year."""
    return Periods(np.ones((1, len(PROFILES))), np.array([float(HOURS_PER_YEAR)]))


def seasonal(year: Floats) -> Periods:
    """The mean day of each season, from (hour of a common year, profile) values.

    Winter is December to February, and so on. A day is weighted by the days of its season.
    """
    days = np.arange("2001", "2002", dtype="datetime64[D]")
    season = (days.astype("datetime64[M]").astype(int) + 1) % 12 // 3
    by_day = year.reshape(len(days), 24, -1)
    scale = np.concatenate([by_day[season == number].mean(axis=0) for number in range(4)])
    hours = np.repeat(np.bincount(season), 24).astype(float)
    return Periods(scale, hours, {"season": np.array(SEASONS), "hour": np.arange(24)})
