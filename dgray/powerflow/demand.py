"""The power drawn at each node of a block of cases."""

from dgray._arrays import Floats
from dgray._jit import inner
from dgray.powerflow.elementary import exp, log
from dgray.powerflow.lanes import Real, abs2, every, fma, get, phasor, put
from dgray.powerflow.tables import Terms, Work


@inner
def set_fixed_demand(terms: Terms, work: Work) -> Real:
    """Fill `work.fixed` from `work.scale`. Returns the active power of the loads in it."""
    fixed, load = work.fixed, every(0.0)
    for node in range(len(fixed)):
        put(fixed, node, 0j)
    for term in range(terms.fixed):
        node, scale = terms.node[term], get(work.scale, terms.follows[term])
        put(fixed, node, fma(terms.power[term], scale, get(fixed, node)))
        load = fma(terms.load_p[term], scale, load)
    return load


@inner
def demand_now(terms: Terms, work: Work, with_slope: bool) -> tuple[Floats, Real]:
    """The storage that holds each node's demand at the present voltages.

    Also returns the active power of the voltage-dependent loads. With `with_slope`, their
    derivative is added to `work.slope`.
    """
    load = every(0.0)
    if terms.fixed == len(terms.node):
        return work.fixed, load
    drawn = work.drawn
    for node in range(len(drawn)):
        put(drawn, node, get(work.fixed, node))
    for term in range(terms.fixed, len(terms.node)):
        node, scale = terms.node[term], get(work.scale, terms.follows[term])
        alpha, beta, power = terms.alpha[term], terms.beta[term], terms.power[term]
        log_magnitude = 0.5 * log(abs2(get(work.voltage, node)))
        p = power.real * scale * exp(alpha * log_magnitude)
        q = power.imag * scale * exp(beta * log_magnitude)
        put(drawn, node, get(drawn, node) + phasor(p, q))
        load = load + p
        if with_slope:
            put(work.slope, node, get(work.slope, node) + phasor(alpha * p, beta * q))
    return drawn, load
