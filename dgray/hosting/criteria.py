"""The criteria of a hosting capacity, as stresses on single nodes and branches.

Voltages and loadings are squared. That makes a voltage nearly linear in a unit's size, and a
loading quadratic.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dgray._util.arrays import Bools, Floats, Ints
from dgray._util.jit import kernel
from dgray.assets.plans import Plans
from dgray.network.grid import Grid
from dgray.operation.existing_violations import SOLVER_NOISE
from dgray.operation.limits import NetworkLimits
from dgray.operation.operation import Operation
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Quantity

FAULT_CURRENT = "isc"
CRITERIA = (
    "loading",
    "voltage_max",
    "voltage_min",
    "voltage_change",
    "reverse_flow",
    "unbalance",
    FAULT_CURRENT,
)
# In place of a criterion's number.
NO_SOLUTION, NOT_REACHED = -1, -2


def bounds_of(limits: NetworkLimits, grid: Grid) -> dict[str, float]:
    """The most stress, for each criterion that is in force and that a power flow decides."""
    bounds = {
        "loading": (limits.loading_percent / 100) ** 2 if grid.is_rated else math.inf,
        "voltage_max": limits.vm_max_pu**2,
        "voltage_min": -(limits.vm_min_pu**2) or math.inf,
        "voltage_change": limits.voltage_change_percent / 100,
        "reverse_flow": limits.reverse_flow_pu,
        "unbalance": limits.unbalance_percent / 100 if grid.is_unbalanced else math.inf,
    }
    return {name: bound for name, bound in bounds.items() if bound < math.inf}


@dataclass(frozen=True, eq=False)
class Stresses:
    """Some criteria side by side, with a column for each node or branch that they watch."""

    operation: Operation
    criteria: Sequence[str]

    @cached_property
    def _elements(self) -> list[Ints]:
        """By criterion. -1 stands for the whole feeder."""
        grid = self.operation.grid
        nodes = np.flatnonzero(grid.bus_count > 0)
        rated = np.flatnonzero(np.isfinite(grid.branches.rated_current).any(axis=1))
        known = {"loading": rated, "voltage_max": nodes, "voltage_min": nodes}
        return [known.get(name, np.array([-1])) for name in self.criteria]

    @cached_property
    def element(self) -> Ints:
        """(column,) its node or branch."""
        return np.concatenate([np.empty(0, np.int64), *self._elements])

    @cached_property
    def criterion(self) -> Ints:
        """(column,) its place in CRITERIA."""
        numbers = np.array([CRITERIA.index(name) for name in self.criteria], np.int64)
        return numbers.repeat([len(it) for it in self._elements])

    @cached_property
    def is_loading(self) -> Bools:
        return self.criterion == CRITERIA.index("loading")

    @cached_property
    def columns(self) -> dict[str, slice]:
        ends = np.cumsum([0, *map(len, self._elements)]).tolist()
        return {name: slice(*ends[n : n + 2]) for n, name in enumerate(self.criteria)}

    def solve(self, plans: Plans, step: Ints, held: Floats | None = None) -> Flows:
        """Each plan at its own step. `held` stops the devices there."""
        cases = self.operation.cases(plans)
        if "voltage_change" not in self.criteria:
            limits = replace(cases.rules.limits, voltage_change_percent=math.inf)
            cases = replace(cases, rules=replace(cases.rules, limits=limits))
        case = np.arange(len(step)) * len(self.operation.scale) + step
        return cases.solve(case, np.ones((len(step), 1)), held=held, detail=True)

    def of(self, flows: Flows) -> Floats:
        """(case, column)"""
        cases = flows.quantities.shape[1]
        return self.excess(flows, np.zeros((1, len(self.element))), np.zeros(cases, np.int64))

    def excess(self, flows: Flows, allowed: Floats, row: Ints) -> Floats:
        """(case, column): the stress of case `n`, less `allowed[row[n]]`."""
        out, quantities = np.empty((len(row), len(self.element))), flows.quantities
        of_feeder = {
            "voltage_change": flows.voltage_change,
            "reverse_flow": -quantities[Quantity.INTAKE_P],
            "unbalance": quantities[Quantity.UNBALANCE],
        }
        for (name, columns), elements in zip(self.columns.items(), self._elements, strict=True):
            if name in of_feeder:
                out[:, columns.start] = of_feeder[name] - allowed[row, columns.start]
            else:
                values = flows.loading if name == "loading" else flows.voltages
                sign = -1.0 if name == "voltage_min" else 1.0
                _squared_excess(values, elements, sign, allowed, row, columns.start, out)
        return out

    def allowed(self, base: Floats) -> Floats:
        """A limit gives way where the base case's stress is past it."""
        noise = np.where(self.element >= 0, 2, 1) * SOLVER_NOISE
        return np.maximum(base + noise, self._bound)

    @cached_property
    def _bound(self) -> Floats:
        bounds = bounds_of(self.operation.rules.limits, self.operation.grid)
        return np.array([bounds.get(name, math.inf) for name in CRITERIA])[self.criterion]


@kernel(allocates=False)
def _squared_excess(
    values: Any, elements: Ints, sign: float, allowed: Floats, row: Ints, first: int, out: Floats
) -> None:
    for case in range(len(values)):
        own, most, excess = values[case], allowed[row[case], first:], out[case, first:]
        for column in range(len(elements)):
            value = own[np.uint64(elements[column])]
            excess[column] = sign * (value.real**2 + value.imag**2) - most[column]
