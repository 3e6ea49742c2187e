"""`dgray.evaluate`: metrics for plans that the caller chose."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dgray._errors import InputError, suggest
from dgray.feeder.model import Feeder, at_buses, nodes_of
from dgray.metrics.outcome import Simulation
from dgray.metrics.settings import MetricSettings
from dgray.metrics.table import METRICS, STANDARD
from dgray.powerflow.solver import SNAPSHOT, Plans, solver_for
from dgray.profiles.periods import snapshot
from dgray.results.detail import branch_names, loading_percent, voltages_in_parts
from dgray.results.variables import variable

# name: (its second dimension, how it follows from the voltages at the nodes)
_DETAILS: dict[str, tuple[str, Any]] = {
    "vm_pu": ("bus", lambda feeder, voltage: at_buses(feeder, np.abs(voltage))),
    "va_degree": ("bus", lambda feeder, voltage: at_buses(feeder, np.angle(voltage, deg=True))),
    "loading_percent": ("branch", loading_percent),
}


def evaluate(
    feeder: Feeder,
    bus: ArrayLike | None = None,
    p_mw: ArrayLike | None = None,
    q_mvar: ArrayLike | None = None,
    metrics: Sequence[str] | None = None,
) -> xr.Dataset:
    """Solve the power flow of many plans, on one thread.

    Args:
        feeder: from `load_feeder`.
        bus: the units' buses, (plan, unit). One dimension is one plan, and no units is the base
            case. The three arrays broadcast against each other.
        p_mw: the active power that each unit supplies.
        q_mvar: the reactive power that each unit supplies; none by default.
        metrics: names of metrics, and any of `"vm_pu"`, `"va_degree"` and `"loading_percent"`
            for a value at every bus or branch. By default, the standard metrics.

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
    if not isinstance(feeder, Feeder):
        raise InputError(
            f"evaluate needs a feeder, not a {type(feeder).__name__}. Use dgray.load_feeder."
        )
    names = list(
        STANDARD if metrics is None else [metrics] if isinstance(metrics, str) else metrics
    )
    for name in names:
        if name not in METRICS and name not in _DETAILS:
            raise InputError(f"there is no metric {name!r}. {suggest(name, [*METRICS, *_DETAILS])}")
    plans = _plans(feeder, bus, p_mw, q_mvar)
    simulation = Simulation(solver_for(feeder), snapshot(), MetricSettings())

    parts: dict[str, list[Any]] = {name: [] for name in names if name in METRICS}
    converged = []
    for outcome in simulation.solve_in_parts(plans):
        converged.append(outcome.converged)
        for name, values in parts.items():
            values.append(METRICS[name].compute(outcome))
    variables = {"converged": variable("converged", ["plan"], np.concatenate(converged))}
    for name, values in parts.items():
        described = {"units": METRICS[name].units, "long_name": METRICS[name].long_name}
        variables[name] = xr.Variable(("plan",), np.concatenate(values), described)
    labels = {"plan": np.arange(len(plans.node))}

    details = {name: _DETAILS[name] for name in names if name in _DETAILS}
    for name, (dim, _) in details.items():
        labels[dim] = feeder.buses if dim == "bus" else np.array(branch_names(feeder))
        variables[name] = variable(
            name, ["plan", dim], np.empty((len(plans.node), len(labels[dim])))
        )
    for rows, _, voltage in (
        voltages_in_parts(simulation.solver, plans, SNAPSHOT) if details else ()
    ):
        for name, (_, derive) in details.items():
            variables[name].data[rows] = derive(feeder, voltage[:, 0])
    return xr.Dataset(variables, {dim: variable(dim, [dim], it) for dim, it in labels.items()})


def _plans(feeder: Feeder, bus: Any, p_mw: Any, q_mvar: Any) -> Plans:
    if bus is None and p_mw is None and q_mvar is None:
        return Plans.base_case()
    if bus is None or p_mw is None:
        raise InputError("units need both bus and p_mw. Give both, or neither for the base case.")
    try:
        p, q = np.asarray(p_mw, float), np.asarray(0.0 if q_mvar is None else q_mvar, float)
        buses, p, q = np.broadcast_arrays(np.atleast_2d(bus), p, q)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"bus, p_mw and q_mvar must be arrays of numbers with one shape, (plan, unit): {error}"
        ) from None
    if buses.ndim != 2:
        raise InputError(f"the arrays have the shape {buses.shape}. Make it (plan, unit).")
    power = np.empty(buses.shape, complex)
    power.real, power.imag = p, q
    if not np.isfinite(power).all():
        plan, unit = np.argwhere(~np.isfinite(power))[0]
        raise InputError(
            f"plan {plan}, unit {unit}: p_mw is {p[plan, unit]} and q_mvar is {q[plan, unit]}. "
            "Give finite numbers; a unit of 0 MW is no unit."
        )
    return Plans(nodes_of(feeder, buses), power, np.zeros(buses.shape, np.int64))
