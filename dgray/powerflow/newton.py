"""Newton's method on lanes, for feeders with PV nodes and for cases that the sweep gives up.

The unknowns at a node are its angle and ln|V|. A 2 x 2 block of the Jacobian is kept as two
complex numbers, the derivatives of P + jQ by each; a step is kept as angle + j ln|V|. Each lane
factors its own Jacobian on the pattern of the admittance matrix.
"""

import math

from dgray._util.arrays import Complexes, Floats
from dgray._util.jit import inner
from dgray.powerflow.demand import demand_now
from dgray.powerflow.factor import Factor
from dgray.powerflow.simd import (
    Complex,
    Mask,
    Real,
    abs2,
    any_lane,
    conj,
    every,
    fma,
    get,
    imag,
    larger,
    phasor,
    put,
    real,
    smaller,
    where,
)
from dgray.powerflow.tables import PvNodes, Terms
from dgray.powerflow.work import Work

_MOST_STEPS = 30
_LARGEST_SIZE_STEP = 0.5


@inner
def newton(
    factor: Factor,
    terms: Terms,
    pv_nodes: PvNodes,
    work: Work,
    start: Complexes,
    lanes: Mask,
    tolerance: float,
) -> Mask:
    """Solve the cases in `lanes` from `start`, leaving the others. Returns those that converged.

    Reactive limits work as in pandapower: solve, fix every generator that is past a limit at
    that limit, and solve again until none is.
    """
    for node in range(factor.free):
        put(work.voltage, node, where(lanes, start[node], get(work.voltage, node)))
    for pv in range(len(pv_nodes.node)):
        put(work.q_at_limit, pv, math.inf)
    converged = lanes
    while any_lane(lanes):
        solved = _iterate(factor, terms, pv_nodes, work, lanes, tolerance)
        converged = converged & (solved | ~lanes)
        lanes = _fix_at_limits(factor, terms, pv_nodes, work, solved)
    return converged


@inner
def _iterate(
    factor: Factor, terms: Terms, pv_nodes: PvNodes, work: Work, running: Mask, tolerance: float
) -> Mask:
    converged = running & ~running
    for _ in range(_MOST_STEPS):
        _linearise(factor, terms, work)
        _hold_magnitudes(factor, pv_nodes, work)
        _eliminate(factor, work)
        step = _substitute_and_move(factor, work, running)
        converged = converged | (running & (step < tolerance**2))
        running = running & ~converged & (step < 1e6)
        if not any_lane(running):
            break
    return converged


@inner
def _times_j(z: Complex) -> Complex:
    return phasor(-imag(z), real(z))


@inner
def _linearise(factor: Factor, terms: Terms, work: Work) -> None:
    """Put the Jacobian in `by_angle` and `by_size`, and the power mismatch in `current`."""
    voltage, current, by_angle, by_size = work.voltage, work.current, work.by_angle, work.by_size
    for node in range(len(voltage)):
        put(work.slope, node, 0j)
        put(current, node, factor.row_sum[node] * get(voltage, node))
    demand = demand_now(terms, work, True)[0]
    for node in range(factor.free):
        put(by_size, node, 0j)  # for now, the sum of the row's other blocks
    for node in range(factor.free):
        v, total, row = get(voltage, node), get(current, node), get(by_size, node)
        for entry in range(factor.first[node], factor.first[node + 1]):
            other, slot = factor.later[entry], factor.free + 2 * entry
            w = get(voltage, other)
            total = fma(factor.y_out[entry], w - v, total)
            outward = v * conj(factor.y_out[entry] * w)
            row = row + outward
            if other < factor.free:
                inward = w * conj(factor.y_in[entry] * v)
                put(current, other, fma(factor.y_in[entry], v - w, get(current, other)))
                put(by_size, other, get(by_size, other) + inward)
                put(by_size, slot, outward)
                put(by_angle, slot, -_times_j(outward))
                put(by_size, slot + 1, inward)
                put(by_angle, slot + 1, -_times_j(inward))
        injected = v * conj(total)
        put(by_angle, node, _times_j(row))
        put(by_size, node, 2.0 * injected - row + get(work.slope, node))
        put(current, node, injected + get(demand, node))


@inner
def _drop_q(storage: Floats, row: int, lanes: Mask, instead: float) -> None:
    value = get(storage, row)
    put(storage, row, phasor(real(value), where(lanes, instead, imag(value))))


@inner
def _hold_magnitudes(factor: Factor, pv_nodes: PvNodes, work: Work) -> None:
    """At each PV node, swap the equation for Q with one that keeps |V|, unless it is at a limit."""
    for node in range(factor.free if len(pv_nodes.node) else 0):
        pv = pv_nodes.place[node]
        if pv >= 0:
            limit = get(work.q_at_limit, pv)
            holds = limit > 1e300
            put(work.current, node, get(work.current, node) - phasor(0.0, where(holds, 0.0, limit)))
            _drop_q(work.current, node, holds, 0.0)
            _drop_q(work.by_angle, node, holds, 0.0)
            _drop_q(work.by_size, node, holds, 1.0)
        for entry in range(factor.first[node], factor.inner_end[node]):
            for mirror in range(2):
                pv = pv_nodes.place[factor.later[entry]] if mirror else pv_nodes.place[node]
                if pv >= 0:
                    holds = get(work.q_at_limit, pv) > 1e300
                    _drop_q(work.by_angle, factor.free + 2 * entry + mirror, holds, 0.0)
                    _drop_q(work.by_size, factor.free + 2 * entry + mirror, holds, 0.0)


@inner
def _apply(by_angle: Complex, by_size: Complex, step: Complex) -> Complex:
    return fma(by_angle, real(step), by_size * imag(step))


@inner
def _eliminate(factor: Factor, work: Work) -> None:
    """Block Gaussian elimination, in place, of the Jacobian and the mismatch."""
    by_angle, by_size, mismatch = work.by_angle, work.by_size, work.current
    update = 0
    for node in range(factor.free):
        a, s = get(by_angle, node), get(by_size, node)
        per_determinant = 1.0 / (real(a) * imag(s) - real(s) * imag(a))
        from_p = phasor(imag(s), -imag(a)) * per_determinant
        from_q = phasor(-real(s), real(a)) * per_determinant
        step = _apply(from_p, from_q, get(mismatch, node))
        put(mismatch, node, step)
        begin, end = factor.first[node], factor.inner_end[node]
        for entry in range(begin, end):
            slot = factor.free + 2 * entry
            put(by_angle, slot, _apply(from_p, from_q, get(by_angle, slot)))
            put(by_size, slot, _apply(from_p, from_q, get(by_size, slot)))
        for row in range(begin, end):
            a, s = get(by_angle, factor.free + 2 * row + 1), get(by_size, factor.free + 2 * row + 1)
            other = factor.later[row]
            put(mismatch, other, get(mismatch, other) - _apply(a, s, step))
            for column in range(begin, end):
                slot, target = factor.free + 2 * column, factor.fill[update]
                put(by_angle, target, get(by_angle, target) - _apply(a, s, get(by_angle, slot)))
                put(by_size, target, get(by_size, target) - _apply(a, s, get(by_size, slot)))
                update += 1


@inner
def _substitute_and_move(factor: Factor, work: Work, running: Mask) -> Real:
    """Finish the linear solve and take the step. Returns the largest step, squared."""
    largest = every(0.0)
    for node in range(factor.free - 1, -1, -1):
        step = get(work.current, node)
        for entry in range(factor.first[node], factor.inner_end[node]):
            slot, known = factor.free + 2 * entry, get(work.current, factor.later[entry])
            step = step - _apply(get(work.by_angle, slot), get(work.by_size, slot), known)
        put(work.current, node, step)
        largest = larger(largest, where(abs2(step) < math.inf, abs2(step), math.inf))
        # (1 + jx)**2 / (1 + x**2) turns by nearly 2x, keeps the magnitude and needs no sine.
        half_turn = phasor(1.0, -0.5 * real(step))
        growth = 1.0 - larger(smaller(imag(step), _LARGEST_SIZE_STEP), -_LARGEST_SIZE_STEP)
        old = get(work.voltage, node)
        new = old * (half_turn * half_turn) * (growth / abs2(half_turn))
        put(work.voltage, node, where(running, new, old))
    return largest


@inner
def _fix_at_limits(
    factor: Factor, terms: Terms, pv_nodes: PvNodes, work: Work, solved: Mask
) -> Mask:
    """Fix the generators that are past a reactive limit. Returns the lanes that had any."""
    changed = solved & ~solved
    if not pv_nodes.limited:
        return changed
    _linearise(factor, terms, work)
    for pv in range(len(pv_nodes.node)):
        q, limit = imag(get(work.current, pv_nodes.node[pv])), get(work.q_at_limit, pv)
        allowed = larger(smaller(q, pv_nodes.q_max[pv]), pv_nodes.q_min[pv])
        past = solved & (limit > 1e300) & ((q > allowed) | (q < allowed))
        put(work.q_at_limit, pv, where(past, allowed, limit))
        changed = changed | past
    return changed
