"""The limits that a plan must keep: the network's at every step, and those on the whole plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Floats
from dgray.metrics.outcome import Outcome
from dgray.metrics.physical import dg_capacity_mw
from dgray.metrics.table import Metric, needs_of
from dgray.operation.existing_violations import Band
from dgray.operation.rules import Rules
from dgray.powerflow.measure import Measured

# Those that every study has. Others follow them where they are in force.
LIMITS = ("voltage_min", "voltage_max", "loading", "penetration", "convergence", "unbalance")

# A source set to exactly the limit must not break it by rounding.
_ROUNDING = 1e-12


class MetricBound(NamedTuple):
    metric: Metric
    least: float
    most: float
    key: str  # of the study

    @property
    def scale(self) -> float:
        """An excess counts as a share of this."""
        finite = [abs(it) for it in (self.least, self.most) if math.isfinite(it)]
        return 100 if self.metric.units == "percent" else max(finite, default=0) or 1


@dataclass(frozen=True)
class Limits:
    rules: Rules
    base_mva: float
    capacity_mw: float = math.inf
    bounds: dict[str, MetricBound] = field(default_factory=dict)

    @property
    def band(self) -> Band:
        return self.rules.limits.band

    @property
    def needs(self) -> Measured:
        return Measured.LIMITS | needs_of(it.metric for it in self.bounds.values())

    @property
    def names(self) -> tuple[str, ...]:
        rules = self.rules
        in_force = {
            "reverse_flow": rules.limits.reverse_flow_pu < math.inf,
            "voltage_change": rules.with_trip,
            "hunting": rules.devices_move and bool(rules.devices),
        }
        return (*LIMITS, *(name for name, holds in in_force.items() if holds), *self.bounds)

    def excess(self, outcome: Outcome) -> Floats:
        """(plan, limit): how far past each of `names` a plan goes at its worst step.

        See `NetworkLimits.excess`. Penetration and metrics count as a share of their limits,
        hunting as 1, and a step without a solution as `inf`.
        """
        return self._stacked(self._at_worst(outcome))[..., 0]

    def room(self, outcome: Outcome) -> Floats:
        """(plan, limit): what is left to each, in the same units. NaN for one without a degree."""
        by_name = self._at_worst(outcome)
        room = np.hstack(
            [-by_name.get(it, np.zeros((outcome.plans.number, 1))) for it in self.names]
        )
        return np.where(np.isin(self.names, ("convergence", "hunting")), np.nan, room)

    def _at_worst(self, outcome: Outcome) -> dict[str, Floats]:
        by_name = self._by_name(outcome, lambda it: np.fmax.reduce(it, axis=1, keepdims=True))
        for name, bound in self.bounds.items():
            value = bound.metric.compute(outcome)[:, None]
            by_name[name] = np.maximum(bound.least - value, value - bound.most) / bound.scale
        return by_name

    def excess_by_step(self, outcome: Outcome) -> Floats:
        """(plan, limit, step). Bounds on metrics belong to no step, and are 0."""
        return self._stacked(self._by_name(outcome, lambda by_step: by_step))

    def _by_name(self, outcome: Outcome, reduce: Callable[[Floats], Floats]) -> dict[str, Floats]:
        flows = outcome.flows
        base = None if outcome.operation.no_worse is None else outcome.base.at_every_step
        excess = self.rules.limits.excess(flows, base, reduce)
        excess["penetration"] = (dg_capacity_mw(outcome) / self.capacity_mw - 1)[:, None]
        excess["convergence"] = np.where(reduce((~flows.converged).astype(float)), np.inf, 0)
        return excess if flows.hunts is None else excess | {"hunting": reduce(flows.hunts)}

    def _stacked(self, by_name: dict[str, Floats]) -> Floats:
        excess = np.stack(np.broadcast_arrays(*(by_name.get(it, 0.0) for it in self.names)), axis=1)
        return np.where(excess > _ROUNDING, excess, 0)

    def describe(self, excess: Floats, *, no_worse: bool = False) -> str:
        """One plan's row of `excess` in words: empty if it keeps every limit."""
        return "; ".join(filter(None, self.verdicts(excess, no_worse=no_worse).values()))

    def verdicts(self, excess: Floats, *, no_worse: bool) -> dict[str, str]:
        """For each limit in force: how the plan breaks it, or "" if it holds."""
        network = self.rules.limits
        optional = {"loading": network.loading_percent, "unbalance": network.unbalance_percent}
        optional["penetration"] = self.capacity_mw
        return {
            name: self._in_words(name, by, no_worse) if by > 0 else ""
            for name, by in zip(self.names, excess.tolist(), strict=True)
            if optional.get(name, 0) < math.inf
        }

    def _in_words(self, name: str, by: float, no_worse: bool) -> str:
        it, beyond = self.rules.limits, "beyond both its limit and the base case"
        if bound := self.bounds.get(name):
            return f"{name} is {by * bound.scale:.4g} outside what {bound.key} allows"
        phrases = {
            "voltage_min": f"the voltage falls to {it.vm_min_pu - by:.4f} pu, "
            f"below the {it.vm_min_pu:g} of limits.voltage_pu",
            "voltage_max": f"the voltage rises to {it.vm_max_pu + by:.4f} pu, "
            f"above the {it.vm_max_pu:g} of limits.voltage_pu",
            "loading": f"a branch is loaded to {it.loading_percent * (1 + by):.1f}%, "
            f"above the {it.loading_percent:g} of limits.loading_percent",
            "penetration": f"the units total {self.capacity_mw * (1 + by):.4g} MW, "
            f"above the {self.capacity_mw:.4g} MW that limits.penetration allows",
            "convergence": "the power flow has no solution",
            "unbalance": f"the voltage unbalance is {100 * by:.2g} points above what "
            "limits.unbalance_percent allows",
            "reverse_flow": f"{by * self.base_mva:.4g} MW more flow into the source than "
            "limits.reverse_flow_mw allows",
            "voltage_change": f"a voltage changes by {it.voltage_change_percent + 100 * by:.3g}% "
            f"when the units trip, above the {it.voltage_change_percent:g} of "
            "limits.voltage_change_percent",
            "hunting": "the taps or capacitors hunt and never come to rest, as a band that is "
            "narrower than one step of its device makes them",
        }
        if no_worse:
            phrases["voltage_min"] = f"a voltage falls {by:.2g} pu {beyond}"
            phrases["voltage_max"] = f"a voltage rises {by:.2g} pu {beyond}"
            phrases["loading"] = f"a loading rises {it.loading_percent * by:.2g} points {beyond}"
        return phrases[name]
