"""Solved cases."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Bools, Complexes, Floats, Ints
from dgray.powerflow.measure import Quantity

_MANY = 500  # cases, from which numpy is quicker to write one quantity after another


@dataclass(frozen=True)
class Flows:
    """Solved cases, per unit. A case without a solution is NaN throughout."""

    quantities: Floats  # (quantity, ...), where ... stands for the axes of the cases
    state: Floats  # (..., setting) where the taps and capacitors ended: see `Solver.start_state`
    voltage: Complexes | None = None  # (..., node), if asked for
    loading: Floats | None = None  # (..., branch) current over rating, if asked for
    # The rest is None where the study has nothing that would set it.
    output_mva: Complexes | None = None  # (..., unit) after the inverters' curves
    hunts: Floats | None = None  # (...) 1 where the devices never come to rest
    voltage_change: Floats | None = None  # (...) the largest, when the new units trip
    curtailment: Floats | None = None  # (..., unit) the share of its available power left to it
    dispatch: Floats | None = None  # (..., unit) a battery's share of its power, and 1 for others
    stored_mwh: Floats | None = None  # (..., unit) at the end of the step

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Flows":
        """With each array changed. `change` sees the axes of the cases first."""
        quantities = np.moveaxis(change(np.moveaxis(self.quantities, 0, -1)), -1, 0)
        return Flows(np.ascontiguousarray(quantities), **self._changed(change))

    def reshape(self, *cases: int) -> "Flows":
        """With its axes of cases as these."""
        axes = self.quantities.ndim - 1
        others = self._changed(lambda values: values.reshape(*cases, *values.shape[axes:]))
        return Flows(self.quantities.reshape(len(Quantity), *cases), **others)

    def take(self, cases: Ints) -> "Flows":
        """Some of its one axis of cases."""
        others = self._changed(lambda values: values.take(cases, axis=0))
        return Flows(self.quantities.take(cases, axis=1), **others)

    def repeat(self, plans: int) -> "Flows":
        """Its one plan, this many times."""
        others = self._changed(lambda values: values.repeat(plans, axis=0))
        return Flows(self.quantities.repeat(plans, axis=1), **others)

    def put(self, where: Any, other: "Flows") -> None:
        """Overwrite some cases with all of `other`'s."""
        if isinstance(where, np.ndarray) and len(where) > _MANY:
            for own, values in zip(self.quantities, other.quantities, strict=True):
                own[where] = values
        else:
            self.quantities[:, *np.index_exp[where]] = other.quantities
        for name, values in self._changed(lambda values: values).items():
            values[where] = getattr(other, name)

    def _changed(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> dict[str, Any]:
        """The arrays that it has beside the quantities."""
        return {
            name: change(values)
            for name, values in vars(self).items()
            if values is not None and name != "quantities"
        }

    @property
    def voltages(self) -> Complexes:
        """For a caller that has asked for them."""
        assert self.voltage is not None
        return self.voltage

    @property
    def loadings(self) -> Floats:
        """For a caller that has asked for them."""
        assert self.loading is not None
        return self.loading

    @property
    def share(self) -> Floats | None:
        """(..., unit) of its available power, after curtailment and dispatch. None if it is all."""
        if self.curtailment is None or self.dispatch is None:
            return self.dispatch if self.curtailment is None else self.curtailment
        return self.curtailment * self.dispatch

    @property
    def converged(self) -> Bools:
        """(plan, step)"""
        return ~np.isnan(self.quantities[Quantity.LOSS_P])
