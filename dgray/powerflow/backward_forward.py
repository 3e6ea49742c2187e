"""Iteration on injected currents. On a radial feeder this is the backward/forward sweep."""

import math

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints
from dgray._util.jit import hot_loop, inner
from dgray.powerflow.demand import demand_now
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
    imag,
    is_single,
    larger,
    put,
    real,
    smaller,
    times,
    where,
    zero,
)
from dgray.powerflow.tables import Connections, Terms
from dgray.powerflow.units import inject_delta_currents
from dgray.powerflow.work import Work, voltage_at

_MOST_SWEEPS = 150
# A case whose step shrinks by less than this goes to Newton's method.
SLOWEST_RATE = 0.5
# A faster one is not believed: it may be that of a stiff lateral, whose steps hide the feeder's.
_FASTEST_RATE = 0.08
# An unbalanced feeder has no such fallback, and loads that jump at the edge of their band. Its
# cases go on while their step stays below this rate's.
PATIENT_RATE = 0.85
# Keeps 0 / 0 away from a neutral that is at no voltage.
_TINY = 1e-30
_ONE = np.uint64(1)  # unsigned indices spare the test for negative ones


@inner
def sweep(
    factor: Factor,
    terms: Terms,
    connections: Connections,
    units: Injections,
    has_delta: bool,
    work: Work,
    tolerance: float,
    rate: Real,
    running: Mask,
) -> Mask:
    """Improve `work.voltage` in the `running` lanes. Returns those that get within `tolerance`.

    A lane stops changing when it converges, however long its neighbours go on. Steps are squared,
    and so is `rate`: the share of the error that a sweep leaves, or 1 if that is not known yet.
    """
    last_step, allowed = every(1e300), 4.0
    converged = running & ~running
    for turn in range(_MOST_SWEEPS):
        sweep_backward(factor, terms, connections, units, has_delta, work)
        step = spread_voltages(factor, work, running)
        rate = step / last_step if turn else rate
        converged = converged | (running & (error_left(step, rate) < tolerance**2))
        bound = every(allowed) if is_last_resort(factor, terms) else SLOWEST_RATE**2 * last_step
        running = running & ~converged & (step < bound)
        if not any_lane(running):
            break
        last_step, allowed = step, allowed * PATIENT_RATE**2
    return converged & are_finite(factor, work)


@inner
def is_last_resort(factor: Factor, terms: Terms) -> bool:
    return terms.is_unbalanced and not len(factor.load_slope)


@inner
def error_left(step: Real, rate: Real, fastest: float = _FASTEST_RATE) -> Real:
    """The last step times rate / (1 - rate), or more. All but `fastest` are squared."""
    return smaller(step * larger(rate, every(fastest**2)) * SLOWEST_RATE**-2, step)


@inner
def are_finite(factor: Factor, work: Work) -> Mask:
    """A current that is not reaches the node next to the supply."""
    finite = every(1.0) > 0.0
    for node in range(factor.free):
        if factor.first[node] == factor.inner_end[node]:
            finite = finite & (abs2(get(work.voltage, node)) < math.inf)
    return finite


@inner
def sweep_backward(
    factor: Factor,
    terms: Terms,
    connections: Connections,
    units: Injections,
    has_delta: bool,
    work: Work,
) -> None:
    """Find the currents at the present voltages, and gather them."""
    draw_currents(terms.phase_loads, factor.load_slope, work)
    if has_delta:
        inject_delta_currents(work, connections, units)
    gather_currents(factor, work, demand_now(terms, work, False)[0])


@inner
def gather_currents(factor: Factor, work: Work, demand: Floats) -> None:
    """From the far ends in."""
    count, current = len(factor.impedance), work.current
    for node in range(count, factor.free):
        if work.has_demand[node]:
            injected = _injected(get(demand, node), voltage_at(work, node))
            put(current, node, get(current, node) + injected)
    _gather(
        count,
        factor.owner,
        factor.later,
        factor.lower,
        factor.is_series,
        work.has_demand,
        demand,
        work.origin,
        work.voltage,
        current,
    )


@inner
def _injected(demand: Complex, v: Complex) -> Complex:
    squared = fma(real(v), real(v), fma(imag(v), imag(v), _TINY))
    return conj(demand) * v * (-1.0 / squared)


@hot_loop
def _gather(
    count: int,
    owner: Ints,
    later: Ints,
    lower: Complexes,
    is_series: Bools,
    has_demand: Bools,
    demand: Floats,
    origin: Complexes,
    voltage: Floats,
    current: Floats,
) -> None:
    """Along a chain of nodes the sum stays in registers.

    The loop over a node's further entries has no known length, so that it is not unrolled.
    """
    total, entry = get(current, 0), np.uint64(0)
    for node in range(np.uint64(count)):
        if has_demand[node]:
            v = get(voltage, node)
            v = v + origin[node] if is_single(real(v)) else v
            total = total + _injected(get(demand, node), v)
        put(current, node, total)
        first, entry = entry, entry + _ONE
        while owner[entry] == node:
            put(current, later[entry], times(lower, entry, total, get(current, later[entry])))
            entry += _ONE
        if is_series[first]:
            total = total + get(current, later[first])
        else:
            total = times(lower, first, total, get(current, later[first]))
        if later[first] != node + _ONE:
            put(current, later[first], total)
            total = get(current, node + _ONE)
    put(current, count, total)


@inner
def spread_voltages(factor: Factor, work: Work, running: Mask) -> Real:
    """From the supply out. Returns the largest step, squared, and clears the currents."""
    return _spread(
        factor.first,
        factor.owner,
        factor.later,
        factor.impedance,
        factor.upper,
        factor.is_series,
        factor.offset,
        work.voltage,
        work.current,
        running,
    )


@hot_loop
def _spread(
    first: Ints,
    owner: Ints,
    later: Ints,
    impedance: Complexes,
    upper: Complexes,
    is_series: Bools,
    offset: Complexes,
    voltage: Floats,
    current: Floats,
    running: Mask,
) -> Real:
    """The first entry is mostly the node just done. It comes last, so the others need not wait."""
    node, all_run, step = np.uint64(len(impedance)), not any_lane(~running), zero(voltage)
    while node:
        node -= _ONE
        entry = nearest = np.uint64(first[node])
        v = times(impedance, node, get(current, node))
        put(current, node, offset[node] if is_single(step) else np.complex64(0))
        while owner[entry + _ONE] == node:
            entry += _ONE
            v = times(upper, entry, get(voltage, later[entry]), v)
        if is_series[nearest]:
            v = v + get(voltage, later[nearest])
        else:
            v = times(upper, nearest, get(voltage, later[nearest]), v)
        old = get(voltage, node)
        step = larger(step, abs2(v - old))
        put(voltage, node, v if all_run else where(running, v, old))
    return step * every(1.0)
