"""The year of a study: profiles on one calendar, and the elements that follow each."""

from dataclasses import dataclass

import numpy as np

from dgray._util.arrays import Floats
from dgray.network.grid import Demands
from dgray.network.model import FeederModel
from dgray.timeseries.periods import PROFILES


@dataclass(frozen=True, eq=False)
class Year:
    values: Floats  # (step, profile)
    names: list[str]
    demands: Demands  # the feeder's, each following its profile
    notes: list[str]
    input_hashes: dict[str, str]

    @classmethod
    def of_one_step(cls, feeder: FeederModel) -> "Year":
        """A snapshot."""
        return cls(np.ones((1, len(PROFILES))), list(PROFILES), feeder.grid.demands, [], {})

    def demand_patterns(self, most: int) -> Floats:
        """(step, pattern): the load, the existing generation, and how else the demands differ."""
        demands, count = self.demands, len(self.names)
        size = np.bincount(demands.profile, np.abs(demands.power), count)
        # The loss answers to a source's voltage as it does to all demands together.
        size[demands.profile[np.char.startswith(demands.element, "vsource ")]] += size.sum()
        own = np.bincount(demands.profile, demands.power.real * ~demands.is_load, count)
        known = np.column_stack([self.load_pu, (self.values * own).sum(axis=1)])
        weighted, basis = self.values * size, np.column_stack([known, np.ones(len(known))])
        rest = weighted - basis @ np.linalg.lstsq(basis, weighted, rcond=None)[0]
        left, strength, _ = np.linalg.svd(rest, full_matrices=False)
        # Rounded, since the last digits come from LAPACK and so depend on the processor.
        patterns = np.column_stack([known, left[:, : most - 2].round(7)])
        patterns[:, 2:] *= strength[: most - 2].astype(np.float32)
        matters = patterns.std(axis=0) > 1e-3 * np.abs(known[:, 0]).max()
        return patterns[:, matters | (np.arange(patterns.shape[1]) == 0)]

    @property
    def load_pu(self) -> Floats:
        """(step,) all loads' active power at 1 pu."""
        demands = self.demands
        power = demands.power.real * demands.is_load
        return (self.values * np.bincount(demands.profile, power, len(self.names))).sum(axis=1)
