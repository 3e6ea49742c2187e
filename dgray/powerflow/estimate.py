"""The first sweeps, in single precision, which takes half the time and half the memory.

They work on the difference from the base case's voltages, so that seven digits are nearly enough.
Their result is only a start: sweeps in double precision decide when a case has converged.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints, frozen
from dgray._util.jit import hot_loop, inner
from dgray.network.grid import Grid
from dgray.powerflow.backward_forward import (
    PATIENT_RATE,
    SLOWEST_RATE,
    are_finite,
    error_left,
    spread_voltages,
    sweep_backward,
)
from dgray.powerflow.demand import is_fixed
from dgray.powerflow.factor import Factor
from dgray.powerflow.injections import Injections
from dgray.powerflow.radial import Radial, make_radial
from dgray.powerflow.simd import Mask, Real, any_lane, every, fma, get, put, where
from dgray.powerflow.tables import Connections, Terms
from dgray.powerflow.work import Work

# Squared steps: one that rounding hardly affects, one that is all rounding, and one of no use.
_CLEAR, _LOST, _USELESS = 3e-7**2, 2e-8**2, 1e-3**2
_MARGIN = 3.0**2  # on the next step, since the rate varies


class Start(NamedTuple):
    """Where every case starts, and the factors in single precision for differences from there."""

    voltage: Complexes
    factor: Factor
    origin: Complexes
    offset: Complexes
    radial: Radial


def make_start(grid: Grid, factor: Factor, position: Ints, voltage: Complexes) -> Start:
    """The currents that hold `voltage` come from undoing both passes of a sweep."""
    free, owner = factor.free, factor.owner[:-1]
    fed = np.add.reduceat(factor.upper * voltage[factor.later], factor.first[:-1].astype(int))
    offset = np.zeros(len(voltage), complex)
    with np.errstate(all="ignore"):
        offset[:free] = (fed - voltage[:free]) / factor.impedance
        np.subtract.at(offset, factor.later, factor.lower * offset[owner])
        single = partial(frozen, dtype=np.complex64)
        rounded = factor._replace(
            impedance=single(factor.impedance),
            lower=single(factor.lower),
            upper=single(factor.upper),
        )
        radial = make_radial(grid, factor, position, voltage)
        return Start(frozen(voltage), rounded, single(voltage), single(offset), radial)


@inner
def estimate(
    start: Start,
    terms: Terms,
    connections: Connections,
    units: Injections,
    has_delta: bool,
    work: Work,
    single: Work,
    tolerance: float,
) -> Real:
    """Set `work.voltage` so that one more sweep is likely the last. Returns its `rate`."""
    _round_demand(terms, work, single)
    factor, last_step, rate = start.factor, every(_USELESS * 1e30), every(1.0)
    running, slowest = rate > 0.0, PATIENT_RATE if terms.is_unbalanced else SLOWEST_RATE
    is_first = True
    while any_lane(running):
        sweep_backward(factor, terms, connections, units, has_delta, single)
        step = spread_voltages(factor, single, running)
        if not is_first:
            rate = where(running & ((step > _CLEAR) | ~(rate < 1.0)), step / last_step, rate)
        shrinks = step < slowest**2 * last_step
        last_step, is_first = where(running, step, last_step), False
        is_near = error_left(_MARGIN * step * rate, rate) < tolerance**2
        running = running & shrinks & (step > _LOST) & ~is_near
    useful = (last_step < _USELESS) & are_finite(factor, single)
    _add_difference(start.voltage, single.voltage, useful, work.voltage, work.current)
    return where(useful, rate, 1.0)


@hot_loop
def _add_difference(
    origin: Complexes, difference: Floats, useful: Mask, voltage: Floats, current: Floats
) -> None:
    one = every(1.0)  # in double precision
    for node in range(len(origin)):
        put(voltage, node, fma(where(useful, get(difference, node), 0j), one, origin[node]))
        put(current, node, 0j)


@inner
def _round_demand(terms: Terms, work: Work, single: Work) -> None:
    for profile in range(len(work.scale)):
        put(single.scale, profile, get(work.scale, profile))
    for node in range(len(work.shunt)):
        put(single.shunt, node, get(work.shunt, node))
    for node in range(len(work.voltage)):
        put(single.voltage, node, 0j)
        put(single.current, node, single.offset[node])
        if work.has_demand[node] or not is_fixed(terms, work):
            put(single.fixed, node, get(work.fixed, node))
