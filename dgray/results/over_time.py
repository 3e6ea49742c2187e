"""The parts of a result that only a study over time has."""

import numpy as np
import xarray as xr

from dgray._util.arrays import Floats
from dgray.results.variables import dataset
from dgray.study import hourly
from dgray.study.prepare import Prepared
from dgray.study.year import hour_of
from dgray.study.year_check import YearCheck


def profiles(prepared: Prepared) -> xr.Dataset:
    """The steps, and the profile that each of the feeder's elements follows."""
    periods, year = prepared.problem.operation.periods, prepared.year
    assert year is not None
    (elements, profile), names = year.demands.element_profiles(), np.array(year.names)
    varying = profile.any(axis=0)
    return dataset(
        {
            "profile_value": (
                [*periods.axes, "profile"],
                periods.scale.reshape(*periods.shape, -1),
            ),
            "critical_profile_value": (["critical_time", "profile"], year.values[periods.critical]),
            "element_p_profile": (["element"], names[profile[0, varying]]),
            "element_q_profile": (["element"], names[profile[1, varying]]),
        },
        profile=names,
        critical_time=hour_of(year, periods.critical),
        element=elements[varying],
    )


def controls(prepared: Prepared) -> xr.Dataset:
    """The taps and capacitor states that were held at each step, if there are any."""
    operation = prepared.problem.operation
    states, periods = operation.solver.states, operation.periods
    if states is None:
        return xr.Dataset()
    setting = states.controls.setting[states.of(operation.profile_scale)]
    usual, critical = np.split(setting, [len(periods.scale)])
    return dataset(
        {
            "control_setting": ([*periods.axes, "control"], usual.reshape(*periods.shape, -1)),
            "critical_control_setting": (["critical_time", "control"], critical),
        },
        control=states.controls.names,
    )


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
