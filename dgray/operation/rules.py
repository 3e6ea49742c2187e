"""What acts while a plan runs, beside the profiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from dgray.network.controls import Device, Inverter
from dgray.operation.limits import NetworkLimits
from dgray.operation.prices import Prices


@dataclass(frozen=True)
class Rules:
    """Inverters settle first, and then the devices act. Curtailment is found around both.

    Batteries are dispatched around all three.
    """

    limits: NetworkLimits = field(default_factory=NetworkLimits)
    devices: Sequence[Device] = ()  # each case starts from where they settle in its base case
    devices_move: bool = False  # or else they stay there
    inverters: Sequence[Inverter | None] = ()  # by group of units
    curtailment: str = "none"  # one of CURTAILMENTS
    efficiencies: Sequence[float] = ()  # by group of units: a battery's, for the round trip
    prices: Prices | None = None  # without them, batteries flatten the intake

    @property
    def with_trip(self) -> bool:
        return self.limits.voltage_change_percent < math.inf

    @property
    def has_volt_var(self) -> bool:
        return any(it and it.volt_var.vm_pu for it in self.inverters)

    @property
    def are_active(self) -> bool:
        """Whether a case takes more than one plain power flow."""
        moves = self.devices_move and bool(self.devices)
        return moves or any(self.inverters) or self.curtailment != "none" or self.with_trip
