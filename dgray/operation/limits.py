"""The limits that the network must keep, each as the most stress that each element may bear.

A stress is a value that must stay low: |V|, -|V|, a current over its rating, and so on.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Floats, Ints, Texts, magnitude
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Quantity

# Two solutions of one case differ by up to the solver's tolerance. That is not "worse".
SOLVER_NOISE = 1e-6
# A source set to exactly the limit must not break it by rounding.
ROUNDING = 1e-12


def no_worse(most: Any, base_stress: Any) -> Floats:
    """A limit that gives way to the base case: a plan may keep a violation, but not deepen it."""
    return np.fmax(most, base_stress + SOLVER_NOISE)


class Stress(NamedTuple):
    """How one kind of stress is read from solved cases."""

    highest: Callable[[Flows], Any]  # (...) over all elements
    by_element: Callable[[Flows], Floats] | None = None  # (..., node or branch), from detail
    excess: Quantity | None = None  # as the kernel measures it, where elements' bounds differ
    is_relative: bool = False  # whether an excess counts as a share of the limit


STRESSES = {
    "voltage_min": Stress(
        lambda flows: -flows.quantities[Quantity.VM_MIN],
        lambda flows: -magnitude(flows.voltages),
        Quantity.UNDER,
    ),
    "voltage_max": Stress(
        lambda flows: flows.quantities[Quantity.VM_MAX],
        lambda flows: magnitude(flows.voltages),
        Quantity.OVER,
    ),
    "loading": Stress(
        lambda flows: flows.quantities[Quantity.LOADING],
        lambda flows: flows.loadings,
        Quantity.OVERLOAD,
        is_relative=True,
    ),
    "unbalance": Stress(lambda flows: flows.quantities[Quantity.UNBALANCE]),
    "reverse_flow": Stress(lambda flows: -flows.quantities[Quantity.INTAKE_P]),
    "voltage_change": Stress(lambda flows: flows.voltage_change),
}


class Limit(NamedTuple):
    """One kind of limit. Each array has a value for each element that it watches."""

    kind: str  # one of STRESSES
    element: Ints  # nodes or branches; a single -1 stands for the whole feeder
    most: Floats  # per unit; inf for no limit
    name: Texts  # such as "bus 18"
    key: NDArray[Any]  # what sets it, such as "limits.voltage_pu"

    @classmethod
    def on_feeder(cls, kind: str, most: float, key: str, name: str = "") -> "Limit":
        return cls(kind, np.array([-1]), np.array([most]), np.array([name]), np.array([key]))

    def take(self, elements: Any) -> "Limit":
        return Limit(self.kind, *(np.asarray(part)[elements] for part in self[1:]))

    def stress(self, flows: Flows) -> Floats:
        """(..., element) from flows with their detail."""
        kind = STRESSES[self.kind]
        if kind.by_element is None or self.element[0] < 0:
            return kind.highest(flows)[..., None]
        return kind.by_element(flows)[..., self.element]

    def excess(self, stress: Floats, allowed: Floats, stated: Any) -> Floats:
        """Negative where there is room. A loading without a limit has all of it: -1."""
        if not STRESSES[self.kind].is_relative:
            return stress - allowed
        if np.isfinite(stated).all():
            return (stress - allowed) / stated
        return (stress - np.where(stated < np.inf, allowed, 0)) / stated - (stated == np.inf)


@dataclass(frozen=True, eq=False)
class NetworkLimits:
    by_kind: dict[str, Limit] = field(default_factory=dict)
    give_way: bool = False  # to the base case, in each case and at each element: see `no_worse`
