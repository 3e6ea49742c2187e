"""Iteration on injected currents. On a radial feeder this is the backward/forward sweep."""

from dgray._jit import inner
from dgray.powerflow.demand import demand_now
from dgray.powerflow.factor import Factor
from dgray.powerflow.lanes import Mask, abs2, any_lane, conj, every, fma, get, larger, put, where
from dgray.powerflow.tables import Terms, Work

_MOST_SWEEPS = 40
# A case whose step shrinks by less than this goes to Newton's method. At this rate or better,
# the error that remains is no larger than the last step.
_SLOWEST_RATE = 0.5


@inner
def sweep(factor: Factor, terms: Terms, work: Work, tolerance: float) -> Mask:
    """Improve `work.voltage` until no node moves by `tolerance`. Returns the lanes that got there.

    A lane stops changing when it converges, however long its neighbours go on.
    """
    voltage, current = work.voltage, work.current
    first, later = factor.first, factor.later
    for node in range(len(current)):
        put(current, node, 0j)
    last_step = every(1e300)
    running = last_step > 0.0
    converged = ~running
    for _ in range(_MOST_SWEEPS):
        demand = demand_now(terms, work, False)[0]
        for node in range(factor.free):
            v = get(voltage, node)
            total = fma(conj(get(demand, node)) * v, -1.0 / abs2(v), get(current, node))
            put(current, node, total)
            for entry in range(first[node], factor.inner_end[node]):
                other = later[entry]
                put(current, other, fma(factor.lower[entry], total, get(current, other)))
        step, v = every(0.0), every(0j)
        for node in range(factor.free - 1, -1, -1):
            v = factor.impedance[node] * get(current, node)
            put(current, node, 0j)
            for entry in range(first[node], first[node + 1]):
                v = fma(factor.upper[entry], get(voltage, later[entry]), v)
            old = get(voltage, node)
            step = larger(step, abs2(v - old))
            put(voltage, node, where(running, v, old))
        converged = converged | (running & (step < tolerance**2))
        running = running & ~converged & (step < _SLOWEST_RATE**2 * last_step)
        if not any_lane(running):
            break
        last_step = step
    return converged
