"""Sweeps of the branch flow equations (Baran and Wu, 1989), for radial grids of constant power.

They sum powers and not currents, so an error in the voltages comes back only through the losses and
the shunts. A sweep leaves about a hundredth of it, and needs no angles. All but the last are in
single precision.
"""

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray._util.jit import hot_loop, inner
from dgray.powerflow.backward_forward import SLOWEST_RATE, error_left
from dgray.powerflow.radial import Radial, Series
from dgray.powerflow.simd import (
    Mask,
    Real,
    abs2,
    absolute,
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
    to_single,
    where,
    zero,
)
from dgray.powerflow.work import Work

_ONE = np.uint64(1)
# The rate is about the squared drop of the voltage. This one is that of a drop of 0.17 pu.
_FASTEST_RATE = 0.03
_LOST = 5e-8**2  # a squared step that is all rounding
_MARGIN = 10.0**2  # on the next step, since the first steps shrink fastest


@inner
def sweep_powers(
    radial: Radial, start: Complexes, work: Work, single: Work, tolerance: float
) -> Mask:
    """Set `work.voltage`. Returns the lanes within `tolerance`; `sweep` can go on with the rest."""
    _begin(radial, start, work, single)
    last_step, rate, is_first = every(1e30), every(1.0), True
    running = rate > 0.0
    while any_lane(running):
        _sum_powers(
            radial,
            radial.rounded,
            single.fixed,
            single.shunt,
            single.fall,
            single.current,
            single.drop,
        )
        step = _sum_drops(radial.parent, single.drop, single.fall, running)
        if not is_first:
            rate = where(running & ((step > _LOST) | ~(rate < 1.0)), step / last_step, rate)
        is_near = error_left(_MARGIN * step * rate, rate, _FASTEST_RATE) < tolerance**2
        running = running & (step < SLOWEST_RATE**2 * last_step) & (step > _LOST) & ~is_near
        last_step, is_first = step, False
    _sum_powers(
        radial, radial.series, work.fixed, work.shunt, single.fall, work.current, work.voltage
    )
    step = _spread_phasors(radial, single.fall, work.voltage)
    solved = error_left(step, rate, _FASTEST_RATE) < tolerance**2
    if any_lane(~solved):
        for node in range(len(work.current)):
            put(work.current, node, 0j)
    return solved


@inner
def _begin(radial: Radial, start: Complexes, work: Work, single: Work) -> None:
    for row in range(radial.waiting_rows):
        put(work.current, row, 0j)
        put(single.current, row, 0j)
    for node in range(len(radial.parent), len(start)):
        put(work.voltage, node, start[node])
    for node in range(len(work.shunt)):
        put(single.shunt, node, get(work.shunt, node))
    _round(radial.start_fall, work.fixed, single.fall, single.fixed)


@hot_loop
def _round(start_fall: Floats, fixed: Floats, fall: Floats, rounded: Floats) -> None:
    for node in range(len(start_fall)):
        put(fall, node, start_fall[node])
        put(rounded, node, get(fixed, node))


@hot_loop
def _sum_powers(
    radial: Radial,
    series: Series,
    fixed: Floats,
    shunt: Floats,
    fall: Floats,
    waiting: Floats,
    out: Floats,
) -> None:
    """From the far ends in. `out` is each branch's `drop`, or in double precision its power."""
    carried = get(waiting, 0)
    for node in range(np.uint64(len(radial.parent))):
        z, squared, power = series.impedance[node], 1.0 - get(fall, node), get(fixed, node)
        if radial.has_shunts:
            power = fma(series.shunt[node], squared, power)
        if len(shunt):
            power = fma(get(shunt, node), squared * radial.nominal2[node], power)
        row = radial.takes_from[node]
        if row:
            power = power + get(waiting, row)
            put(waiting, row, 0j)
        received = power + carried
        carried = fma(z * (1.0 / squared), abs2(received), received)  # the division need not wait
        if is_single(zero(out)):
            both = received + carried
            put(out, node, fma(z.real, real(both), z.imag * imag(both)))
        else:
            put(out, node, carried)
        row = radial.adds_to[node]
        if row:
            put(waiting, row, get(waiting, row) + carried)
            carried = get(waiting, 0)


@hot_loop
def _sum_drops(parent: Ints, drop: Floats, fall: Floats, running: Mask) -> Real:
    """From the supply out. Returns the largest step of a voltage, squared."""
    node, all_run = np.uint64(len(parent)), not any_lane(~running)
    step, new = zero(fall), get(fall, node)
    while node:
        node -= _ONE
        if parent[node] != node + _ONE:
            new = get(fall, parent[node])
        new, old = new + get(drop, node), get(fall, node)
        step = larger(step, absolute(new - old))
        put(fall, node, new if all_run else where(running, new, old))
    return step * step * every(0.25)


@hot_loop
def _spread_phasors(radial: Radial, fall: Floats, voltage: Floats) -> Real:
    """The same in `voltage`, which holds the branches' powers. The step is that from `fall`."""
    node, step, total = np.uint64(len(radial.parent)), zero(fall), zero(fall)
    v = get(voltage, node)
    while node:
        node -= _ONE
        parent = radial.parent[node]
        if parent != node + _ONE:
            v = get(voltage, parent)
        sent = conj(get(voltage, node)) * radial.series.impedance[node]
        v = fma(sent * v, -radial.nominal2[parent] / abs2(v), v)
        if radial.is_transformer[node]:
            v = v * radial.ratio[node]
        put(voltage, node, v)
        change = get(fall, node) + to_single(fma(abs2(v), radial.per_nominal2[node], -1.0))
        step, total = larger(step, absolute(change)), total + change
    return fma(total, 0.0, step * step) * every(0.25)  # NaN if any voltage is
