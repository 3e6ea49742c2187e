"""Voltages and loadings by bus and branch, for the few plans that need them."""

import numpy as np

from dgray._arrays import Floats, Ints
from dgray.feeder.model import Feeder, at_buses, axis_nodes
from dgray.powerflow.solver import Plans, Solver


def branch_names(feeder: Feeder) -> list[str]:
    """The feeder's lines, transformers and impedances, each once."""
    is_equipment = feeder._grid.branches.is_equipment
    return list(dict.fromkeys(np.array(feeder._branch_names)[is_equipment].tolist()))


def loading_percent(feeder: Feeder, loading: Floats) -> Floats:
    """(..., branch) in the order of `branch_names`: each one's fullest winding or conductor."""
    number = {name: n for n, name in enumerate(branch_names(feeder))}
    equipment = np.flatnonzero(feeder._grid.branches.is_equipment)
    element = np.array([number[feeder._branch_names[branch]] for branch in equipment])
    order = np.argsort(element, kind="stable")
    starts = np.flatnonzero(np.diff(element[order], prepend=-1))
    by_winding = loading[..., equipment[order]]
    return 100 * np.maximum.reduceat(by_winding, starts, axis=-1)


def plan_detail(
    feeder: Feeder, solver: Solver, plans: Plans, scale: Floats, stored: Ints | None = None
) -> tuple[Floats, Floats]:
    """Voltage magnitudes (plan, stored step, bus), and the worst step's loading (plan, branch)."""
    stored = np.arange(len(scale)) if stored is None else stored
    vm_pu = np.empty((len(plans.node), len(stored), len(axis_nodes(feeder))))
    worst = np.zeros((len(plans.node), len(branch_names(feeder))))
    for rows, steps, voltage in solver.voltages_in_parts(plans, scale):
        kept = slice(*np.searchsorted(stored, [steps.start, steps.stop]))
        vm_pu[rows, kept] = at_buses(feeder, np.abs(voltage[:, stored[kept] - steps.start]))
        worst[rows] = np.maximum(
            worst[rows], loading_percent(feeder, solver.loading(voltage, scale[steps]).max(axis=1))
        )
    return vm_pu, worst
