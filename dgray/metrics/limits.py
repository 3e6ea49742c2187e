"""The limits that a plan must keep at every step."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dgray._util.arrays import Floats
from dgray.metrics.outcome import Outcome
from dgray.metrics.physical import dg_capacity_mw
from dgray.operation.existing_violations import SOLVER_NOISE, Band
from dgray.powerflow.measure import Quantity

LIMITS = ("voltage_min", "voltage_max", "loading", "penetration", "convergence", "unbalance")

# A source set to exactly the limit must not break it by rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Limits:
    vm_min_pu: float
    vm_max_pu: float
    loading_percent: float = math.inf
    capacity_mw: float = math.inf
    unbalance_percent: float = math.inf

    @property
    def band(self) -> Band:
        return Band(self.vm_min_pu, self.vm_max_pu, self.loading_percent / 100)

    def excess(self, outcome: Outcome) -> Floats:
        """(plan, limit): how far past each of LIMITS a plan goes at its worst step.

        Voltages and their unbalance count in per unit, loading and penetration as a share of
        their limits, and a step without a solution as `inf`.
        """
        return self._excess(
            outcome, lambda by_step: np.fmax.reduce(by_step, axis=1, keepdims=True)
        )[..., 0]

    def excess_by_step(self, outcome: Outcome) -> Floats:
        """(plan, limit, step)"""
        return self._excess(outcome, lambda by_step: by_step)

    def _excess(self, outcome: Outcome, reduce: Callable[[Floats], Floats]) -> Floats:
        quantities, band = outcome.at_every_step, self.band
        allowed: float | Floats = self.unbalance_percent / 100
        if outcome.operation.no_worse is None:
            under = band.lowest_pu + reduce(-quantities[Quantity.VM_MIN])
            over = reduce(quantities[Quantity.VM_MAX]) - band.highest_pu
            overload = reduce(quantities[Quantity.LOADING]) / band.loading - 1
        else:
            under, over = reduce(quantities[Quantity.UNDER]), reduce(quantities[Quantity.OVER])
            overload = reduce(quantities[Quantity.OVERLOAD]) / band.loading
            base = outcome.base.at_every_step[Quantity.UNBALANCE]
            allowed = np.where(base > allowed, base + SOLVER_NOISE, allowed)
        unbalance = reduce(quantities[Quantity.UNBALANCE] - allowed)
        capacity = (dg_capacity_mw(outcome) / self.capacity_mw - 1)[:, None]
        unsolved = np.where(reduce(np.isnan(quantities[Quantity.LOSS_P]) * 1.0), np.inf, 0)
        excess = np.stack(
            np.broadcast_arrays(under, over, overload, capacity, unsolved, unbalance), axis=1
        )
        return np.where(excess > _ROUNDING, excess, 0)

    def describe(self, excess: Floats, *, no_worse: bool = False) -> str:
        """One plan's row of `excess` in words: empty if it keeps every limit."""
        return "; ".join(filter(None, self.verdicts(excess, no_worse=no_worse).values()))

    def verdicts(self, excess: Floats, *, no_worse: bool) -> dict[str, str]:
        """For each limit in force: how the plan breaks it, or "" if it holds."""
        low, high, loading, capacity, _, unbalance = excess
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
            f"the voltage unbalance is {100 * unbalance:.2g} points above what "
            "limits.unbalance_percent allows",
        )
        if no_worse:
            beyond = "beyond both its limit and the base case"
            phrases = (
                f"a voltage falls {low:.2g} pu {beyond}",
                f"a voltage rises {high:.2g} pu {beyond}",
                f"a loading rises {self.loading_percent * loading:.2g} points {beyond}",
                *phrases[3:],
            )
        bounds = (0, 0, self.loading_percent, self.capacity_mw, 0, self.unbalance_percent)
        return {
            name: phrase if by > 0 else ""
            for name, phrase, by, bound in zip(LIMITS, phrases, excess, bounds, strict=True)
            if bound < math.inf
        }
