"""What the metrics of money and carbon are worked out from."""

from dataclasses import dataclass

import numpy as np

from dgray._util.arrays import Floats
from dgray.assets.costs import UnitCost
from dgray.assets.plans import Plans
from dgray.operation.prices import Prices, Signal


@dataclass(frozen=True, eq=False)
class Economics:
    years: int
    discount_rate: float
    costs: Floats  # (field of UnitCost, group, kind)
    prices: Prices
    carbon: Signal | None
    is_stated: bool  # whether the study has an [economics] table
    notes: tuple[str, ...]  # on the defaults that stand in

    @property
    def discount(self) -> Floats:
        """(year,) from year 1."""
        return (1 + self.discount_rate) ** -np.arange(1.0, self.years + 1)

    def of_units(self, plans: Plans) -> UnitCost:
        """With a (plan, unit) array in each field."""
        return UnitCost._make(self.costs[:, plans.group, plans.kind])
