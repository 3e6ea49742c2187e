"""The parts of a result that help to decide: the years that a plan defers, and other sites."""

import numpy as np
import xarray as xr

from dgray.assets.plans import Plans
from dgray.results.variables import dataset
from dgray.study.alternatives import other_sites
from dgray.study.deferral import first_violation_year
from dgray.study.prepare import Prepared
from dgray.study.problem import Problem


def deferral(problem: Problem, plans: Plans) -> xr.Dataset:
    with_plan, without = (
        first_violation_year(problem, it) for it in (plans, plans.take(slice(1)).switched_off())
    )
    deferred = np.subtract(
        with_plan, without, out=np.zeros(len(with_plan)), where=with_plan != without
    )
    return dataset(
        {
            "first_violation_year": (["solution"], with_plan),
            "base_first_violation_year": ([], without[0]),
            "years_deferred": (["solution"], deferred),
        }
    )


def alternatives(prepared: Prepared, plan: Plans) -> xr.Dataset:
    """Rows are filled up with the unit's own bus, and NaN."""
    found = other_sites(prepared.problem, plan, prepared.design.evaluations)
    width = max(1, *(len(buses) for buses, _ in found))
    bus, percent = plan.bus[0][:, None].repeat(width, axis=1), np.full((len(found), width), np.nan)
    for row, (buses, worse) in enumerate(found):
        bus[row, : len(buses)], percent[row, : len(buses)] = buses, worse
    dims = ["unit", "alternative"]
    return dataset({"alternative_bus": (dims, bus), "alternative_percent": (dims, percent)})
