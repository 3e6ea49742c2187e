"""The currents of loads from phase to phase or to neutral, by OpenDSS's load models."""

from dgray._util.jit import inner
from dgray.powerflow.elementary import exp, log
from dgray.powerflow.simd import (
    Complex,
    Real,
    abs2,
    any_lane,
    every,
    fma,
    get,
    phasor,
    put,
    real,
    sqrt,
    where,
)
from dgray.powerflow.tables import PhaseLoads, Work

_DROP_OUT_STEEPNESS = 1000.0


@inner
def draw_currents(loads: PhaseLoads, work: Work) -> Real:
    """Take the demands' currents from `work.current`. Returns the active power of the loads."""
    load = every(0.0)
    for term in range(len(loads.node)):
        node, back = loads.node[term], loads.back[term]
        v = get(work.voltage, node)
        if back >= 0:
            v = v - get(work.voltage, back)
        y = _admittance(loads, term, abs2(v) * loads.per_rated2[term])
        y = y * get(work.scale, loads.profile[term])
        current = y * v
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
    if alpha == beta == 0:
        p = q = 1.0 / square
    elif alpha == beta == 1:
        p = q = 1.0 / sqrt(square)
    elif alpha == beta == 2:
        p = q = every(1.0)
    else:
        half_log = 0.5 * log(square)
        p, q = exp((alpha - 2) * half_log), exp((beta - 2) * half_log)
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
