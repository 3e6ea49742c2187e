"""Values by unit, bus and branch over the periods' steps, for the few plans that need them."""

from collections.abc import Callable

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray.assets.plans import Plans
from dgray.operation.operation import Operation


def output_mva(operation: Operation, plans: Plans) -> Complexes:
    """(plan, step, unit): the power that each unit supplies."""
    units = operation.injections(plans)
    output = operation.periods.scale.T[units.profile].swapaxes(1, 2) * units.power_mva[:, None]
    if units.is_shunt.any():
        nodes, back = (it[plans.connection][:, None] for it in operation.grid.connection_nodes())
        for rows, steps, voltage in operation.voltages_in_parts(plans):
            here, there = (
                np.take_along_axis(voltage[:, :, None], it[rows], 3) for it in (nodes, back)
            )
            squared = np.abs(np.where(back[rows] < 0, here, (here - there) / 3**0.5)) ** 2
            factor = squared.mean(axis=3, where=nodes[rows] >= 0)
            output[rows, steps] *= np.where(units.is_shunt[rows, None], factor, 1)
    return output


def by_bus(operation: Operation, plans: Plans, part: Callable[[Complexes], Floats]) -> Floats:
    """(plan, step, bus or node): a part of the voltage, such as `np.abs`."""
    feeder = operation.feeder
    values = np.empty((plans.number, len(operation.periods.scale), len(feeder.axis_nodes)))
    for rows, steps, voltage in operation.voltages_in_parts(plans):
        values[rows, steps] = feeder.at_buses(part(voltage))
    return values


def plan_detail(
    operation: Operation, plans: Plans, stored: Ints | None = None
) -> tuple[Floats, Floats]:
    """Voltage magnitudes (plan, stored step, bus), and the worst step's loading (plan, branch)."""
    feeder, scale = operation.feeder, operation.periods.scale
    stored = np.arange(len(scale)) if stored is None else stored
    vm_pu = np.empty((plans.number, len(stored), len(feeder.axis_nodes)))
    worst = np.zeros((plans.number, len(feeder.branch_names)))
    for rows, steps, voltage in operation.voltages_in_parts(plans):
        kept = slice(*np.searchsorted(stored, [steps.start, steps.stop]))
        vm_pu[rows, kept] = feeder.at_buses(np.abs(voltage[:, stored[kept] - steps.start]))
        loading = operation.solver.loading(voltage, scale[steps]).max(axis=1)
        worst[rows] = np.maximum(worst[rows], feeder.loading_percent(loading))
    return vm_pu, worst
