"""The kernel that Python calls: deals cases into blocks, solves and measures them."""

import math
from typing import NamedTuple

from dgray._util.arrays import Complexes, Floats, Ints
from dgray._util.jit import hot_loop, inner, kernel
from dgray.powerflow.backward_forward import sweep
from dgray.powerflow.branch_flow import sweep_powers
from dgray.powerflow.demand import demand_now, set_fixed_demand
from dgray.powerflow.estimate import Start, estimate
from dgray.powerflow.excess import BoundProfiles, measure_loading, measure_voltage_excess
from dgray.powerflow.factor import NO_SLOPES, Factor
from dgray.powerflow.injections import Injections, Pairs
from dgray.powerflow.measure import (
    Measured,
    Quantity,
    measure_deviation,
    measure_intake,
    measure_loss,
    measure_stability,
    measure_unbalance,
    measure_voltages,
    squared_loading,
    squared_magnitude,
)
from dgray.powerflow.meters import Meters
from dgray.powerflow.newton import newton
from dgray.powerflow.phase_loads import draw_currents
from dgray.powerflow.simd import (
    LANES,
    Mask,
    Real,
    any_lane,
    every,
    get,
    put,
    sqrt,
    where,
)
from dgray.powerflow.source_voltage import departure_from_sources
from dgray.powerflow.tables import Connections, PvNodes, Terms
from dgray.powerflow.units import add_wye_units, deal_cases, deal_product
from dgray.powerflow.work import Work


class Magnitudes(NamedTuple):
    """Room for the voltages' magnitudes, which take far less time to hand over than phasors."""

    node: Ints  # (column,) of the grid, or -1 for NaN
    values: Floats  # (case, column)


@kernel(allocates=False)
def solve_cases(
    factor: Factor,
    terms: Terms,
    pv_nodes: PvNodes,
    meters: Meters,
    bounds: BoundProfiles,
    measured: int,
    work: Work,
    single: Work,
    start: Start,
    tolerance: float,
    scale: Floats,
    connections: Connections,
    units: Injections,
    cases: Pairs,
    quantities: Floats,
    voltages: Complexes,
    loading: Floats,
    magnitudes: Magnitudes,
) -> None:
    """Solve `cases`, or if there are none every plan at every step. NaN is no solution.

    `scale` is (step, profile). The outputs are `quantities` (quantity, block, lane) and, unless
    they have no rows, `voltages` (case, node), `loading` (case, branch) and `magnitudes`.
    """
    count = len(cases.row) or len(units.connection) * len(scale)
    for first in range(0, count, LANES):
        used = min(LANES, count - first)
        if len(cases.row):
            deal_cases(work, scale, units, cases, first, used)
        else:
            deal_product(work, scale, units, first, used)
        load = set_fixed_demand(terms, work)
        has_delta = add_wye_units(work, connections, units)
        posed = terms, connections, units, has_delta, work
        solved, rate, is_radial = every(0.0) > 1.0, every(1.0), len(start.radial.parent) > 0
        if is_radial:
            solved = sweep_powers(start.radial, start.voltage, work, single, tolerance)
        elif len(start.jacobian.load_slope):
            rounded = start.rounded_jacobian
            rate = estimate(rounded, start.voltage, *posed, single, tolerance, ~solved)
            solved = sweep(start.jacobian, *posed, tolerance, rate, ~solved)
        if len(pv_nodes.node):
            for node in range(len(work.voltage)):
                put(work.voltage, node, start.voltage[node])
        elif any_lane(~solved):
            if not is_radial:
                rate = estimate(start.rounded, start.voltage, *posed, single, tolerance, ~solved)
            solved = solved | sweep(factor, *posed, tolerance, rate, ~solved)
        if any_lane(~solved) and not terms.is_unbalanced:
            solved = solved | newton(
                factor, terms, pv_nodes, work, start.voltage, ~solved, tolerance
            )

        record(
            terms,
            meters,
            bounds,
            measured,
            work,
            factor.free,
            load,
            solved,
            first,
            used,
            quantities,
            voltages,
            loading,
        )
        if len(magnitudes.values):
            _write_magnitudes(
                magnitudes.node, meters, work, magnitudes.values[first : first + used]
            )


@inner
def record(
    terms: Terms,
    meters: Meters,
    bounds: BoundProfiles,
    measured: int,
    work: Work,
    free: int,
    fixed_load: Real,
    solved: Mask,
    first: int,
    used: int,
    quantities: Floats,
    voltages: Complexes,
    loading: Floats,
) -> None:
    """Measure a block whose first case is `first`, and write it to the outputs."""
    if any_lane(~solved):
        for node in range(len(work.voltage)):
            put(work.voltage, node, where(solved, get(work.voltage, node), _NO_VOLTAGE))
    demand, varying_load = demand_now(terms, work, False)
    for quantity in range(len(quantities)):
        put(work.quantities, quantity, math.nan)
    if measured & Measured.LOAD.value:
        load = fixed_load + (varying_load + draw_currents(terms.phase_loads, NO_SLOPES, work))
        put(work.quantities, Quantity.LOAD_P.value, load)
    measure_voltages(meters, work)
    measure_loss(meters, work)
    measure_intake(meters, work, free, demand)
    if measured & Measured.LIMITS.value:
        measure_unbalance(meters, work)
        measure_voltage_excess(meters, bounds, work)
        measure_loading(meters, bounds, work)
    if measured & Measured.DEVIATION.value:
        measure_deviation(meters, work)
        if len(terms.source_profile):
            departure = departure_from_sources(
                terms.source_profile,
                work.scale,
                meters.per_slack_magnitude,
                meters.bus_count,
                work.voltage,
            )
            put(work.quantities, Quantity.DEPARTURE.value, departure)
    if measured & Measured.STABILITY.value:
        measure_stability(meters, work)
    for quantity in range(len(quantities)):
        put(
            quantities[quantity],
            first // LANES,
            where(solved, get(work.quantities, quantity), math.nan),
        )
    if len(voltages):
        write_voltages(meters.position, work.voltage, voltages[first : first + used])
    if len(loading):
        write_loading(meters, work, solved, loading[first : first + used])


@inner
def write_voltages(position: Ints, voltage: Floats, out: Complexes) -> None:
    """In tiles that stay in cache, as the cases' rows lie far apart."""
    for first in range(0, len(position), _TILE):
        for lane in range(len(out)):
            for node in range(first, min(first + _TILE, len(position))):
                at = position[node]
                out[lane, node] = complex(voltage[at, 0, lane], voltage[at, 1, lane])


@inner
def write_loading(meters: Meters, work: Work, solved: Mask, out: Floats) -> None:
    tile = work.quantities
    for first in range(0, len(meters.node), len(tile)):
        count = min(len(tile), len(meters.node) - first)
        for row in range(count):
            put(
                tile, row, where(solved, sqrt(squared_loading(meters, work, first + row)), math.nan)
            )
        _transpose(tile, out, first, count)


@inner
def _write_magnitudes(node: Ints, meters: Meters, work: Work, out: Floats) -> None:
    tile = work.quantities
    for first in range(0, len(node), len(tile)):
        count = min(len(tile), len(node) - first)
        for row in range(count):
            squared = squared_magnitude(get(work.voltage, meters.position[node[first + row]]))
            put(tile, row, sqrt(squared) if node[first + row] >= 0 else every(math.nan))
        _transpose(tile, out, first, count)


@hot_loop
def _transpose(tile: Floats, out: Floats, first: int, count: int) -> None:
    """The tile's first `count` rows become the columns from `first` on."""
    for lane in range(len(out)):
        own = out[lane, first:]
        for row in range(count):
            own[row] = tile.flat[LANES * row + lane]


_TILE = 64
_NO_VOLTAGE = complex(math.nan, math.nan)
