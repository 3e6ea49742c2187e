"""The parts of a result that only a study over time has."""

import numpy as np
import xarray as xr

from dgray._util.arrays import Floats
from dgray.results.variables import dataset
from dgray.study import hourly
from dgray.study.prepare import Prepared
from dgray.study.year_check import YearCheck


def year_check(check: YearCheck, energy_loss_mwh: Floats) -> xr.Dataset:
    error = 100 * (energy_loss_mwh / check.metrics["energy_loss_mwh"] - 1)
    values = {"hours_in_violation": check.hours_in_violation, "loss_error_percent": error}
    return dataset({f"year_{n}": (["solution"], it) for n, it in (values | check.metrics).items()})


def hourly_plans(prepared: Prepared, hourly_plans: hourly.HourlyPlans) -> xr.Dataset:
    """`prepared` is the study before it was narrowed to the elected sites."""
    periods, site_bus = (
        prepared.problem.operation.periods,
        prepared.problem.placement.candidates.site_bus,
    )
    chosen, buses = hourly.chosen_in(hourly_plans, len(site_bus)), prepared.feeder.buses
    frequency, voted = np.zeros(len(buses)), periods.hours * chosen.any(axis=1)
    place = {str(bus): number for number, bus in enumerate(buses.tolist())}
    at = [place[str(site).partition(".")[0]] for site in site_bus.tolist()]
    np.add.at(frequency, at, voted @ chosen / (voted.sum() or 1))
    dims, shape = [*periods.axes, "unit"], (*periods.shape, -1)
    return dataset(
        {
            "hourly_unit_bus": (dims, site_bus[hourly_plans.site].reshape(shape)),
            "hourly_unit_p_mw": (dims, hourly_plans.p_mw.reshape(shape)),
            "bus_frequency": (["bus"], frequency),
        }
    )
