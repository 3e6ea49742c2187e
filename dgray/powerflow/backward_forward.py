"""Iteration on injected currents. On a radial feeder this is the backward/forward sweep."""

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.jit import inner
from dgray.powerflow.demand import demand_now, is_fixed
from dgray.powerflow.factor import Factor
from dgray.powerflow.injections import Injections
from dgray.powerflow.phase_loads import draw_currents
from dgray.powerflow.simd import (
    Complex,
    Mask,
    Real,
    abs2,
    any_lane,
    conj,
    every,
    fma,
    get,
    larger,
    put,
    smaller,
    where,
)
from dgray.powerflow.tables import Connections, Terms, Work
from dgray.powerflow.units import inject_delta_currents

_MOST_SWEEPS = 150
# A case whose step shrinks by less than this goes to Newton's method.
SLOWEST_RATE = 0.5
# An unbalanced feeder has no such fallback, and loads that jump at the edge of their band. Its
# cases go on while their step stays below this rate's.
PATIENT_RATE = 0.85
# Keeps 0 / 0 away from a neutral that is at no voltage.
_TINY = 1e-300


@inner
def sweep(
    factor: Factor,
    terms: Terms,
    connections: Connections,
    units: Injections,
    has_delta: bool,
    work: Work,
    tolerance: float,
) -> Mask:
    """Improve `work.voltage` until it is within `tolerance`. Returns the lanes that got there.

    A lane stops changing when it converges, however long its neighbours go on.
    """
    fixed = is_fixed(terms, work)
    last_step, allowed = every(1e300), 4.0
    running = last_step > 0.0
    converged = ~running
    for turn in range(_MOST_SWEEPS):
        if turn == 0 or not fixed:
            set_currents(factor, terms, work)
        draw_currents(terms.phase_loads, work)
        if has_delta:
            inject_delta_currents(work, connections, units)
        gather_currents(factor, work.current)
        step = spread_voltages(factor, work, running, fixed)
        # Steps are squared. The error left is the last step times rate / (1 - rate).
        error = step if turn == 0 else smaller(step, step * step / (last_step * SLOWEST_RATE**2))
        converged = converged | (running & (error < tolerance**2))
        bound = every(allowed) if terms.is_unbalanced else SLOWEST_RATE**2 * last_step
        running = running & ~converged & (step < bound)
        if not any_lane(running):
            break
        last_step, allowed = step, allowed * PATIENT_RATE**2
    return converged


@inner
def set_currents(factor: Factor, terms: Terms, work: Work) -> None:
    demand = demand_now(terms, work, False)[0]
    for node in range(factor.free):
        put(work.current, node, injected(get(demand, node), get(work.voltage, node)))


@inner
def injected(demand: Complex, voltage: Complex) -> Complex:
    return conj(demand) * voltage * (-1.0 / (abs2(voltage) + _TINY))


@inner
def gather_currents(factor: Factor, current: Floats) -> None:
    """From the far ends in. Along a chain of nodes the sum stays in registers."""
    share, total, count = 0j, every(0j), len(factor.impedance)
    for node in range(count):
        total = fma(share, total, get(current, node))
        put(current, node, total)
        share = 0j
        for entry in range(factor.first[node], factor.inner_end[node]):
            other = factor.later[entry]
            if other == node + 1:
                share = factor.lower[entry]
            else:
                put(current, other, fma(factor.lower[entry], total, get(current, other)))
    if count < factor.free:
        put(current, count, fma(share, total, get(current, count)))


@inner
def spread_voltages(factor: Factor, work: Work, running: Mask, fixed: bool) -> Real:
    """From the supply out. Returns the largest step, squared.

    With fixed demands, the next sweep's currents are found while the voltage is at hand.
    """
    voltage, current = work.voltage, work.current
    step, before = every(0.0), get(voltage, len(factor.impedance))
    for node in range(len(factor.impedance) - 1, -1, -1):
        v = factor.impedance[np.uint64(node)] * get(current, node)
        for entry in range(factor.first[np.uint64(node)], factor.first[np.uint64(node + 1)]):
            other = factor.later[entry]
            v = fma(factor.upper[entry], before if other == node + 1 else get(voltage, other), v)
        old, before = get(voltage, node), v
        step = larger(step, abs2(v - old))
        put(voltage, node, where(running, v, old))
        if fixed:
            put(current, node, injected(get(work.fixed, node), v))
    return step
