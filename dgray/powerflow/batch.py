"""The kernel that Python calls: deals cases into blocks, solves and measures them."""

import math

from dgray._arrays import Complexes, Floats, Ints
from dgray._jit import inner, kernel
from dgray.powerflow.across import draw_currents
from dgray.powerflow.demand import demand_now, set_fixed_demand
from dgray.powerflow.excess import Bounds, measure_excess
from dgray.powerflow.factor import Factor
from dgray.powerflow.lanes import LANES, abs2, any_lane, every, get, put, where
from dgray.powerflow.measure import Reading, measure_branches, measure_nodes, measure_unbalance
from dgray.powerflow.newton import newton
from dgray.powerflow.sweep import sweep
from dgray.powerflow.tables import Held, Meters, Outlets, Terms, Work


@kernel(allocates=False)
def solve_cases(
    factor: Factor,
    terms: Terms,
    held: Held,
    meters: Meters,
    bounds: Bounds,
    work: Work,
    start: Complexes,
    tolerance: float,
    scale: Floats,
    outlets: Outlets,
    unit_node: Ints,
    unit_power: Complexes,
    unit_follows: Ints,
    readings: Floats,
    voltages: Complexes,
) -> None:
    """Solve every plan at every step. Case `plan * steps + step` is NaN if it has no solution.

    `scale` is (step, profile) and the unit arrays are (plan, unit). The outputs are `readings`
    (reading, block, lane) and, unless it has no rows, `voltages` (case, node).
    """
    cases = len(unit_node) * len(scale)
    for first in range(0, cases, LANES):
        used = min(LANES, cases - first)
        _set_scales(work, scale, first, used)
        load = set_fixed_demand(terms, work)
        _add_units(work, len(scale), outlets, unit_node, unit_power, unit_follows, first, used)
        for node in range(len(start)):
            put(work.voltage, node, start[node])

        solved = every(0.0) > 1.0
        if len(held.node) == 0:
            solved = sweep(factor, terms, work, tolerance)
            for node in range(factor.free):
                solved = solved & (abs2(get(work.voltage, node)) < math.inf)
        if any_lane(~solved) and not terms.is_unbalanced:
            solved = solved | newton(factor, terms, held, work, start, ~solved, tolerance)
        if any_lane(~solved):
            for node in range(len(start)):
                put(work.voltage, node, where(solved, get(work.voltage, node), _NO_VOLTAGE))

        demand, varying_load = demand_now(terms, work, False)
        varying_load = varying_load + draw_currents(terms.across, work)
        put(work.readings, Reading.LOAD_P.value, load + varying_load)
        measure_nodes(meters, work)
        measure_unbalance(meters, work)
        measure_branches(meters, work, factor.free, demand)
        measure_excess(meters, bounds, work)
        for reading in range(len(readings)):
            put(
                readings[reading],
                first // LANES,
                where(solved, get(work.readings, reading), math.nan),
            )
        for lane in range(used if len(voltages) else 0):
            for node in range(len(start)):
                v = work.voltage[node]
                voltages[first + lane, node] = complex(v[0, lane], v[1, lane])


_NO_VOLTAGE = complex(math.nan, math.nan)


@inner
def _set_scales(work: Work, scale: Floats, first: int, used: int) -> None:
    """Lanes past `used` repeat the last case, here and in `_add_units`."""
    step = first % len(scale)
    for lane in range(LANES):
        for profile in range(scale.shape[1]):
            work.scale[profile, lane] = scale[step, profile]
        if lane + 1 < used:
            step = step + 1 if step + 1 < len(scale) else 0


@inner
def _add_units(
    work: Work,
    steps: int,
    outlets: Outlets,
    node: Ints,
    power: Complexes,
    follows: Ints,
    first: int,
    used: int,
) -> None:
    plan, step = first // steps, first % steps
    for lane in range(LANES):
        for unit in range(node.shape[1]):
            outlet, output = node[plan, unit], work.scale[follows[plan, unit], lane]
            for phase in range(outlets.node.shape[1]):
                at, scale = outlets.node[outlet, phase], outlets.share[outlet, phase] * output
                work.fixed[at, 0, lane] -= power[plan, unit].real * scale
                work.fixed[at, 1, lane] -= power[plan, unit].imag * scale
        if lane + 1 < used:
            plan, step = (plan, step + 1) if step + 1 < steps else (plan + 1, 0)
