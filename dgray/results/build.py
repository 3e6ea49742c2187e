"""Assembles the result of a study."""

import json
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from dgray._arrays import Ints
from dgray.feeder.pandapower_json import to_json
from dgray.metrics.limits import LIMITS
from dgray.metrics.outcome import Outcome
from dgray.metrics.table import METRICS, STANDARD
from dgray.powerflow.measure import Reading
from dgray.powerflow.solver import Plans
from dgray.profiles.periods import PROFILES
from dgray.results.detail import branch_names, plan_detail
from dgray.results.netcdf import RESULT_FORMAT
from dgray.results.variables import dataset
from dgray.search.archipelago import Archipelago, Crossing
from dgray.search.compromise import fuzzy_compromise
from dgray.study.load import changed
from dgray.study.prepare import Prepared

_MOST_STORED_VOLTAGES = 1 << 23
_LIBRARIES = ("dgray", "numpy", "numba", "pandapower", "moocore", "xarray", "ray")


def build_result(prepared: Prepared, archipelago: Archipelago, run: dict[str, Any]) -> xr.Dataset:
    """The dataset that `dgray.run` returns. `run` holds attributes on how it was computed."""
    problem, front = prepared.problem, archipelago.front()
    plans = problem.placement.decode(front.genes)
    outcome = problem.simulation.solve(plans)
    if prepared.study.units.count == "free":
        plans = _built_first(plans)
    compromise = fuzzy_compromise(front.objectives) if front.feasible.any() else 0
    by_unit = ("solution", "unit")
    result = dataset(
        {
            "unit_bus": (by_unit, plans.bus),
            "unit_p_mw": (by_unit, plans.power_mva.real),
            "unit_q_mvar": (by_unit, plans.power_mva.imag),
            "unit_technology": (by_unit, np.array(PROFILES)[plans.follows]),
            "feasible": (["solution"], front.feasible),
            "compromise": ([], compromise),
        },
        solution=np.arange(len(front)),
        unit=np.arange(plans.bus.shape[1]),
    )
    scores, base = _scores(prepared, outcome), _scores(prepared, outcome.base)
    for part in (
        scores,
        _detail(prepared, outcome, _detailed_solutions(prepared, len(front), compromise)),
        _as_base(base.merge(_detail(prepared, outcome.base, np.arange(1)))),
        _inputs(prepared),
        _history(archipelago, list(problem.objectives)),
    ):
        result.update(part)
    result.attrs = provenance(prepared, "front") | {"evaluations": archipelago.spent} | run
    if not front.feasible.any():
        result.attrs["binding_limit"] = problem.limits.describe(result.limit_excess.values[0])
    return result


def _built_first(plans: Plans) -> Plans:
    """The plans with as few unit columns as the largest needs. The rest are units of 0 MW."""
    built = plans.power_mva != 0
    order = np.argsort(~built, axis=1, kind="stable")[:, : max(1, built.sum(axis=1).max())]
    return Plans._make(np.take_along_axis(np.asarray(part), order, axis=1) for part in plans)


def _scores(prepared: Prepared, outcome: Outcome) -> xr.Dataset:
    problem, periods = prepared.problem, prepared.problem.simulation.periods
    metrics = {name: METRICS[name] for name in STANDARD} | problem.objectives
    values = {name: metric.compute(outcome) for name, metric in metrics.items()}
    loss_mw = outcome.power(Reading.LOSS_P).reshape(-1, *periods.shape)
    variables = {
        "loss_mw": (["solution", *periods.axes], loss_mw),
        "limit_excess": (["solution", "limit"], problem.limits.excess(outcome)),
    }
    for kind, chosen in (("objective", problem.objectives), ("metric", metrics)):
        variables[f"{kind}_value"] = (
            ["solution", kind],
            np.column_stack([values[n] for n in chosen]),
        )
        variables[f"{kind}_units"] = ([kind], np.array([it.units for it in chosen.values()]))
    labels = {"objective": list(problem.objectives), "metric": list(metrics), "limit": list(LIMITS)}
    return dataset(variables, **labels, **periods.axes).set_coords(
        ["objective_units", "metric_units"]
    )


def _detailed_solutions(prepared: Prepared, solutions: int, compromise: int) -> Ints:
    """All solutions if their voltages fit; else the compromise and others along the front."""
    steps = len(prepared.problem.simulation.periods.scale)
    room = _MOST_STORED_VOLTAGES // (steps * len(prepared.feeder.buses))
    if room >= solutions:
        return np.arange(solutions)
    return np.union1d(np.linspace(0, solutions - 1, max(0, room - 1)).astype(np.int64), compromise)


def _detail(prepared: Prepared, outcome: Outcome, solutions: Ints) -> xr.Dataset:
    feeder, simulation = prepared.feeder, prepared.problem.simulation
    periods, plans = simulation.periods, outcome.plans.take(solutions)
    vm_pu, loading = plan_detail(feeder, simulation.solver, plans, periods.scale)
    dim = "solution" if len(solutions) == len(outcome.plans.node) else "detailed_solution"
    return dataset(
        {
            "vm_pu": (
                [dim, *periods.axes, "bus"],
                vm_pu.reshape(len(solutions), *periods.shape, -1),
            ),
            "loading_percent": ([dim, "branch"], loading),
        },
        bus=feeder.buses,
        branch=branch_names(feeder),
        **{dim: solutions},
    )


def _as_base(one_solution: xr.Dataset) -> xr.Dataset:
    base = one_solution.isel(solution=0, drop=True)
    return dataset({f"base_{name}": (it.dims, it.values) for name, it in base.data_vars.items()})


def _inputs(prepared: Prepared) -> xr.Dataset:
    periods = prepared.problem.simulation.periods
    text = to_json(prepared.feeder._net).encode()
    inputs = dataset(
        {
            "period_hours": (list(periods.axes), periods.hours.reshape(periods.shape)),
            "profile_value": (
                [*periods.axes, "profile"],
                periods.scale.reshape(*periods.shape, -1),
            ),
            "feeder_file": (["feeder_byte"], np.frombuffer(text, np.uint8)),
        },
        profile=list(PROFILES),
    )
    inputs.feeder_file.attrs["format"] = "pandapower JSON"
    return inputs


def _history(archipelago: Archipelago, objectives: list[str]) -> xr.Dataset:
    def tabulate(measure: Any) -> Any:
        return np.array([[measure(it) for it in epoch] for epoch in archipelago.history]).swapaxes(
            0, 1
        )

    def best(standing: Any) -> Any:
        return standing.front.min(axis=0) if len(standing.front) else [np.nan] * len(objectives)

    dims = ["island", "epoch"]
    crossings = np.array(archipelago.crossings, np.int64).reshape(-1, len(Crossing._fields))
    return dataset(
        {
            "island_algorithm": (["island"], [it.algorithm for it in archipelago.design.islands]),
            "history_evaluations": (dims, tabulate(lambda it: it.evaluations)),
            "history_front_size": (dims, tabulate(lambda it: len(it.front))),
            "history_best": ([*dims, "objective"], tabulate(best)),
            **{
                f"migration_{name}": (["migration"], column)
                for name, column in zip(Crossing._fields, crossings.T, strict=True)
            },
        },
        island=np.arange(len(archipelago.islands)),
        epoch=np.arange(len(archipelago.history)),
    )


def provenance(prepared: Prepared, kind: str) -> dict[str, Any]:
    """The attributes that say what was run."""
    study, design = prepared.study, prepared.design
    worked_out = {
        "units.max_mw": prepared.problem.placement.encoding.sizes.most,
        "search.migration.epochs": design.epochs,
        **{f"search.{it.algorithm}.population": it.settings.population for it in design.islands},
    }
    return {
        "title": f"DG placement on {prepared.feeder.name}",
        "kind": kind,
        "format_version": RESULT_FORMAT,
        "study": changed(study, worked_out).model_dump_json(exclude_none=True),
        "seed": design.seed,
        "feeder": prepared.feeder.name,
        "notes": json.dumps(prepared.notes),
        "versions": json.dumps({name: version(name) for name in _LIBRARIES}),
        "input_hashes": json.dumps(study._input_hashes | prepared.feeder._input_hashes),
    }
