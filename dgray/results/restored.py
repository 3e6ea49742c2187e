"""The problem that a result answers, built again from the result alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from dgray.io.feeders import read_feeder
from dgray.metrics.outcome import Simulation
from dgray.metrics.table import METRICS
from dgray.network.grid import Demands
from dgray.operation.operation import Operation
from dgray.results.access import study_of
from dgray.results.applied import stored_net
from dgray.study.economics import economics_of, growth_of
from dgray.study.load import read_study
from dgray.study.placement import place_units
from dgray.study.problem import Problem
from dgray.study.rules import limits_of, rules_of
from dgray.study.year_draft import Year
from dgray.timeseries.periods import Periods, snapshot


def restored_problem(result: xr.Dataset) -> Problem:
    """Of a balanced feeder, with the loss as its objective. It reads no file."""
    keys = study_of(result)
    given = keys["feeder"]
    model = given.get("load_model", "mixed" if "load_classes" in given else None)
    feeder = read_feeder(stored_net(result), model, reactive_limits=given.get("reactive_limits"))
    tables: dict[str, Any] = keys | {"feeder": {"source": result.attrs["feeder"]}, "search": {}}
    year, periods = None, snapshot()
    if "time" in keys:
        tables["time"] = {"periods": keys["time"]["periods"]}
        names, hours = result.profile.values.tolist(), result.period_hours.values.ravel()
        values, critical = result.profile_value.values, result.critical_profile_value.values
        periods = Periods(values.reshape(len(hours), -1), hours, critical_scale=critical)
        demands = _following(feeder.grid.demands, result, names)
        year = replace(Year.of_one_step(feeder), names=names, demands=demands)
    if "economics" in keys:
        tables["economics"] = {
            key: "stored" if isinstance(it, dict) else it for key, it in keys["economics"].items()
        }
    study = read_study(tables)
    growth = growth_of(study, year.demands if year else feeder.grid.demands)
    rules = rules_of(study, feeder, year, [])
    operation = Operation(feeder, periods, year.demands if year else None, None, rules, growth)
    placement = place_units(study, operation)
    if study.limits.existing_violations == "no-worse":
        operation = operation.no_worse_than_base()
    return Problem(
        Simulation(operation, study.metrics, economics_of(study, year)),
        placement,
        {"loss_mw": METRICS["loss_mw"]},
        np.ones(1),
        limits_of(study, operation, placement.encoding.cap),
    )


def _following(demands: Demands, result: xr.Dataset, names: list[str]) -> Demands:
    """Each term as two, for P and for Q, which follow the profiles that the result names."""
    profile = []
    for stored in (result.element_p_profile, result.element_q_profile):
        named = dict(zip(result.element.values.tolist(), stored.values.tolist(), strict=True))
        profile += [names.index(named.get(it, names[0])) for it in demands.element.tolist()]
    power = np.append(demands.power.real, 1j * demands.power.imag)
    twice = demands.take(np.tile(np.arange(len(demands.node)), 2))
    return replace(twice, power=power, profile=np.array(profile, np.int64))
