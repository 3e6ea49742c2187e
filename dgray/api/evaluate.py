"""`dgray.evaluate`: metrics for plans that the caller chose."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr
from numpy.typing import ArrayLike

from dgray._util.errors import InputError
from dgray._util.validation import checked
from dgray.assets.specified import specified_plans, specified_units
from dgray.io.switchable import switchable
from dgray.metrics.assumptions import Assumptions
from dgray.metrics.custom import SolvedPlans, find_metrics, years_of
from dgray.metrics.money import MONEY
from dgray.metrics.places import Places
from dgray.metrics.returns import RETURNS
from dgray.metrics.settings import MetricSettings
from dgray.metrics.table import standard_metrics
from dgray.network.feeder import Feeder, model_of
from dgray.operation.operation import Operation
from dgray.results.currency import with_currency
from dgray.results.evaluation import evaluation, over_scenarios
from dgray.study.given_plans import GivenPlans
from dgray.study.open_points import with_open
from dgray.study.problem import Problem
from dgray.study.resolve import Resolved, resolve
from dgray.study.schema.study import Study

_USUAL = MetricSettings()
_snapshots: WeakKeyDictionary[Feeder, Operation] = WeakKeyDictionary()


def evaluate(
    feeder: "Feeder | Study",
    bus: ArrayLike | None = None,
    p_mw: ArrayLike | None = None,
    q_mvar: ArrayLike | None = None,
    metrics: Sequence[str | Callable[[SolvedPlans], ArrayLike]] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    hours: ArrayLike | None = None,
    open: Any = None,
    upgrades: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    build_years: ArrayLike | None = None,
) -> xr.Dataset:
    """Solve the power flow of many plans, on one thread.

    Args:
        feeder: from `load_feeder`; or a study, whose periods, units, operation and limits then
            apply. Column k is the study's k-th unit, and those without one are not built.
        bus: the units' buses, (plan, unit). One dimension is one plan, and no units is the base
            case. The three arrays broadcast against each other. On an OpenDSS feeder `"671"`
            shares a unit among that bus's phases, and `"671.1"` puts it on one.
        p_mw: each unit's active power at full output.
        q_mvar: each unit's reactive power at full output. By default none, or in a study as the
            unit's power factor says. A capacitor's rating is this, or else its `p_mw`.
        metrics: names of metrics; functions of `SolvedPlans`; `"vm_pu"` and `"va_degree"` at
            every step and bus; `"output_mw"`, `"output_mvar"` and, at the step's end,
            `"stored_mwh"` at every step and unit, where a battery that discharges is positive;
            `"control_position"` at every step and tap changer or capacitor bank;
            `"fault_ka"` at every bus, in the year in which it is highest; and
            `"loading_percent"` of every branch at its worst step.
            By default, the standard metrics and a study's objectives.
        settings: the constants of the metrics, as in a study's `[metrics]` table.
        hours: each battery's MWh for each MW. By default its group's, or the middle of their range.
        open: the names of all the branches that are open, such as `["line 6", "line 36"]`, or such
            a list for each plan, or a (plan, branch) mask such as `~result.branch_closed`. All
            others are closed, ties included. By default the branches are as in the file.
        upgrades: for a study that offers some, the option of each branch that takes one, such as
            `{"line 3": "240 Al"}`, or with a build year `{"line 3": ("240 Al", 5)}`; or a list of
            those, one for each plan. A set point of the source goes under `"source"`.
        build_years: each unit's, (plan, unit). By default, units and upgrades are built in the
            first of the study's build years.

    Returns:
        A variable for each metric, and `converged`, over `plan`; for a study also `feasible`, and
        over `limit` the `limit_excess`. Where each limit is nearest is in `limit_element`,
        `limit_when` and `limit_year`, with its `limit_value` there. Extremes and limits are over
        all cases, and sums over the first year. A plan whose power flow has no solution is NaN.
        With `[[scenarios]]` a sum is their weighted mean, and `limit_scenario` says which binds.
        The default metrics then come with `scenario_value`, `scenario_feasible` and, at the
        study's risk, `objective_value`.

    Example:
        >>> import dgray
        >>> feeder = dgray.load_feeder("ieee33")
        >>> plans = dgray.evaluate(feeder, bus=[[6], [30]], p_mw=[[2.575], [1.0]])
        >>> (plans.loss_mw.values * 1000).round(2)
        array([103.97, 127.28])
        >>> units = {"count": 1, "technology": "pv"}
        >>> study = dgray.load_study({"feeder": {"source": feeder}, "units": units, "time": {}})
        >>> plans = dgray.evaluate(study, 18, [[0.5], [5.0]], metrics=["output_mw"])
        >>> plans.output_mw.dims, plans.feasible.values
        (('plan', 'season', 'hour', 'unit'), array([ True, False]))
    """
    names = [metrics] if isinstance(metrics, str) else metrics
    if isinstance(feeder, Study):
        study = feeder if settings is None else feeder.replace(_dotted(settings, "metrics"))
        given = GivenPlans(bus, p_mw, q_mvar, hours, open, upgrades, build_years)
        return evaluate_in(resolve(study, may_switch=open is not None), given, names)
    if hours is not None:
        raise InputError(
            "hours are for batteries. Pass a study with some in the place of the feeder."
        )
    if upgrades is not None or build_years is not None:
        raise InputError(
            "upgrades and build years are a study's. Pass one in the place of the feeder."
        )
    model = model_of(feeder) if open is None else switchable(model_of(feeder))
    plans = specified_plans(model, bus, p_mw, q_mvar)
    if open is not None:
        plans = with_open(plans, model, open, None)
    constants = _USUAL if settings is None else checked(MetricSettings, settings, "settings")
    operation = _snapshot(feeder) if open is None else Operation.snapshot_of(model)
    assumptions = Assumptions(constants)
    if names is None:
        names = standard_metrics(operation, assumptions, switches=open is not None)
    return evaluation(operation, assumptions, plans, names)


def _snapshot(feeder: Feeder) -> Operation:
    if feeder not in _snapshots:
        _snapshots[feeder] = Operation.snapshot_of(model_of(feeder))
    return _snapshots[feeder]


def _dotted(keys: Any, prefix: str) -> dict[str, Any]:
    if not isinstance(keys, Mapping):
        return {prefix: keys}
    return {k: v for key, it in keys.items() for k, v in _dotted(it, f"{prefix}.{key}").items()}


def evaluate_in(resolved: Resolved, given: GivenPlans, names: Sequence[Any] | None) -> xr.Dataset:
    problem = resolved.problem
    economics = problem.assumptions.economics
    is_usual = names is None
    if names is None:
        switches = given.open is not None or problem.placement.trees is not None
        standard = standard_metrics(problem.operation, problem.assumptions, switches=switches)
        names = list(dict.fromkeys([*standard, *resolved.study.search.objectives]))
    # A user's function expects the study's units.
    plans = given.checked(problem, with_idle_units=any(map(callable, names)))
    result = evaluation(problem.operation, problem.assumptions, plans, names, problem.limits)
    if problem.assumptions.scenarios and is_usual:
        result.update(over_scenarios(problem, plans))
    notes = resolved.notes
    if economics and any(it in result for it in (*MONEY, *RETURNS)):
        notes = tuple(dict.fromkeys([*notes, *economics.notes]))
    return with_currency(result, resolved.study).assign_attrs(notes=json.dumps(notes))


def plan_beside_base(
    source: Feeder | Study,
    units: tuple[Any, Any, Any],
    names: Sequence[str] | None,
    open_branches: Sequence[str] | None = None,
    upgrades: Mapping[str, Any] | None = None,
    build_years: Sequence[Any] | None = None,
) -> dict[str, Any]:
    """For the command: one plan's metrics and the base case's, and a study's limits in words."""
    find_metrics(names or ())
    bus, p_mw, q_mvar = units
    if isinstance(source, Feeder):
        q_mvar, notes, limits = [it or 0 for it in q_mvar], source.notes, {}
        is_rated = model_of(source).grid.is_rated
        plan = evaluate(
            source,
            bus,
            p_mw,
            q_mvar,
            names,
            open=open_branches,
            upgrades=upgrades,
            build_years=build_years,
        )
        base = evaluate(source, metrics=_shown(plan))
    else:
        resolved = resolve(source, may_switch=open_branches is not None)
        problem, is_rated = resolved.problem, resolved.problem.operation.is_rated
        usual = specified_units(resolved.feeder, problem.placement.candidates, bus, p_mw, None)
        pairs = zip(q_mvar, usual.power_mva[0].imag, strict=True)
        q_mvar = [otherwise if given is None else given for given, otherwise in pairs]
        if build_years is not None:  # a unit without one is built as early as it may be
            allowed = zip(build_years, problem.placement.unit_years, strict=False)
            build_years = [min(own) if year is None else year for year, own in allowed]
        given = GivenPlans(bus, p_mw, q_mvar, None, open_branches, upgrades, build_years)
        plan = evaluate_in(resolved, given, names)
        notes = json.loads(plan.attrs["notes"])
        base = evaluate_in(resolved, GivenPlans(), _shown(plan))
        outcome = problem.solve(given.checked(problem))
        [broken] = Places(problem.limits, outcome).violations()
        by_limit = {
            name: broken.get(name, "") for name in problem.limits.in_force(problem.operation)
        }
        limits = {"feasible": plan.feasible.item(), "limits": by_limit}
        if "currency" in plan.attrs:
            limits["currency"] = plan.attrs["currency"]
        if "scenario_value" in plan:
            limits["scenarios"] = _by_scenario(problem, plan.isel(plan=0))
        if len(problem.cases.years) > 1:
            metrics = find_metrics(names) if names else problem.reported_metrics
            years = zip(metrics, years_of(metrics.values(), outcome)[0].tolist(), strict=True)
            limits["metric_years"] = {name: year for name, year in years if year}
    shown = _shown(plan)
    return {
        "notes": notes,
        "is_rated": is_rated,
        "converged": plan.converged.item(),
        "plan": {name: plan[name].item() for name in shown},
        "base": {name: base[name].item() for name in shown},
        **limits,
    }


def _by_scenario(problem: Problem, plan: xr.Dataset) -> list[dict[str, Any]]:
    rows = zip(plan.scenario_feasible.values, plan.scenario_value.values.tolist(), strict=True)
    return [
        {
            "scenario": scenario.name,
            "probability": scenario.probability,
            "feasible": bool(holds),
            "objectives": dict(zip(problem.objectives, values, strict=True)),
        }
        for scenario, (holds, values) in zip(problem.assumptions.scenarios, rows, strict=True)
    ]


def _shown(plan: xr.Dataset) -> list[str]:
    """The names of its metrics."""
    flags = ("converged", "feasible")
    return [str(name) for name in plan if name not in flags and plan[name].ndim == 1]
