"""Reduces a solved block to a few quantities per case, while it is still in cache.

`larger` and `smaller` pass over a first argument that is NaN, as a node without supply may be.
"""

import cmath
import math
from enum import IntEnum, IntFlag

from dgray._util.arrays import Complexes, Floats, Ints
from dgray._util.jit import hot_loop, inner
from dgray.powerflow.meters import Meters
from dgray.powerflow.simd import (
    Complex,
    Mask,
    Real,
    abs2,
    absolute,
    conj,
    every,
    fma,
    get,
    imag,
    larger,
    put,
    real,
    smaller,
    sqrt,
    where,
)
from dgray.powerflow.work import OPEN, Work


class Quantity(IntEnum):
    """What is measured on every case, per unit."""

    LOSS_P = 0
    LOSS_Q = 1
    INTAKE_P = 2
    INTAKE_Q = 3
    LOAD_P = 4  # drawn by the loads at their solved voltages
    VM_MIN = 5
    VM_MAX = 6
    SQUARED_DEVIATION = 7  # the sum over buses of (|V| - 1)**2
    LOADING = 8  # the largest current over its rating
    STABILITY = 9  # the largest branch stability index
    DEPARTURE = 10  # the largest difference of a bus from its slack's |V|, as a share of that
    UNDER = 11  # these three: the largest excess over the bounds, if any are given
    OVER = 12
    OVERLOAD = 13
    UNBALANCE = 14  # the largest negative- over positive-sequence voltage of a three-phase bus


class Measured(IntFlag):
    """Quantities that take time, and are NaN unless they are asked for."""

    NO_MORE = 0
    LIMITS = 1  # LOADING, UNBALANCE, and the excess over any bounds
    DEVIATION = 2  # SQUARED_DEVIATION and DEPARTURE
    STABILITY = 4
    LOAD = 8  # LOAD_P
    ALL = 15


_THIRD_TURN = cmath.exp(2j * math.pi / 3)


@inner
def _is_closed(work: Work, branch: int) -> Mask:
    return absolute(get(work.direction, branch)) > OPEN


@inner
def is_measured(work: Work, branch: int) -> bool:
    return not len(work.is_present) or work.is_present[branch]


@inner
def end_current(meters: Meters, work: Work, branch: int, end: int) -> Complex:
    if len(meters.moved_end) and meters.moved_end[2 * branch + end] >= 0:
        return get(work.moved_current, meters.moved_end[2 * branch + end])
    here = get(work.voltage, meters.node[branch, end])
    rise = get(work.voltage, meters.node[branch, 1 - end]) - here
    current = fma(meters.y_shunt[branch, end], here, meters.y_mutual[branch, end] * rise)
    if len(meters.first_coupling):
        first = meters.first_coupling
        for term in range(first[2 * branch + end], first[2 * branch + end + 1]):
            rise = get(work.voltage, meters.coupled_node[term]) - here
            current = fma(meters.coupled_y[term], rise, current)
    if len(work.direction):
        when_open = meters.y_open[branch, end] * here * (get(work.direction, branch) * (1 / OPEN))
        return where(_is_closed(work, branch), current, when_open)
    return current


@inner
def measure_unbalance(meters: Meters, work: Work) -> None:
    """The larger sequence counts as the positive one, whichever way the phases are numbered."""
    worst, nodes = every(0.0), meters.three_phase
    for bus in range(len(nodes)):
        a, b = get(work.voltage, nodes[bus, 0]), get(work.voltage, nodes[bus, 1])
        c = get(work.voltage, nodes[bus, 2])
        forward = abs2(fma(_THIRD_TURN, b, fma(_THIRD_TURN.conjugate(), c, a)))
        backward = abs2(fma(_THIRD_TURN, c, fma(_THIRD_TURN.conjugate(), b, a)))
        worst = larger(worst, smaller(forward, backward) / larger(forward, backward))
    put(work.quantities, Quantity.UNBALANCE.value, sqrt(worst))


@inner
def squared_loading(meters: Meters, work: Work, branch: int) -> Real:
    """At the more loaded end."""
    if meters.per_drop2[branch] >= 0:
        drop = get(work.voltage, meters.node[branch, 0]) - get(work.voltage, meters.node[branch, 1])
        squared = abs2(drop) * meters.per_drop2[branch]
        return where(_is_closed(work, branch), squared, 0.0) if len(work.direction) else squared
    squared = every(0.0)
    for end in range(2):
        if meters.per_rating2[branch, end]:
            current = end_current(meters, work, branch, end)
            squared = larger(abs2(current) * meters.per_rating2[branch, end], squared)
    return squared


@inner
def squared_magnitude(v: Complex) -> Real:
    """Without a fused multiply-add, so that `arrays.magnitude` gives the same bits."""
    return real(v) * real(v) + imag(v) * imag(v)


@inner
def measure_voltages(meters: Meters, work: Work) -> None:
    lowest, highest = every(math.inf), every(0.0)
    for node in range(len(work.voltage)):
        if meters.bus_count[node]:
            squared = squared_magnitude(get(work.voltage, node))
            lowest, highest = smaller(squared, lowest), larger(squared, highest)
    put(work.quantities, Quantity.VM_MIN.value, sqrt(lowest))
    put(work.quantities, Quantity.VM_MAX.value, sqrt(highest))


@inner
def measure_deviation(meters: Meters, work: Work) -> None:
    deviation = departure = every(0.0)
    for node in range(len(work.voltage)):
        if meters.bus_count[node]:
            magnitude = sqrt(abs2(get(work.voltage, node)))
            deviation = fma(meters.bus_count[node] * (magnitude - 1.0), magnitude - 1.0, deviation)
            away = fma(magnitude, meters.per_slack_magnitude[node], -1.0)
            departure = larger(departure, away * away)
    put(work.quantities, Quantity.DEPARTURE.value, sqrt(departure))
    put(work.quantities, Quantity.SQUARED_DEVIATION.value, deviation)


@hot_loop
def _reciprocal_loss(pairs: Ints, y: Complexes, voltage: Floats) -> Complex:
    """As if each pair had its first admittance both ways."""
    loss = every(0j)
    for pair in range(len(pairs)):
        drop = get(voltage, pairs[pair, 1]) - get(voltage, pairs[pair, 0])
        loss = fma(-y[pair, 0], abs2(drop), loss)
    return loss


@inner
def measure_loss(meters: Meters, work: Work) -> None:
    terms, voltage = meters.loss, work.voltage
    loss = _reciprocal_loss(terms.pair, terms.y, voltage)
    for pair in terms.one_way:
        a, b = get(voltage, terms.pair[pair, 0]), get(voltage, terms.pair[pair, 1])
        loss = fma(conj(b - a) * b, terms.y[pair, 0] - terms.y[pair, 1], loss)
    for term in range(len(terms.shunt)):
        loss = fma(terms.shunt[term], abs2(get(voltage, terms.shunt_node[term])), loss)
    for row in range(len(meters.moved)):
        branch, end = divmod(meters.moved[row], 2)
        if meters.is_equipment[branch]:
            current = get(work.moved_current, row)
            loss = fma(get(voltage, meters.node[branch, end]), conj(current), loss)
    put(work.quantities, Quantity.LOSS_P.value, real(loss))
    put(work.quantities, Quantity.LOSS_Q.value, imag(loss))


@inner
def measure_intake(meters: Meters, work: Work, free: int, demand: Floats) -> None:
    intake = every(meters.slack_shunt_power)
    for node in range(free, len(demand)):
        intake = intake + get(demand, node)
    for branch in meters.at_supply:
        for end in range(2):
            if meters.node[branch, end] >= free and is_measured(work, branch):
                at = 1 if meters.source_is_inside else end
                current = end_current(meters, work, branch, at)
                power = get(work.voltage, meters.node[branch, at]) * conj(current)
                intake = intake + power if at == end else intake - power
    put(work.quantities, Quantity.INTAKE_P.value, real(intake))
    put(work.quantities, Quantity.INTAKE_Q.value, imag(intake))


@inner
def stability_index(meters: Meters, work: Work, branch: int, supply_end: int) -> Real:
    up, down = meters.node[branch, supply_end], meters.node[branch, 1 - supply_end]
    sent = conj(get(work.voltage, down)) * end_current(meters, work, branch, 1 - supply_end)
    # (RP + XQ) + j(XP - RQ), over the squared voltage ahead of the series impedance
    squared = abs2(get(work.voltage, up)) * meters.per_ratio2[branch, supply_end]
    fall = -meters.z_series[branch] * sent / squared
    return 4.0 * fma(imag(fall), imag(fall), real(fall))


@inner
def measure_stability(meters: Meters, work: Work) -> None:
    stability = every(-math.inf)
    for branch in range(len(meters.node)):
        if meters.is_equipment[branch]:
            index = stability_index(meters, work, branch, meters.supply_end[branch])
            stability = larger(index, stability)
    put(work.quantities, Quantity.STABILITY.value, stability)
