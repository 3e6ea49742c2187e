"""Values by unit, bus and branch over the periods' steps, for the few plans that need them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray.assets.kinds import KIND_IS_SHUNT, KIND_IS_STORAGE, KIND_PROFILE
from dgray.assets.plans import Plans
from dgray.operation.operation import Operation
from dgray.powerflow.flows import Flows


def available_mva(operation: Operation, plans: Plans) -> Complexes:
    """(plan, step, unit): what the profiles offer."""
    by_unit = operation.periods.scale.T[KIND_PROFILE[plans.kind]] * plans.power_mva[..., None]
    return by_unit.swapaxes(1, 2)


class UnitDetail(NamedTuple):
    """At the periods' steps."""

    output_mva: Complexes  # (plan, step, unit)
    stored_mwh: Floats
    position: Floats  # (plan, step, device)


def by_unit(operation: Operation, plans: Plans) -> UnitDetail:
    steps, devices, parts = len(operation.periods.hours), len(operation.rules.devices), []
    for part in operation.parts(plans):
        is_operated = operation.controlled or KIND_IS_STORAGE[part.kind].any()
        flows = operation.solve(part) if is_operated else None
        output = _output_mva(operation, part, flows)
        state, stored = (None, None) if flows is None else (flows.state, flows.stored_mwh)
        state = np.empty((part.number, steps, 0)) if state is None else state[:, :steps, :devices]
        parts.append(
            (output, np.zeros(output.shape) if stored is None else stored[:, :steps], state)
        )
    return UnitDetail._make(map(np.concatenate, zip(*parts, strict=True)))


def _output_mva(operation: Operation, plans: Plans, flows: Flows | None) -> Complexes:
    is_shunt, output = KIND_IS_SHUNT[plans.kind], available_mva(operation, plans)
    if flows is not None and flows.output_mva is not None:
        output = flows.output_mva[:, : output.shape[1]].copy()
    if is_shunt.any():
        nodes, back = (it[plans.connection][:, None] for it in operation.grid.connection_nodes())
        for rows, steps, part in operation.detail_in_parts(plans):
            here, there = (
                np.take_along_axis(part.voltages[:, :, None], it[rows], 3) for it in (nodes, back)
            )
            squared = np.abs(np.where(back[rows] < 0, here, (here - there) / 3**0.5)) ** 2
            factor = squared.mean(axis=3, where=nodes[rows] >= 0)
            output[rows, steps] *= np.where(is_shunt[rows, None], factor, 1)
    return output


def by_bus(operation: Operation, plans: Plans, part: Callable[[Complexes], Floats]) -> Floats:
    """(plan, step, bus or node): a part of the voltage, such as `np.abs`."""
    feeder = operation.feeder
    values = np.empty((plans.number, len(operation.periods.scale), len(feeder.axis_nodes)))
    for rows, steps, flows in operation.detail_in_parts(plans):
        values[rows, steps] = feeder.at_buses(part(flows.voltages))
    return values


def plan_detail(
    operation: Operation, plans: Plans, stored: Ints | None = None
) -> tuple[Floats, Floats]:
    """Voltage magnitudes (plan, stored step, bus), and the worst step's loading (plan, branch)."""
    feeder = operation.feeder
    stored = np.arange(len(operation.periods.scale)) if stored is None else stored
    vm_pu = np.empty((plans.number, len(stored), len(feeder.axis_nodes)))
    worst = np.zeros((plans.number, len(feeder.branch_names)))
    for rows, steps, flows in operation.detail_in_parts(plans, with_loading=True):
        assert flows.loading is not None
        kept = slice(*np.searchsorted(stored, [steps.start, steps.stop]))
        vm_pu[rows, kept] = feeder.at_buses(np.abs(flows.voltages[:, stored[kept] - steps.start]))
        worst[rows] = np.maximum(worst[rows], feeder.loading_percent(flows.loading.max(axis=1)))
    return vm_pu, worst
