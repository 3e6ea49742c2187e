"""Reduces a solved block to a few quantities per case, while it is still in cache."""

import cmath
import math
from enum import IntEnum

from dgray._util.arrays import Floats
from dgray._util.jit import inner
from dgray.powerflow.simd import (
    Complex,
    abs2,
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
)
from dgray.powerflow.tables import Meters, Work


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


_THIRD_TURN = cmath.exp(2j * math.pi / 3)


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
def measure_nodes(meters: Meters, work: Work) -> None:
    lowest, highest, deviation = every(math.inf), every(0.0), every(0.0)
    departure = every(0.0)
    for node in range(len(work.voltage)):
        if meters.bus_count[node]:
            magnitude = sqrt(abs2(get(work.voltage, node)))
            lowest, highest = smaller(lowest, magnitude), larger(highest, magnitude)
            deviation = fma(meters.bus_count[node] * (magnitude - 1.0), magnitude - 1.0, deviation)
            away = fma(magnitude, meters.per_slack_magnitude[node], -1.0)
            departure = larger(departure, away * away)
    put(work.quantities, Quantity.DEPARTURE.value, sqrt(departure))
    put(work.quantities, Quantity.VM_MIN.value, lowest)
    put(work.quantities, Quantity.VM_MAX.value, highest)
    put(work.quantities, Quantity.SQUARED_DEVIATION.value, deviation)


@inner
def measure_branches(meters: Meters, work: Work, free: int, demand: Floats) -> None:
    loss, intake = every(0j), every(meters.slack_shunt_power)
    loading2, stability = every(0.0), every(-math.inf)
    for node in range(free, len(demand)):
        intake = intake + get(demand, node)
    for branch in range(len(meters.node)):
        up, down = meters.node[branch, 0], meters.node[branch, 1]
        v_up, v_down = get(work.voltage, up), get(work.voltage, down)
        i_up, i_down = end_current(meters, work, branch, 0), end_current(meters, work, branch, 1)
        s_up, s_down = v_up * conj(i_up), v_down * conj(i_down)
        if up >= free:
            intake = intake - s_down if meters.source_is_inside else intake + s_up
        if down >= free:
            intake = intake + s_down
        if meters.is_equipment[branch]:
            loss = loss + (s_up + s_down)
            loading2 = larger(loading2, abs2(i_up) * meters.per_rating2[branch, 0])
            loading2 = larger(loading2, abs2(i_down) * meters.per_rating2[branch, 1])
            # (RP + XQ) + j(XP - RQ), over the squared voltage ahead of the series impedance
            fall = (
                -meters.z_series[branch] * conj(s_down) / (abs2(v_up) * meters.per_ratio2[branch])
            )
            stability = larger(fma(imag(fall), imag(fall), real(fall)), stability)  # skips NaN
    put(work.quantities, Quantity.LOSS_P.value, real(loss))
    put(work.quantities, Quantity.LOSS_Q.value, imag(loss))
    put(work.quantities, Quantity.INTAKE_P.value, real(intake))
    put(work.quantities, Quantity.INTAKE_Q.value, imag(intake))
    put(work.quantities, Quantity.LOADING.value, sqrt(loading2))
    put(work.quantities, Quantity.STABILITY.value, 4.0 * stability)
