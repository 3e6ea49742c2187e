"""The currents of demands that lie between two conductors, by OpenDSS's load models."""

from dgray._jit import inner
from dgray.powerflow.elementary import exp, log
from dgray.powerflow.lanes import (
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
from dgray.powerflow.tables import Across, Work

_DROP_OUT_STEEPNESS = 1000.0


@inner
def draw_currents(across: Across, work: Work) -> Real:
    """Take the demands' currents from `work.current`. Returns the active power of the loads."""
    load = every(0.0)
    for term in range(len(across.node)):
        node, back = across.node[term], across.back[term]
        v = get(work.voltage, node)
        if back >= 0:
            v = v - get(work.voltage, back)
        y = _admittance(across, term, abs2(v) * across.per_rated2[term])
        y = y * get(work.scale, across.follows[term])
        current = y * v
        put(work.current, node, get(work.current, node) - current)
        if back >= 0:
            put(work.current, back, get(work.current, back) + current)
        if across.is_load[term]:
            load = fma(real(y), abs2(v), load)
    return load


@inner
def _admittance(across: Across, term: int, square: Real) -> Complex:
    """`square` is that of the voltage over the rated one."""
    alpha, beta = across.alpha[term], across.beta[term]
    if alpha == beta == 0:
        p = q = 1.0 / square
    elif alpha == beta == 1:
        p = q = 1.0 / sqrt(square)
    elif alpha == beta == 2:
        p = q = every(1.0)
    else:
        half_log = 0.5 * log(square)
        p, q = exp((alpha - 2) * half_log), exp((beta - 2) * half_log)
    above = square > across.most[term] ** 2
    p, q = where(above, across.above[term], p), where(above, across.above[term], q)
    below = ~(square > across.least[term] ** 2)
    if across.cutoff[term] > 0 or any_lane(below):
        size, low = sqrt(square), across.low[term]
        falling = fma(across.gradient[term], size - low, low) / size
        p, q = where(below, falling, p), where(below, falling, q)
        if across.cutoff[term] > 0:
            left = 1.0 / (1.0 + exp(_DROP_OUT_STEEPNESS * (across.cutoff[term] - size)))
            p, q = p * left, q * left
        p, q = where(size > low, p, 1.0), where(size > low, q, 1.0)
    return phasor(across.admittance[term].real * p, across.admittance[term].imag * q)
