"""Values by unit, bus and branch over the labelled cases, for the few plans that need them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints, magnitude
from dgray.assets.kinds import KIND_IS_SHUNT
from dgray.assets.plans import Plans
from dgray.operation.operation import Operation
from dgray.powerflow.measure import Measured


class UnitDetail(NamedTuple):
    output_mva: Complexes  # (plan, case, unit)
    stored_mwh: Floats
    position: Floats  # (plan, case, control)


def by_unit(operation: Operation, plans: Plans) -> UnitDetail:
    labelled = operation.cases.labelled
    parts = []
    for some in operation.parts(plans):
        flows = operation.solve(some, Measured.NO_MORE)
        output = operation.output_mva(some, flows)[:, labelled]
        if KIND_IS_SHUNT[some.kind].any():
            _scale_shunts(operation, some, output)
        stored = 0 * output.real if flows.stored_mwh is None else flows.stored_mwh[:, labelled]
        parts.append((output, stored, operation.solver.positions(flows.state[:, labelled])[1]))
    return UnitDetail._make(map(np.concatenate, zip(*parts, strict=True)))


def _scale_shunts(operation: Operation, plans: Plans, output: Complexes) -> None:
    """A capacitor's output goes with the square of its voltage."""
    is_shunt = KIND_IS_SHUNT[plans.kind]
    nodes, back = (ends[plans.connection][:, None] for ends in operation.grid.connection_nodes())
    for rows, run, flows in operation.detail_in_parts(plans, operation.cases.labelled):
        here = np.take_along_axis(flows.voltages[:, :, None], nodes[rows], 3)
        there = np.take_along_axis(flows.voltages[:, :, None], back[rows], 3)
        squared = np.abs(np.where(back[rows] < 0, here, (here - there) / 3**0.5)) ** 2
        factor = squared.mean(axis=3, where=nodes[rows] >= 0)
        output[rows, run] *= np.where(is_shunt[rows, None], factor, 1)


def by_bus(operation: Operation, plans: Plans, part: Callable[[Complexes], Floats]) -> Floats:
    """(plan, case, bus or node): a part of the voltage, such as its magnitude."""
    feeder, labelled = operation.feeder, operation.cases.labelled
    values = np.empty((plans.number, len(labelled), len(feeder.axis_nodes)))
    for rows, run, flows in operation.detail_in_parts(plans, labelled):
        values[rows, run] = feeder.at_buses(part(flows.voltages))
    return values


def plan_detail(operation: Operation, plans: Plans, stored: Ints) -> tuple[Floats, Floats]:
    """Voltages (plan, stored case, bus), and the highest loading of all cases (plan, branch)."""
    feeder, every = operation.feeder, np.arange(operation.cases.count)
    vm_pu = np.empty((plans.number, len(stored), len(feeder.axis_nodes)))
    worst = np.zeros((plans.number, len(feeder.branch_names)))
    for rows, run, flows in operation.detail_in_parts(plans, every, with_loading=True):
        kept = slice(*np.searchsorted(stored, [run.start, run.stop]))
        vm_pu[rows, kept] = feeder.at_buses(magnitude(flows.voltages[:, stored[kept] - run.start]))
        worst[rows] = np.maximum(worst[rows], feeder.loading_percent(flows.loadings.max(axis=1)))
    return vm_pu, worst


def voltage_extremes(operation: Operation, plans: Plans) -> Floats:
    """(2, plan, bus or node) the lowest and the highest voltage of all cases."""
    feeder = operation.feeder
    lowest, highest = extremes = np.full((2, plans.number, len(feeder.axis_nodes)), np.nan)
    for rows, _, flows in operation.detail_in_parts(plans, np.arange(operation.cases.count)):
        vm_pu = feeder.at_buses(magnitude(flows.voltages))
        lowest[rows] = np.fmin(lowest[rows], np.fmin.reduce(vm_pu, axis=1))
        highest[rows] = np.fmax(highest[rows], np.fmax.reduce(vm_pu, axis=1))
    return extremes
