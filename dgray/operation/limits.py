"""The limits that the network must keep at every step."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dgray._util.arrays import Floats
from dgray.operation.existing_violations import SOLVER_NOISE, Band
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Quantity


@dataclass(frozen=True)
class NetworkLimits:
    vm_min_pu: float = 0.0
    vm_max_pu: float = math.inf
    loading_percent: float = math.inf
    unbalance_percent: float = math.inf
    reverse_flow_pu: float = math.inf
    voltage_change_percent: float = math.inf

    @property
    def band(self) -> Band:
        return Band(self.vm_min_pu, self.vm_max_pu, self.loading_percent / 100)

    def excess(
        self, flows: Flows, base: Floats | None, reduce: Callable[[Floats], Floats] = lambda it: it
    ) -> dict[str, Floats]:
        """By limit, how far past it each case is: negative where there is room.

        Voltages and their unbalance count in per unit, loading as a share of its limit, and
        reverse flow in per unit. With the quantities of `base` at the same steps, the limits give
        way where that breaks them. `reduce` may take the worst of several cases.
        """
        quantities, band = flows.quantities, self.band
        unbalance: float | Floats = self.unbalance_percent / 100
        reverse: float | Floats = self.reverse_flow_pu
        if base is None:
            under = band.lowest_pu + reduce(-quantities[Quantity.VM_MIN])
            over = reduce(quantities[Quantity.VM_MAX]) - band.highest_pu
            overload = reduce(quantities[Quantity.LOADING]) / band.loading - 1
        else:
            under, over = reduce(quantities[Quantity.UNDER]), reduce(quantities[Quantity.OVER])
            overload = reduce(quantities[Quantity.OVERLOAD]) / band.loading
            overload = overload - (band.loading == math.inf)
            unbalance, reverse = (
                np.where(now > most, now + SOLVER_NOISE, most)
                for now, most in (
                    (base[Quantity.UNBALANCE], unbalance),
                    (-base[Quantity.INTAKE_P], reverse),
                )
            )
        excess = {"voltage_min": under, "voltage_max": over, "loading": overload}
        excess["unbalance"] = reduce(quantities[Quantity.UNBALANCE] - unbalance)
        if self.reverse_flow_pu < math.inf:
            excess["reverse_flow"] = reduce(-quantities[Quantity.INTAKE_P] - reverse)
        if flows.voltage_change is not None:
            most = self.voltage_change_percent / 100
            excess["voltage_change"] = reduce(flows.voltage_change) - most
        return excess
