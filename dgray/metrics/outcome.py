"""Plans, solved over a study's periods: what every metric and limit is computed from."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgray._util.arrays import Bools, Floats
from dgray.assets.kinds import KIND_GENERATES, KIND_PROFILE
from dgray.assets.plans import Plans
from dgray.metrics.economics import Economics
from dgray.metrics.settings import MetricSettings
from dgray.operation.operation import Operation
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Measured, Quantity
from dgray.powerflow.short_circuit import ShortCircuitSolver
from dgray.timeseries.periods import Periods


@dataclass(frozen=True, eq=False)
class Simulation:
    """An operation, with the settings of the metrics that judge it."""

    operation: Operation
    settings: MetricSettings
    economics: Economics | None = None

    @property
    def base(self) -> "Outcome":
        return Outcome(self, Plans.base_case(), self.operation.base)

    def over(self, periods: Periods) -> "Simulation":
        return self.of(self.operation.over(periods))

    def of(self, operation: Operation) -> "Simulation":
        """Another operation of the same feeder. It shares the short-circuit solver."""
        other = copy.copy(self)
        vars(other)["operation"] = operation
        vars(other).pop("intake_sag_mw", None)
        return other

    @cached_property
    def short_circuit(self) -> ShortCircuitSolver:
        """Built on first use, which must come before the simulation is sent to a worker."""
        from dgray.io.pandapower.short_circuit import short_circuit_network

        feeder, settings = self.operation.feeder, self.settings
        feeder.require_balanced("the fault current")
        network = short_circuit_network(feeder, settings.source_fault_mva, settings.source_rx)
        return ShortCircuitSolver(network, feeder.grid.base_mva)

    @cached_property
    def intake_sag_mw(self) -> Floats:
        """(step,) the base case's intake halfway through the growth, less the mean of the ends."""
        operation, steps = self.operation, len(self.operation.periods.hours)
        middle = operation.in_year(operation.growth.halfway).base.quantities[
            Quantity.INTAKE_P, 0, :steps
        ]
        first, last = self.base.in_first_and_last_year(self.base.at_every_step[Quantity.INTAKE_P])
        return (middle - (first[0] + last[0]) / 2) * operation.grid.base_mva

    def solve(self, plans: Plans, measured: Measured = Measured.ALL) -> "Outcome":
        return Outcome(self, plans, self.operation.solve(plans, measured))

    def solve_in_parts(
        self, plans: Plans, measured: Measured = Measured.ALL
    ) -> Iterator["Outcome"]:
        """The outcomes of consecutive runs of plans, so that memory stays bounded."""
        return (self.solve(it, measured) for it in self.operation.parts(plans))


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan's values never depend on the other plans here, not even in the last bit."""

    simulation: Simulation
    plans: Plans
    flows: Flows

    @property
    def at_every_step(self) -> Floats:
        """(quantity, plan, step), per unit, the critical steps included."""
        return self.flows.quantities

    @property
    def quantities(self) -> Floats:
        """The same at the periods' steps alone, in the first year."""
        return self.at_every_step[:, :, : len(self.operation.periods.hours)]

    @property
    def operation(self) -> Operation:
        return self.simulation.operation

    @property
    def base(self) -> "Outcome":
        return self.simulation.base

    @property
    def settings(self) -> MetricSettings:
        return self.simulation.settings

    @property
    def converged(self) -> Bools:
        """(plan,) whether every step has a solution."""
        return ~np.isnan(self.at_every_step[Quantity.LOSS_P]).any(axis=1)

    def power(self, quantity: Quantity) -> Floats:
        """(plan, step) in MW or Mvar."""
        return self.quantities[quantity] * self.operation.grid.base_mva

    @property
    def available_mw(self) -> Floats:
        """(plan, step) what the new generators' profiles offer."""
        scale = self.operation.periods.scale.T[KIND_PROFILE[self.plans.kind]]
        return (scale * self.plans.generating_mw[..., None]).sum(axis=1)

    @property
    def delivered_mw(self) -> Floats:
        """(plan, step) what the new generators supply."""
        if self.flows.output_mva is None:
            return self.available_mw
        return self.generated_mw[:, : len(self.operation.periods.hours)].sum(axis=2)

    @property
    def generated_mw(self) -> Floats:
        """(plan, step, unit) the same by unit, at every step."""
        plans = self.plans
        if self.flows.output_mva is not None:
            return self.flows.output_mva.real * KIND_GENERATES[plans.kind][:, None]
        return (
            self.operation.scale.T[KIND_PROFILE[plans.kind]].swapaxes(1, 2)
            * plans.generating_mw[:, None]
        )

    def in_first_and_last_year(self, at_every_step: Floats) -> tuple[Floats, Floats]:
        """Of (plan, step, ...) values, those at the periods' steps."""
        steps = len(self.operation.periods.hours)
        return at_every_step[:, :steps], at_every_step[:, -self.operation.steps_per_year :][
            :, :steps
        ]

    def mean(self, by_step: Floats) -> Floats:
        """The duration-weighted mean of (plan, step) values."""
        hours = self.operation.periods.hours
        return (by_step * (hours / hours.sum())).sum(axis=1)

    def highest(self, by_step: Floats) -> Floats:
        return by_step.max(axis=1)

    def lowest(self, by_step: Floats) -> Floats:
        return by_step.min(axis=1)
