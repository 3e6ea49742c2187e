"""`dgray.pv_curve`: how much more load a feeder carries, with and without a plan."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dgray._errors import InputError
from dgray.feeder.model import Feeder, at_buses, require_balanced
from dgray.powerflow.base_case import solver_for
from dgray.powerflow.continuation import trace
from dgray.powerflow.given import given_plans
from dgray.results.variables import dataset


def pv_curve(
    feeder: Feeder,
    bus: ArrayLike | None = None,
    p_mw: ArrayLike | None = None,
    q_mvar: ArrayLike | None = None,
) -> xr.Dataset:
    """Raise all loads together until the voltage collapses, and follow the curve back.

    Args:
        feeder: from `load_feeder`.
        bus: the buses of one plan's units; none for the base case.
        p_mw: their active power, which stays as it is while the loads grow.
        q_mvar: their reactive power.

    Returns:
        `load_factor` (point) and `vm_pu` (point, bus); `max_load_factor` at the nose;
        `loading_margin_mw`, the load that can be added; and `weakest_bus`. The two figures are
        `inf` if voltage-dependent loads shrink so fast that the curve has no nose.

    Example:
        >>> import dgray
        >>> round(dgray.pv_curve(dgray.load_feeder("ieee33")).max_load_factor.item(), 3)
        3.622
    """
    plans = given_plans(feeder, bus, p_mw, q_mvar)
    grid = feeder._grid
    require_balanced(feeder, "the P-V curve")
    if len(plans.node) != 1:
        raise InputError(f"a P-V curve is for one plan, not {len(plans.node)}. Give one row.")
    if not grid.demands.is_load.any():
        raise InputError(f"{feeder.name}: there is no load to raise. Add loads to the feeder.")
    flows = solver_for(feeder).solve(plans, voltages=True)
    if flows.voltage is None or not flows.converged.all():
        raise InputError("the power flow has no solution with these units. Are their sizes in MW?")
    injected = np.zeros(grid.node_count, complex)
    np.add.at(injected, plans.node[0], plans.power_mva[0] / grid.base_mva)
    curve = trace(grid, injected, flows.voltage[0, 0])
    vm_pu = at_buses(feeder, np.abs(curve.voltage))
    most = np.inf if curve.nose is None else curve.load_factor[curve.nose]
    weakest = np.nanargmin(vm_pu[-1 if curve.nose is None else curve.nose])
    return dataset(
        {
            "load_factor": (["point"], curve.load_factor),
            "vm_pu": (["point", "bus"], vm_pu),
            "max_load_factor": ([], most),
            "loading_margin_mw": ([], (most - 1) * grid.load_mva.real),
            "weakest_bus": ([], feeder.buses[weakest]),
        },
        bus=feeder.buses,
    )
