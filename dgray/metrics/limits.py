"""The limits that a plan must keep at every step."""

import math
from dataclasses import dataclass

import numpy as np

from dgray._arrays import Floats
from dgray.metrics.outcome import Outcome
from dgray.metrics.physical import dg_capacity_mw
from dgray.powerflow.measure import Reading

LIMITS = ("voltage_min", "voltage_max", "loading", "penetration", "convergence")

# A source set to exactly the limit must not break it by rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Limits:
    vm_min_pu: float
    vm_max_pu: float
    loading_percent: float = math.inf
    capacity_mw: float = math.inf

    def excess(self, outcome: Outcome) -> Floats:
        """(plan, limit): how far past each of LIMITS a plan goes at its worst step.

        Voltages count in per unit, loading and penetration as a share of their limits, and a
        step without a solution as `inf`.
        """
        readings = outcome.readings
        excess = np.column_stack(
            [
                self.vm_min_pu - readings[Reading.VM_MIN].min(axis=1),
                readings[Reading.VM_MAX].max(axis=1) - self.vm_max_pu,
                100 * readings[Reading.LOADING].max(axis=1) / self.loading_percent - 1,
                dg_capacity_mw(outcome) / self.capacity_mw - 1,
                np.where(outcome.converged, 0, np.inf),
            ]
        )
        return np.where(excess > _ROUNDING, excess, 0)

    def describe(self, excess: Floats) -> str:
        """One plan's row of `excess` in words: empty if it keeps every limit."""
        low, high, loading, capacity, _ = excess
        phrases = (
            f"the voltage falls to {self.vm_min_pu - low:.4f} pu, "
            f"below the {self.vm_min_pu:g} of limits.voltage_pu",
            f"the voltage rises to {self.vm_max_pu + high:.4f} pu, "
            f"above the {self.vm_max_pu:g} of limits.voltage_pu",
            f"a branch is loaded to {self.loading_percent * (1 + loading):.1f}%, "
            f"above the {self.loading_percent:g} of limits.loading_percent",
            f"the units total {self.capacity_mw * (1 + capacity):.4g} MW, "
            f"above the {self.capacity_mw:.4g} MW that limits.penetration allows",
            "the power flow has no solution",
        )
        return "; ".join(phrase for phrase, by in zip(phrases, excess, strict=True) if by > 0)
