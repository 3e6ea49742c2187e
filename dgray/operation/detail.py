"""Values by unit, bus and branch over the periods' steps, for the few plans that need them."""

from collections.abc import Callable

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray.assets.kinds import KIND_IS_SHUNT, KIND_PROFILE
from dgray.assets.plans import Plans
from dgray.operation.operation import Operation
from dgray.powerflow.flows import Flows


def available_mva(operation: Operation, plans: Plans) -> Complexes:
    """(plan, step, unit): what the profiles offer."""
    by_unit = operation.periods.scale.T[KIND_PROFILE[plans.kind]] * plans.power_mva[..., None]
    return by_unit.swapaxes(1, 2)


def by_unit(operation: Operation, plans: Plans) -> tuple[Complexes, Floats]:
    """Each unit's output (plan, step, unit), and each device's position (plan, step, device)."""
    steps, devices = len(operation.periods.hours), len(operation.rules.devices)
    outputs, positions = [], []
    for part in operation.parts(plans):
        flows = operation.solve(part) if operation.controlled else None
        outputs.append(_output_mva(operation, part, flows))
        state = np.empty((part.number, steps, 0)) if flows is None else flows.state
        assert state is not None
        positions.append(state[:, :steps, :devices])
    return np.concatenate(outputs), np.concatenate(positions)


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
