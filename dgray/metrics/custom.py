"""Objectives that users write in Python."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dgray._arrays import Floats
from dgray._errors import InputError
from dgray.feeder.model import voltage_axis
from dgray.metrics.outcome import Outcome


class SolvedPlans:
    """What an objective of your own receives: a batch of plans, as numpy arrays.

    Return one number for each plan, from that plan's rows alone. NaN makes a plan infeasible.
    The base case comes as a plan whose units have 0 MW.

    Attributes:
        bus: (plan, unit) the units' buses.
        p_mw: (plan, unit) their rated active power.
        q_mvar: (plan, unit) their reactive power.
        buses: (bus,) the labels of `vm_pu`'s last axis: nodes, on an OpenDSS feeder.
        hours: (step,) the hours of the year that each step stands for.
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.bus = outcome.plans.bus.copy()
        self.p_mw = outcome.plans.power_mva.real.copy()
        self.q_mvar = outcome.plans.power_mva.imag.copy()
        self.buses = voltage_axis(outcome.simulation.feeder)[1]
        self.hours = outcome.simulation.periods.hours.copy()

    def metric(self, name: str) -> Floats:
        """(plan,) one of dgray's metrics."""
        from dgray.metrics.table import find_metrics

        return find_metrics([name])[name].compute(self._outcome)

    @cached_property
    def vm_pu(self) -> Floats:
        """(plan, step, bus) voltage magnitudes. Asking for them solves the plans once more."""
        simulation = self._outcome.simulation
        return simulation.vm_pu(self._outcome.plans, simulation.periods.scale)


@dataclass(frozen=True)
class Custom:
    """A user's function, as a metric's `compute`."""

    function: Callable[[SolvedPlans], Any]

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def __call__(self, outcome: Outcome) -> Floats:
        values = np.asarray(self.function(SolvedPlans(outcome)))
        if values.shape != (len(outcome.plans.node),) or values.dtype.kind not in "biuf":
            raise InputError(
                f"the objective {self.name} returned {values.dtype} values of shape {values.shape} "
                f"for {len(outcome.plans.node)} plans. Return one real number for each plan."
            )
        return values.astype(float)
