"""The power drawn at each node of a block of cases."""

from dgray._util.arrays import Floats
from dgray._util.jit import inner
from dgray.powerflow.elementary import exp, log
from dgray.powerflow.simd import Real, abs2, every, fma, get, phasor, put, zero
from dgray.powerflow.tables import Terms
from dgray.powerflow.work import Work, voltage_at


@inner
def set_fixed_demand(terms: Terms, work: Work) -> Real:
    """Fill `work.fixed` from `work.scale`. Returns the active power of the loads in it."""
    load = every(0.0)
    for node in range(len(work.fixed)):
        if terms.has_demand[node] or work.has_demand[node]:
            power = every(0j)
            for term in range(terms.first[node], terms.first[node + 1]):
                scale = get(work.scale, terms.profile[term])
                power, load = (
                    fma(terms.power[term], scale, power),
                    fma(terms.load_p[term], scale, load),
                )
            put(work.fixed, node, power)
            work.has_demand[node] = terms.has_demand[node]
    return load


@inner
def is_fixed(terms: Terms, work: Work) -> bool:
    """Whether `work.fixed` is all the demand, whatever the voltages."""
    return terms.fixed == len(terms.node) and len(work.shunt) == 0


@inner
def demand_now(terms: Terms, work: Work, with_slope: bool) -> tuple[Floats, Real]:
    """The storage that holds each node's demand at the present voltages.

    Also returns the active power of the voltage-dependent loads. With `with_slope`, their
    derivative is added to `work.slope`.
    """
    load = zero(work.scale)
    if is_fixed(terms, work):
        return work.fixed, load
    drawn = work.drawn
    for node in range(len(drawn)):
        put(drawn, node, get(work.fixed, node))
    for node in range(len(work.shunt)):
        power = get(work.shunt, node) * abs2(voltage_at(work, node))
        put(drawn, node, get(drawn, node) + power)
        if with_slope:
            put(work.slope, node, fma(power, 2.0, get(work.slope, node)))
    for term in range(terms.fixed, len(terms.node)):
        node, scale = terms.node[term], get(work.scale, terms.profile[term])
        alpha, beta, rated = terms.alpha[term], terms.beta[term], terms.power[term]
        log_magnitude = 0.5 * log(abs2(voltage_at(work, node)))
        p = rated.real * scale * exp(alpha * log_magnitude)
        q = rated.imag * scale * exp(beta * log_magnitude)
        put(drawn, node, get(drawn, node) + phasor(p, q))
        load = load + p
        if with_slope:
            put(work.slope, node, get(work.slope, node) + phasor(alpha * p, beta * q))
    return drawn, load
