"""Inverters on a grid whose generators hold their voltage.

Only Newton's method solves such a grid reliably, and applies reactive limits as pandapower does.
So the inverters settle around it: a second, damped Newton iteration finds the voltages v at the
inverters for which the power flow with the outputs f(v) gives v again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dgray._util.algebra import solve_small
from dgray._util.arrays import Complexes, Floats, Ints
from dgray._util.jit import kernel
from dgray.network.controls import Inverter
from dgray.powerflow.circuit import TOLERANCE_PU, Circuit
from dgray.powerflow.controlled.inverters import output_at
from dgray.powerflow.controlled.tables import (
    ControlWork,
    Curves,
    make_control_work,
    make_curves,
    make_movable,
)
from dgray.powerflow.excess import BoundProfiles
from dgray.powerflow.flows import Flows
from dgray.powerflow.injections import Injections, Pairs
from dgray.powerflow.simd import LANES, get, put

_MOST_TRIALS = 60
_DIFFERENCE_PU = 1e-6


def solve_around_newton(
    circuit: Circuit,
    units: Injections,
    inverters: dict[int, Inverter],
    scale: Floats,
    pairs: Pairs,
    bounds: BoundProfiles,
    *,
    with_trip: bool,
    **wanted: Any,
) -> Flows:
    """`inverters` are by the unit's column, and `wanted` is as for `Circuit.solve`."""
    connection, power_mva, profile, is_shunt = units.take(pairs.row)
    available = power_mva * scale[pairs.step[:, None], profile] * pairs.share
    columns = list(inverters)
    curves = make_curves(inverters)
    none = np.empty(0, np.int64)
    work = make_control_work(make_movable([], none, none, none, circuit.factor), len(columns))

    def solve(rows: Ints, output: Complexes, **wanted: Any) -> Flows:
        fixed = Injections(connection[rows], output, 0 * profile[rows], is_shunt[rows])
        nothing = np.empty((len(rows), 0))
        own = Pairs(np.arange(len(rows)), pairs.step[rows], nothing, nothing)
        return circuit.solve(fixed, scale, own, bounds, **wanted)

    def outputs(rows: Ints, vm_pu: Floats) -> Complexes:
        output = available[rows]
        own = np.ascontiguousarray(output[:, columns])
        size = np.ascontiguousarray(power_mva[rows][:, columns].real)
        _apply_curves(curves, work, size, np.ascontiguousarray(vm_pu), own)
        output[:, columns] = own
        return output

    def sensed(rows: Ints, output: Complexes) -> Floats:
        voltage = solve(rows, output, voltages=True).voltages
        return np.abs(np.take_along_axis(voltage, connection[rows][:, columns], axis=1))

    every = np.arange(len(available))
    output = available
    if columns:
        start = np.nan_to_num(sensed(every, available), nan=1)
        settled = _fixed_point(lambda rows, vm_pu: sensed(rows, outputs(rows, vm_pu)), start)
        output = np.where(np.isnan(settled[:, :1]), np.nan, outputs(every, settled))
    flows = solve(every, output, **wanted)
    change = None
    if with_trip:
        before, after = (
            np.abs(solve(every, power, voltages=True).voltages[:, circuit.grid.bus_count > 0])
            for power in (output, output * is_shunt)
        )
        change = np.nan_to_num(np.abs(after - before).max(axis=1), nan=np.inf)
    output = np.where(flows.converged[:, None], output, np.nan)
    return replace(flows, output_mva=output, voltage_change=change)


def _fixed_point(answer: Callable[[Ints, Floats], Floats], start: Floats) -> Floats:
    """For each row of `start`, the v with `answer(rows, v) = v`, or NaN."""
    count, size = start.shape
    vm_pu = start.copy()
    gap = answer(np.arange(count), vm_pu) - vm_pu
    damping = np.ones(count)
    for _ in range(_MOST_TRIALS):
        rows = np.flatnonzero(np.abs(gap).max(axis=1) > TOLERANCE_PU)
        if not len(rows):
            break
        nudged = (vm_pu[rows, None] + _DIFFERENCE_PU * np.eye(size)).reshape(-1, size)
        moved = (answer(rows.repeat(size), nudged) - nudged).reshape(-1, size, size)
        slopes = np.nan_to_num(moved - gap[rows, None]).swapaxes(1, 2) / _DIFFERENCE_PU
        step = np.nan_to_num(solve_small(slopes, -gap[rows, :, None])[..., 0], posinf=0, neginf=0)
        trial = vm_pu[rows] + damping[rows, None] * step
        left = answer(rows, trial) - trial
        is_better = (left**2).sum(axis=1) < (gap[rows] ** 2).sum(axis=1)
        vm_pu[rows[is_better]] = trial[is_better]
        gap[rows[is_better]] = left[is_better]
        damping[rows] = np.where(is_better, 1, damping[rows] / 2)
    return np.where(np.abs(gap).max(axis=1, keepdims=True) <= TOLERANCE_PU, vm_pu, np.nan)


@kernel(allocates=False)
def _apply_curves(
    curves: Curves, work: ControlWork, size_mw: Floats, vm_pu: Floats, power_mva: Complexes
) -> None:
    """Turn the (case, inverter) available powers into outputs."""
    for first in range(0, len(power_mva), LANES):
        used = min(LANES, len(power_mva) - first)
        for number in range(len(curves.inverters)):
            for lane in range(used):
                work.size[number, lane] = size_mw[first + lane, number]
                work.sensed[number, lane] = vm_pu[first + lane, number]
                work.available[number, 0, lane] = power_mva[first + lane, number].real
                work.available[number, 1, lane] = power_mva[first + lane, number].imag
            put(work.applied, number, output_at(curves, number, work, get(work.sensed, number)))
            for lane in range(used):
                output = work.applied[number]
                power_mva[first + lane, number] = complex(output[0, lane], output[1, lane])
