"""The dataset that `dgray.evaluate` returns."""

from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from dgray._util.arrays import Floats, magnitude
from dgray._util.errors import InputError
from dgray.assets.plans import Plans
from dgray.metrics.assumptions import Assumptions
from dgray.metrics.custom import find_metrics
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Outcome, outcomes
from dgray.metrics.places import Places
from dgray.metrics.table import Metric, needs_of
from dgray.operation.detail import by_bus, by_unit, plan_detail
from dgray.operation.operation import Operation
from dgray.results.variables import dataset, variable
from dgray.study.problem import Problem

_FAULT_CURRENT = "fault_ka"
_VOLTAGES: dict[str, Any] = {"vm_pu": magnitude, "va_degree": partial(np.angle, deg=True)}
_OUTPUTS = {
    "output_mw": attrgetter("output_mva.real"),
    "output_mvar": attrgetter("output_mva.imag"),
    "stored_mwh": attrgetter("stored_mwh"),
}
_POSITION = "control_position"
DETAILS = (_POSITION, *_VOLTAGES, "loading_percent", _FAULT_CURRENT, *_OUTPUTS)

# Each variable's name and shape, and a metric's units and long name.
_Layout = tuple[tuple[str, tuple[int, ...], tuple[str, str] | None], ...]
_MOST_BLANKS = 8
_blanks: WeakKeyDictionary[Operation, dict[_Layout, xr.Dataset]] = WeakKeyDictionary()


def evaluation(
    operation: Operation,
    assumptions: Assumptions,
    plans: Plans,
    wanted: Sequence[Any],
    limits: Limits | None = None,
) -> xr.Dataset:
    """`wanted` holds metrics and DETAILS. With `limits`, it also says which each plan holds."""
    metrics = find_metrics([it for it in wanted if it not in DETAILS], also=DETAILS)
    needs = needs_of(metrics.values()) | (limits.needs if limits else 0)
    vm_pu = None
    if "vm_pu" in wanted and operation.is_one_flow(plans):
        vm_pu = np.empty((plans.number, len(operation.feeder.axis_nodes)))
    parts = []
    for outcome in outcomes(operation, assumptions, plans, needs, vm_pu):
        part = {name: metric.value(outcome) for name, metric in metrics.items()}
        parts.append({"converged": outcome.converged} | part | _by_limit(limits, outcome))
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    axes = {name: {"limit": limits.names} for name in values if limits and values[name].ndim > 1}
    for name in (it for it in DETAILS if it in wanted):
        axes[name], by_element = _detail(name, operation, assumptions, plans, vm_pu)
        values[name] = by_element.reshape(plans.number, *map(len, axes[name].values()))
    return _labelled(operation, values, axes, metrics)


def _labelled(
    operation: Operation,
    values: dict[str, Any],
    axes: dict[str, dict[str, Any]],
    metrics: dict[str, Metric],
) -> xr.Dataset:
    """`axes` has the labels of the dimensions after `plan`, for the variables that have any.

    Building a dataset takes as long as a thousand small power flows, and filling a copy does not.
    """
    attributes = {name: (metric.units, metric.long_name) for name, metric in metrics.items()}
    layout = tuple((name, own.shape, attributes.get(name)) for name, own in values.items())
    blanks = _blanks.setdefault(operation, {})
    if layout not in blanks:
        if len(blanks) >= _MOST_BLANKS:
            blanks.clear()
        blanks[layout] = _blank(layout, axes)
    result = blanks[layout].drop_encoding()  # xarray's quickest copy
    for name, own in values.items():
        result.variables[name].data = own
    return result


def _blank(layout: _Layout, axes: dict[str, dict[str, Any]]) -> xr.Dataset:
    variables, labels = {}, {"plan": np.arange(layout[0][1][0])}
    for name, shape, attributes in layout:
        labels |= axes.get(name, {})
        dims, unset = ["plan", *axes.get(name, {})], np.broadcast_to(np.nan, shape)
        if attributes is None:
            variables[name] = variable(name, dims, unset)
        else:
            units, long_name = attributes
            variables[name] = xr.Variable(dims, unset, {"units": units, "long_name": long_name})
    return xr.Dataset(variables, {dim: variable(dim, [dim], own) for dim, own in labels.items()})


def _by_limit(limits: Limits | None, outcome: Outcome) -> dict[str, Any]:
    if not limits:
        return {}
    tables = limit_tables(limits, outcome)
    return {"feasible": ~tables["limit_excess"].any(axis=1)} | tables


def limit_tables(limits: Limits, outcome: Outcome) -> dict[str, Any]:
    """The variables over (plan, limit)."""
    places = Places(limits, outcome)
    tables = {
        "limit_excess": limits.excess(outcome),
        "limit_value": places.value,
        "limit_element": places.element,
        "limit_when": places.when,
        "limit_year": places.year,
    }
    return tables | ({"limit_scenario": places.scenario} if outcome.assumptions.scenarios else {})


def objective_tables(problem: Problem, outcome: Outcome) -> dict[str, tuple[list[str], Any]]:
    """Variables with their dimensions after the plan's: the objectives, and each scenario's."""
    pairs = zip(problem.objectives.values(), problem.signs, strict=True)
    at_risk = np.column_stack([sign * metric.minimised(outcome, sign) for metric, sign in pairs])
    tables: dict[str, tuple[list[str], Any]] = {"objective_value": (["objective"], at_risk)}
    if problem.assumptions.scenarios:
        values = [metric.by_scenario(outcome) for metric in problem.objectives.values()]
        excess = [problem.limits.excess(own).any(axis=1) for own in outcome.by_scenario()]
        tables["scenario_value"] = ["scenario", "objective"], np.stack(values, axis=2)
        tables["scenario_feasible"] = ["scenario"], ~np.column_stack(excess)
    return tables


def over_scenarios(problem: Problem, plans: Plans) -> xr.Dataset:
    """What `evaluate` adds for a study with scenarios."""
    parts = [objective_tables(problem, outcome) for outcome in problem.solve_in_parts(plans)]
    variables = {
        name: (["plan", *dims], np.concatenate([part[name][1] for part in parts]))
        for name, (dims, _) in parts[0].items()
    }
    scenarios = [scenario.name for scenario in problem.assumptions.scenarios]
    return dataset(variables, scenario=scenarios, objective=list(problem.objectives))


def _detail(
    name: str, operation: Operation, assumptions: Assumptions, plans: Plans, vm_pu: Floats | None
) -> tuple[dict[str, Any], Floats]:
    """The labels of its dimensions after `plan`, and its values. `vm_pu` may be known already."""
    feeder, steps = operation.feeder, operation.cases.periods.axes
    if name in _VOLTAGES:
        along, labels = feeder.voltage_axis
        if name == "vm_pu" and vm_pu is not None:
            return {**steps, along: labels}, vm_pu
        return {**steps, along: labels}, by_bus(operation, plans, _VOLTAGES[name])
    if name in _OUTPUTS:
        units = np.arange(plans.bus.shape[1])
        return {**steps, "unit": units}, _OUTPUTS[name](by_unit(operation, plans))
    if name == _POSITION:
        names = np.array([it.name for it in operation.rules.devices], str)
        if not len(names):
            raise InputError(
                f'{name} needs a study with controls, and operation.taps = "controlled".'
            )
        return {**steps, "control": names}, by_unit(operation, plans).position
    if name == _FAULT_CURRENT:
        short_circuit = assumptions.short_circuit_of(operation)
        reactance = assumptions.settings.subtransient_pu
        current_ka = partial(short_circuit.current_ka, subtransient_pu=reactance)
        by_node = operation.by_stage(plans, current_ka).max(axis=1)
        return {"bus": feeder.buses}, feeder.at_buses(by_node)
    no_steps = np.empty(0, np.int64)
    return {"branch": np.array(feeder.branch_names)}, plan_detail(operation, plans, no_steps)[1]
