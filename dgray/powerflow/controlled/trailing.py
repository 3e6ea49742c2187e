"""The part of the admittance matrix that differs by lane.

The nodes of all devices are eliminated last. The factors of the others are then the same for every
tap, and each lane factors only the small matrix that is left. That is exact, and unlike a
compensating current it does not mind a regulator of nearly no impedance.
"""

import math

from dgray._util.jit import inner
from dgray.powerflow.controlled.tables import ControlWork, Movable
from dgray.powerflow.factor import Factor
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
    larger,
    put,
    smaller,
    where,
)
from dgray.powerflow.work import Work


@inner
def set_admittances(movable: Movable, controls: ControlWork, device: int) -> None:
    """By Lagrange's formula through the three rows of its table nearest to each lane's position."""
    begin, places = movable.first_place[device], movable.first_place[device + 1]
    top, rows = movable.first_row[device], movable.first_row[device + 1] - movable.first_row[device]
    count, x = places - begin, movable.coordinate
    u = 1.0 / fma(movable.slope[device], get(controls.state, device), movable.origin[device])
    middle, nearest_yet = every(1.0), every(math.inf)
    for row in range(1, rows - 1):
        away = absolute(u - x[top + row])
        middle, nearest_yet = where(away < nearest_yet, row, middle), smaller(away, nearest_yet)
    for row in range(1, rows - 1):
        own = absolute(middle - row) < 0.5
        if any_lane(own):
            a, b, c = x[top + row - 1], x[top + row], x[top + row + 1]
            of_a = (u - b) * (u - c) / ((a - b) * (a - c))
            of_c = (u - a) * (u - b) / ((c - a) * (c - b))
            for place in range(count):
                at = movable.first_value[device] + row * count + place
                y = movable.table[at]
                value = fma(movable.table[at - count] - y, of_a, y)
                value = fma(movable.table[at + count] - y, of_c, value)
                old = get(controls.admittance, begin + place)
                put(controls.admittance, begin + place, where(own, value, old))


@inner
def factorise_trailing(factor: Factor, movable: Movable, controls: ControlWork) -> None:
    """As `factor._eliminate`, in each lane."""
    matrix, shared = controls.matrix, len(factor.impedance)
    for slot in range(len(matrix)):
        put(matrix, slot, movable.constant[slot])
    for place in range(len(movable.slot)):
        slot = movable.slot[place]
        if slot >= 0:
            put(matrix, slot, get(matrix, slot) + get(controls.admittance, place))
    offset, update = _entry_offset(factor), 0
    for node in range(shared, factor.free):
        begin, end = factor.first[node] + 0, factor.first[node + 1] + 0  # as signed integers
        pivot = row_sum = get(matrix, node - shared)
        for entry in range(begin, end):
            pivot = pivot - get(matrix, offset + 2 * entry)
        impedance = conj(pivot) / abs2(pivot)
        put(matrix, node - shared, impedance)
        for entry in range(begin, factor.inner_end[node] + 0):
            lower, later = -(get(matrix, offset + 2 * entry + 1) * impedance), factor.later[entry]
            put(matrix, offset + 2 * entry + 1, lower)
            put(matrix, later - shared, fma(lower, row_sum, get(matrix, later - shared)))
            for third in range(begin, end):
                slot = movable.target[update]
                if slot >= 0:
                    put(
                        matrix, slot, fma(lower, get(matrix, offset + 2 * third), get(matrix, slot))
                    )
                update += 1
        for entry in range(begin, end):
            put(matrix, offset + 2 * entry, -(get(matrix, offset + 2 * entry) * impedance))


@inner
def _entry_offset(factor: Factor) -> int:
    """Entry e has the slots `offset + 2e` and `offset + 2e + 1`."""
    shared = len(factor.impedance)
    return factor.free - shared - 2 * factor.first[shared]


@inner
def solve_trailing(factor: Factor, work: Work, controls: ControlWork, running: Mask) -> Real:
    """Between the two passes over the shared factors. Returns the largest step, squared."""
    matrix, current, shared = controls.matrix, work.current, len(factor.impedance)
    offset, step = _entry_offset(factor), every(0.0)
    for node in range(shared, factor.free):
        for entry in range(factor.first[node] + 0, factor.inner_end[node] + 0):
            lower, later = get(matrix, offset + 2 * entry + 1), factor.later[entry]
            put(current, later, fma(lower, get(current, node), get(current, later)))
    for node in range(factor.free - 1, shared - 1, -1):
        v = get(matrix, node - shared) * get(current, node)
        for entry in range(factor.first[node] + 0, factor.first[node + 1] + 0):
            v = fma(get(matrix, offset + 2 * entry), get(work.voltage, factor.later[entry]), v)
        old = get(work.voltage, node)
        step = larger(step, abs2(v - old))
        put(work.voltage, node, where(running, v, old))
        put(current, node, 0j)
    return step


@inner
def set_moved_currents(movable: Movable, work: Work, controls: ControlWork) -> None:
    for end in range(len(work.moved_current)):
        put(work.moved_current, end, 0j)
    for place in range(len(movable.node)):
        v, end = get(work.voltage, movable.node[place]), movable.end[place]
        if movable.other[place] >= 0:
            v = get(work.voltage, movable.other[place]) - v
        current = fma(get(controls.admittance, place), v, get(work.moved_current, end))
        put(work.moved_current, end, current)
