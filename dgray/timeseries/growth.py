"""Loads that grow and generators that fade, and the years that are solved to stand for all."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Floats, Ints, frozen

# Where costs have kinks, the loads of two solved years differ by at most this share.
_MOST_GROWTH_BETWEEN = 0.05


class Fading(NamedTuple):
    """Of the generators that follow one profile, which are all built in the same year."""

    profile: int
    alike: tuple[int, ...]  # the profiles of the same generators in each of their build years
    built: int
    rate: float  # the share of the output that is lost with each year in service
    life_years: float

    def factor(self, year: float) -> float:
        """By the age at the start of the year."""
        served = max(year - 1 - self.built, 0)
        age = served - self.life_years * math.floor(served / self.life_years + 1e-9)
        return (1 - self.rate) ** max(age, 0)

    def renewals(self, horizon: int) -> list[int]:
        """The years by whose end the generators have just been built again."""
        lives = np.arange(self.built, horizon, self.life_years)[1:]
        return [year for year in np.ceil(lives - 1e-9).astype(int).tolist() if year < horizon]


class Growth(NamedTuple):
    """Years count from 1, in which the loads are the feeder's own."""

    rate: float = 0.0
    profiles: tuple[int, ...] = ()  # those that loads follow
    years: tuple[float, ...] = (1,)  # that are solved
    stages: tuple[int, ...] = (0,)  # the years at whose end something may be built, from 0
    fading: tuple[Fading, ...] = ()

    def factor(self, year: Any) -> Any:
        return (1 + self.rate) ** (year - 1)

    @property
    def halfway(self) -> float:
        """The year in which the loads are midway between the first year's and the last's."""
        return 1 + math.log((1 + self.factor(self.years[-1])) / 2) / math.log(1 + self.rate)

    @property
    def bends_as_the_base_case(self) -> bool:
        """Whether only the ends are solved, so that the base case must show what lies between."""
        return len(self.years) == 2 and len(self.stages) == 1 and not self.fading

    def with_halfway(self) -> "Growth":
        return self._replace(years=(1, self.halfway, self.years[-1]))

    def stage_of(self, year: Any) -> Ints:
        """The place among `stages` of the last one before each year."""
        return np.searchsorted(self.stages, year) - 1

    def spans(self, horizon: int) -> list[tuple[int, int]]:
        """The first and the last year of each stage, in which the same things stand.

        A stage is divided where faded generators are built again.
        """
        renewals = [year for fading in self.fading for year in fading.renewals(horizon)]
        starts = sorted({*self.stages, *renewals})
        return [(start + 1, end) for start, end in pairwise([*starts, horizon])]

    def three_in_each_stage(self, horizon: int) -> "Growth":
        """With its first, its middle and its last year. One stands for all if nothing changes."""
        return self._spaced(horizon, lambda years: 3 if self.rate or self.fading else 1)

    def closely_spaced(self, horizon: int, *, every_year: bool) -> "Growth":
        """With whole years between the first and the last, for a cost that bends sharply."""
        fastest = max((fading.rate for fading in self.fading), default=0)
        change = abs(math.log1p(self.rate)) - math.log1p(-fastest)
        apart = max(1, int(math.log1p(_MOST_GROWTH_BETWEEN) / change))
        return self._spaced(
            horizon,
            lambda years: years if every_year else max(4, math.ceil((years - 1) / apart) + 1),
        )

    def _spaced(self, horizon: int, count_among: Callable[[int], int]) -> "Growth":
        years = [
            np.linspace(first, last, count_among(last - first + 1)).round().astype(int)
            for first, last in self.spans(horizon)
        ]
        return self._replace(years=tuple(np.unique(np.concatenate(years)).tolist()))

    def applied(self, scale: Floats) -> Floats:
        """The (step, profile) values again for each of `years`, one year after the other."""
        if self.years == (1,):
            return scale
        factors = np.ones((len(self.years), scale.shape[1]))
        for row, year in zip(factors, self.years, strict=True):
            row[list(self.profiles)] = self.factor(year)
            for fading in self.fading:
                row[fading.profile] = fading.factor(year)
        return np.vstack([scale * row for row in factors])


@lru_cache
def interpolation(growth: Growth, horizon: int) -> Floats:
    """(year, solved year): the weights by which the solved years stand for each from 1.

    Each year is found from those of its own stage.
    """
    years = np.array(growth.years, float)
    weights = np.zeros((horizon, len(years)))
    position = growth.factor if growth.rate else np.asarray  # the load, or else the year itself
    for first, last in growth.spans(horizon):
        is_own = (years > first - 1) & (years <= last)
        wanted = position(np.arange(float(first), last + 1))
        weights[first - 1 : last, is_own] = _between(position(years[is_own]), wanted)
    return frozen(weights)


def _between(solved: Floats, wanted: Floats) -> Floats:
    """A value is taken as a parabola through three loads, and else as straight lines."""
    if len(solved) == 3:
        a, b = np.roll(solved, 1), np.roll(solved, 2)  # for each, the other two
        return (wanted[:, None] - a) * (wanted[:, None] - b) / ((solved - a) * (solved - b))
    order = np.argsort(solved)
    alone = np.eye(len(solved))[:, order]
    return np.column_stack([np.interp(wanted, solved[order], row) for row in alone])
