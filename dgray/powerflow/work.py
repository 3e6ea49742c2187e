"""Storage for one block of cases."""

from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints, frozen
from dgray._util.jit import inner
from dgray.powerflow.factor import Factor
from dgray.powerflow.injections import Injections
from dgray.powerflow.simd import LANES, Complex, get, is_single, zero
from dgray.powerflow.storage import storage

_NO_ORIGIN = frozen([], np.complex64)


class Work(NamedTuple):
    """In single precision, voltages and currents are kept as differences from an origin."""

    scale: Floats  # real, for each profile
    voltage: Floats
    fixed: Floats  # power drawn whatever the voltage
    drawn: Floats  # power drawn at the present voltage
    slope: Floats  # its derivative by ln|V|
    current: Floats  # injected, beside that of the demand; `offset` or 0 between sweeps
    by_angle: Floats  # for each slot of the Jacobian, dS/d(angle)
    by_size: Floats  # and dS/d(ln|V|)
    q_at_limit: Floats  # real, for each PV node: inf while it holds its voltage
    quantities: Floats  # real
    shunt: Floats  # power drawn at 1 pu by new shunts; no rows if there are none
    moved_current: Floats  # into the branch ends whose admittances differ by lane
    unit_power: Floats  # MVA that each unit supplies
    unit_output: Floats  # real: a factor on that
    unit_row: Ints  # (lane,) its row of the injections
    has_demand: Bools  # (node,) False where `fixed` and `drawn` are 0 in every lane
    origin: Complexes = _NO_ORIGIN  # (node,)
    offset: Complexes = _NO_ORIGIN  # (node,) less the currents that hold the origin


def make_work(
    factor: Factor,
    units: Injections,
    profiles: int = 0,
    quantities: int = 0,
    *,
    moved: int = 0,
    pv_nodes: int | None = None,
) -> Work:
    """With a number of `pv_nodes`, it has room for Newton's method."""
    nodes, count = len(factor.row_sum), units.connection.shape[1]
    slots = 0 if pv_nodes is None else factor.free + 2 * len(factor.later)
    real = {"scale": profiles, "q_at_limit": pv_nodes or 0, "quantities": quantities}
    pairs = dict.fromkeys(("voltage", "fixed", "current"), nodes)
    pairs |= {"moved_current": moved, "unit_power": count}
    # Apart from what is seldom touched, the rest is small enough for the allocator to keep.
    seldom = {"drawn": nodes, "slope": nodes, "by_angle": slots, "by_size": slots}
    return Work(
        **storage(real | {"unit_output": count}, pairs),
        **storage({}, seldom | {"shunt": nodes * bool(units.is_shunt.any())}),
        unit_row=np.empty(LANES, np.int64),
        has_demand=np.ones(nodes, bool),
    )


@inner
def voltage_at(work: Work, node: int) -> Complex:
    stored = get(work.voltage, node)
    return stored + work.origin[node] if is_single(zero(work.voltage)) else stored
