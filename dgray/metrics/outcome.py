"""Plans, solved in all cases: what every metric and limit is computed from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dgray._util.arrays import Bools, Floats
from dgray.assets.kinds import KIND_GENERATES
from dgray.assets.plans import Plans
from dgray.metrics.assumptions import Assumptions
from dgray.metrics.settings import MetricSettings
from dgray.operation.operation import Operation, in_cases
from dgray.outages.restoration import Restorations
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Measured, Quantity
from dgray.timeseries.cases import Cases


@dataclass(frozen=True, eq=False)
class Outcome:
    """A metric is a weighted sum over the cases, or the worst of them.

    A plan's values never depend on the other plans here, not even in the last bit.
    """

    operation: Operation
    assumptions: Assumptions
    plans: Plans
    flows: Flows
    year: float | None = None  # alone counts; without it sums are of the first, and extremes of all

    @property
    def base(self) -> "Outcome":
        return replace(self, plans=Plans.base_case(), flows=self.operation.base)

    def by_year(self) -> list["Outcome"]:
        """One for each year that is solved, in each scenario."""
        return [replace(own, year=year) for own in self.by_scenario() for year in own.cases.years]

    def by_scenario(self) -> list["Outcome"]:
        """One for each, over its own cases and with its own prices."""
        if not self.assumptions.scenarios:
            return self.by_future
        pairs = zip(self.assumptions.scenarios, self.assumptions.by_scenario, strict=True)
        return [
            replace(self.by_future[scenario.future], assumptions=own) for scenario, own in pairs
        ]

    @property
    def by_future(self) -> list["Outcome"]:
        return [self] if len(self.cases.futures) == 1 else self._in_each_future

    @cached_property
    def _in_each_future(self) -> list["Outcome"]:
        return [
            Outcome(operation, self.assumptions, self.plans, in_cases(self.flows, rows))
            for operation, rows in zip(self.operation.by_future, self.cases.rows, strict=True)
        ]

    @property
    def cases(self) -> Cases:
        return self.operation.cases

    @property
    def settings(self) -> MetricSettings:
        return self.assumptions.settings

    @property
    def quantities(self) -> Floats:
        """(quantity, plan, case), per unit."""
        return self.flows.quantities

    @property
    def converged(self) -> Bools:
        """(plan,) whether every case has a solution."""
        return ~np.isnan(self.quantities[Quantity.LOSS_P]).any(axis=1)

    def power(self, quantity: Quantity) -> Floats:
        """(plan, case) in MW or Mvar."""
        return self.quantities[quantity] * self.operation.grid.base_mva

    @cached_property
    def output_mw(self) -> Floats:
        """(plan, case, unit) what the new units supply."""
        return self.operation.output_mva(self.plans, self.flows).real

    @cached_property
    def restorations(self) -> Restorations:
        return self.assumptions.restorations_of(self.plans)

    def generated_mw(self, factor: Floats | float = 1.0) -> Floats:
        """(plan, case) what the new generators supply, each times its (plan, unit) factor."""
        factor = factor * KIND_GENERATES[self.plans.kind]
        return (self.output_mw.swapaxes(1, 2) * factor[..., None]).sum(axis=1)

    def total(self, by_case: Floats) -> Floats:
        """Of (plan, case) values, the sum over the hours of the year."""
        return (by_case * self.cases.hours_in(self.year)).sum(axis=1)

    def mean(self, by_case: Floats) -> Floats:
        hours = self.cases.hours_in(self.year)
        return (by_case * (hours / hours.sum())).sum(axis=1)

    def highest(self, by_case: Floats) -> Floats:
        return self._counted(by_case).max(axis=1)

    def lowest(self, by_case: Floats) -> Floats:
        return self._counted(by_case).min(axis=1)

    def _counted(self, by_case: Floats) -> Floats:
        return by_case if self.year is None else by_case[:, self.cases.year == self.year]


def outcomes(
    operation: Operation,
    assumptions: Assumptions,
    plans: Plans,
    measured: Measured = Measured.ALL,
    vm_pu: Floats | None = None,
) -> Iterator[Outcome]:
    """Of consecutive runs of plans, so that memory stays bounded.

    `vm_pu` is filled as by `Operation.solve_with_voltages`.
    """
    for some in operation.parts(plans):
        if vm_pu is None:
            flows = operation.solve(some, measured)
        else:
            flows = operation.solve_with_voltages(some, measured, vm_pu[: some.number])
            vm_pu = vm_pu[some.number :]
        yield Outcome(operation, assumptions, some, flows)


def base_outcome(operation: Operation, assumptions: Assumptions) -> Outcome:
    return Outcome(operation, assumptions, Plans.base_case(), operation.base)
