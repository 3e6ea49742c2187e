"""Loads that grow from year to year."""

import math
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Floats


class Growth(NamedTuple):
    """Years count from 1, in which the loads are the feeder's own."""

    rate: float = 0.0
    profiles: tuple[int, ...] = ()  # those that loads follow
    years: tuple[float, ...] = (1,)  # that are solved

    def factor(self, year: Any) -> Any:
        return (1 + self.rate) ** (year - 1)

    @property
    def halfway(self) -> float:
        """The year in which the loads are midway between the first year's and the last's."""
        return 1 + math.log((1 + self.factor(self.years[-1])) / 2) / math.log(1 + self.rate)

    def applied(self, scale: Floats) -> Floats:
        """The (step, profile) values again for each of `years`, one year after the other."""
        if self.years == (1,):
            return scale
        grows = np.isin(np.arange(scale.shape[1]), self.profiles)
        return np.vstack([scale * np.where(grows, self.factor(it), 1) for it in self.years])
