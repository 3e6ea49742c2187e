"""The currents of loads from phase to phase or to neutral, by OpenDSS's load models."""

from dgray._util.arrays import Complexes
from dgray._util.jit import inner
from dgray.powerflow.elementary import exp, log
from dgray.powerflow.simd import (
    Complex,
    Real,
    abs2,
    any_lane,
    fma,
    get,
    like,
    phasor,
    put,
    real,
    sqrt,
    times,
    where,
    zero,
)
from dgray.powerflow.tables import PhaseLoads
from dgray.powerflow.work import Work, voltage_at

_DROP_OUT_STEEPNESS = 1000.0


@inner
def draw_currents(loads: PhaseLoads, slope: Complexes, work: Work) -> Real:
    """Take the demands' currents from `work.current`, less any `slope` that the matrix has.

    Returns the active power of the loads.
    """
    load = zero(work.scale)
    for term in range(len(loads.node)):
        node, back = loads.node[term], loads.back[term]
        v = voltage_at(work, node)
        if back >= 0:
            v = v - voltage_at(work, back)
        y = _admittance(loads, term, abs2(v) * loads.per_rated2[term])
        y = y * get(work.scale, loads.profile[term])
        current = y * v
        if len(slope):
            current = times(slope, term, -v, current)
        put(work.current, node, get(work.current, node) - current)
        if back >= 0:
            put(work.current, back, get(work.current, back) + current)
        if loads.is_load[term]:
            load = fma(real(y), abs2(v), load)
    return load


@inner
def _admittance(loads: PhaseLoads, term: int, square: Real) -> Complex:
    """`square` is that of the voltage over the rated one."""
    alpha, beta = loads.alpha[term], loads.beta[term]
    p = _power(square, alpha - 2)
    q = p if alpha == beta else _power(square, beta - 2)
    above = square > loads.most[term] ** 2
    p, q = where(above, loads.above[term], p), where(above, loads.above[term], q)
    below = ~(square > loads.least[term] ** 2)
    if loads.cutoff[term] > 0 or any_lane(below):
        size, low = sqrt(square), loads.low[term]
        falling = fma(loads.gradient[term], size - low, loads.at_low[term]) / size
        p, q = where(below, falling, p), where(below, falling, q)
        if loads.cutoff[term] > 0:
            left = 1.0 / (1.0 + exp(_DROP_OUT_STEEPNESS * (loads.cutoff[term] - size)))
            p, q = p * left, q * left
        p, q = where(size > low, p, 1.0), where(size > low, q, 1.0)
    return phasor(loads.admittance[term].real * p, loads.admittance[term].imag * q)


@inner
def _power(square: Real, exponent: float) -> Real:
    """Of the square's root."""
    if exponent == -2:
        return 1.0 / square
    if exponent == 0:
        return like(square, 1.0)
    if abs(exponent) == 1:
        return sqrt(square) if exponent > 0 else 1.0 / sqrt(square)
    return exp(0.5 * exponent * log(square))
