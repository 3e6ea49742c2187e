"""`dgray.evaluate`: metrics for plans that the caller chose."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dgray.feeder.model import Feeder, at_buses, voltage_axis
from dgray.metrics.custom import SolvedPlans
from dgray.metrics.outcome import Simulation
from dgray.metrics.settings import MetricSettings
from dgray.metrics.table import find_metrics, standard_metrics
from dgray.powerflow.branches import branch_loading
from dgray.powerflow.given import given_plans
from dgray.powerflow.solver import SNAPSHOT
from dgray.profiles.periods import snapshot
from dgray.results.detail import branch_names, loading_percent
from dgray.results.variables import variable
from dgray.study.faults import checked

_FAULT_CURRENT = "fault_ka"

# name: (its second dimension, how it follows from the voltages at the nodes)
_DETAILS: dict[str, tuple[str, Any]] = {
    "vm_pu": ("bus", lambda feeder, voltage: at_buses(feeder, np.abs(voltage))),
    "va_degree": ("bus", lambda feeder, voltage: at_buses(feeder, np.angle(voltage, deg=True))),
    "loading_percent": (
        "branch",
        lambda feeder, voltage: loading_percent(feeder, branch_loading(feeder._grid, voltage)),
    ),
}


def evaluate(
    feeder: Feeder,
    bus: ArrayLike | None = None,
    p_mw: ArrayLike | None = None,
    q_mvar: ArrayLike | None = None,
    metrics: Sequence[str | Callable[[SolvedPlans], ArrayLike]] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Solve the power flow of many plans, on one thread.

    Args:
        feeder: from `load_feeder`.
        bus: the units' buses, (plan, unit). One dimension is one plan, and no units is the base
            case. The three arrays broadcast against each other. On an OpenDSS feeder `"671"`
            shares a unit among that bus's phases, and `"671.1"` puts it on one.
        p_mw: the active power that each unit supplies.
        q_mvar: the reactive power that each unit supplies; none by default.
        metrics: names of metrics; functions of `SolvedPlans`; and any of `"vm_pu"`,
            `"va_degree"`, `"fault_ka"` and `"loading_percent"` for a value at every bus or
            branch. By default, the standard metrics.
        settings: the constants of the metrics, as in a study's `[metrics]` table.

    Returns:
        A variable for each metric, and `converged`, over `plan`. A plan whose power flow has no
        solution is NaN.

    Example:
        >>> import dgray
        >>> feeder = dgray.load_feeder("ieee33")
        >>> plans = dgray.evaluate(feeder, bus=[[6], [30]], p_mw=[[2.575], [1.0]])
        >>> (plans.loss_mw.values * 1000).round(2)
        array([103.97, 127.28])
    """
    plans = given_plans(feeder, bus, p_mw, q_mvar)
    names = (
        standard_metrics(feeder)
        if metrics is None
        else [metrics]
        if isinstance(metrics, str)
        else metrics
    )
    by_element = [*_DETAILS, _FAULT_CURRENT]
    chosen = find_metrics([name for name in names if name not in by_element], also=by_element)
    simulation = Simulation(feeder, snapshot(), checked(MetricSettings, settings, "settings"))

    parts: dict[str, list[Any]] = {name: [] for name in chosen}
    converged = []
    for outcome in simulation.solve_in_parts(plans):
        converged.append(outcome.converged)
        for name, values in parts.items():
            values.append(chosen[name].compute(outcome))
    variables = {"converged": variable("converged", ["plan"], np.concatenate(converged))}
    for name, values in parts.items():
        described = {"units": chosen[name].units, "long_name": chosen[name].long_name}
        variables[name] = xr.Variable(("plan",), np.concatenate(values), described)
    labels = {}

    details = {name: how for name, how in _DETAILS.items() if name in names}
    for name, (kind, _) in details.items():
        dim, along = (
            voltage_axis(feeder) if kind == "bus" else (kind, np.array(branch_names(feeder)))
        )
        labels[dim] = along
        variables[name] = variable(
            name, ["plan", dim], np.empty((len(plans.node), len(labels[dim])))
        )
    for rows, _, voltage in simulation.solver.voltages_in_parts(plans, SNAPSHOT) if details else ():
        for name, (_, derive) in details.items():
            variables[name].data[rows] = derive(feeder, voltage[:, 0])
    if _FAULT_CURRENT in names:
        by_node = simulation.faults.current_ka(plans, simulation.settings.subtransient_pu)
        variables[_FAULT_CURRENT] = variable(
            _FAULT_CURRENT, ["plan", "bus"], at_buses(feeder, by_node)
        )
        labels["bus"] = feeder.buses
    result = xr.Dataset(variables, _numbering(len(plans.node)))
    return (
        result.assign_coords({dim: variable(dim, [dim], it) for dim, it in labels.items()})
        if labels
        else result
    )


@lru_cache(maxsize=8)
def _numbering(plans: int) -> xr.Coordinates:
    """Building an index takes as long as a thousand small power flows."""
    return xr.Coordinates({"plan": variable("plan", ["plan"], np.arange(plans))})
