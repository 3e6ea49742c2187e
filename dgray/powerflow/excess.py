"""How far each case is past limits that differ by node, branch and step."""

from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Ints, frozen
from dgray._util.jit import inner
from dgray.powerflow.measure import Quantity, squared_loading
from dgray.powerflow.meters import Meters
from dgray.powerflow.simd import abs2, every, get, larger, put, sqrt
from dgray.powerflow.work import Work


class Bounds(NamedTuple):
    """Each limit rides along as a profile. These say which, or are empty where none is wanted."""

    lowest: Ints  # (node,)
    highest: Ints  # (node,)
    loading: Ints  # (branch,)

    def in_order(self, position: Ints) -> "Bounds":
        """With the nodes as a solver has them."""
        order = np.argsort(position)[: len(self.lowest)]
        return Bounds(frozen(self.lowest[order]), frozen(self.highest[order]), self.loading)


NO_BOUNDS = Bounds(*(frozen(np.empty(0, np.int64)) for _ in range(3)))


@inner
def measure_excess(meters: Meters, bounds: Bounds, work: Work) -> None:
    """And the highest loading, which takes the same currents."""
    under = over = overload = every(-1.0)  # below zero there is room
    for node in range(len(bounds.lowest)):
        if meters.bus_count[node]:
            magnitude = sqrt(abs2(get(work.voltage, node)))
            under = larger(under, get(work.scale, bounds.lowest[node]) - magnitude)
            over = larger(over, magnitude - get(work.scale, bounds.highest[node]))
    highest = every(0.0)
    for branch in range(len(meters.node)):
        if meters.per_drop2[branch]:
            squared = squared_loading(meters, work, branch)
            if meters.is_equipment[branch]:
                highest = larger(highest, squared)
            if len(bounds.loading):
                overload = larger(overload, sqrt(squared) - get(work.scale, bounds.loading[branch]))
    put(work.quantities, Quantity.LOADING.value, sqrt(highest))
    put(work.quantities, Quantity.UNDER.value, under)
    put(work.quantities, Quantity.OVER.value, over)
    put(work.quantities, Quantity.OVERLOAD.value, overload)
