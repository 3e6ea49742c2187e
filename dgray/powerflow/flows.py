"""Solved cases."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Bools, Complexes, Floats, Ints
from dgray.powerflow.measure import Quantity


@dataclass(frozen=True)
class Flows:
    """Solved cases, per unit. A case without a solution is NaN throughout."""

    quantities: Floats  # (quantity, plan, step)
    voltage: Complexes | None = None  # (plan, step, node), if asked for
    loading: Floats | None = None  # (plan, step, branch) current over rating, if asked for
    # The rest is known where controls act. The axes before the last are as those of a quantity.
    output_mva: Complexes | None = None  # (..., unit)
    state: Floats | None = None  # (..., 2 * device): the positions, and then the modes
    hunts: Floats | None = None  # (...) 1 where the devices never come to rest
    voltage_change: Floats | None = None  # (...) the largest, when the new generators trip
    curtailment: Floats | None = None  # (..., unit) the share of its available power left to it
    stored_mwh: Floats | None = (
        None  # (..., unit) at the end of the step, where there are batteries
    )

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Flows":
        """With each array changed. `change` sees the axes of the cases first."""
        others = {name: None if it is None else change(it) for name, it in self._extras().items()}
        quantities = np.moveaxis(change(np.moveaxis(self.quantities, 0, -1)), -1, 0)
        return Flows(np.ascontiguousarray(quantities), **others)

    def reshape(self, *cases: int) -> "Flows":
        """With its one axis of cases as these."""
        others = {
            name: None if it is None else it.reshape(*cases, *it.shape[1:])
            for name, it in self._extras().items()
        }
        return Flows(self.quantities.reshape(len(Quantity), *cases), **others)

    def take(self, cases: Ints) -> "Flows":
        """Some of its one axis of cases."""
        others = {
            name: None if it is None else it.take(cases, axis=0)
            for name, it in self._extras().items()
        }
        return Flows(self.quantities[:, cases], **others)

    def put(self, where: Any, other: "Flows") -> None:
        """Overwrite some cases with all of `other`'s."""
        np.moveaxis(self.quantities, 0, -1)[where] = np.moveaxis(other.quantities, 0, -1)
        for name, values in self._extras().items():
            if values is not None:
                values[where] = getattr(other, name)

    def _extras(self) -> dict[str, Any]:
        return {name: it for name, it in vars(self).items() if name != "quantities"}

    @property
    def voltages(self) -> Complexes:
        """For a caller that has asked for them."""
        assert self.voltage is not None
        return self.voltage

    @property
    def converged(self) -> Bools:
        """(plan, step)"""
        return ~np.isnan(self.quantities[Quantity.LOSS_P])
