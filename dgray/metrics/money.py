"""Money and carbon, over the years."""

import math

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.assets.kinds import KIND_IS_SHUNT
from dgray.assets.plans import Plans
from dgray.metrics.economics import Economics
from dgray.metrics.outcome import Outcome
from dgray.powerflow.measure import Quantity

MONEY = ("capital_cost", "lifetime_cost", "net_present_value")


def _economics(outcome: Outcome) -> Economics:
    if (economics := outcome.simulation.economics) is None:
        raise InputError("costs and emissions need a study. Pass one in the place of the feeder.")
    return economics


def _sizes(plans: Plans) -> Floats:
    return np.where(KIND_IS_SHUNT[plans.kind], plans.power_mva.imag, plans.power_mva.real)


def _capital(outcome: Outcome) -> Floats:
    """(plan, unit)"""
    plans, cost = outcome.plans, _economics(outcome).of_units(outcome.plans)
    is_built = plans.power_mva != 0
    return cost.fixed * is_built + cost.per_mw * _sizes(plans) + cost.per_mwh * plans.energy_mwh


def capital_cost(outcome: Outcome) -> Floats:
    """At year 0."""
    return _capital(outcome).sum(axis=1)


def cost_by_part(outcome: Outcome) -> dict[str, Floats]:
    """(plan,) present values, which sum to the lifetime cost."""
    economics, capital = _economics(outcome), _capital(outcome)
    cost, discount, years = economics.of_units(outcome.plans), economics.discount, economics.years
    life = np.maximum(cost.life_years, 1)
    builds, per_life = np.ceil(years / life - 1e-9), (1 + economics.discount_rate) ** -life
    again = per_life * np.divide(
        1 - per_life ** (builds - 1), 1 - per_life, out=builds - 1, where=per_life != 1
    )
    upkeep = cost.upkeep_per_mw_year * _sizes(outcome.plans) + cost.upkeep_percent / 100 * capital
    imports, exports = _energy_costs(outcome)
    return {
        "capital": capital.sum(axis=1),
        "replacement": (capital * again).sum(axis=1),
        "salvage": -(capital * (builds - years / life)).sum(axis=1) * discount[-1],
        "upkeep": upkeep.sum(axis=1) * discount.sum(),
        "fuel": _fuel_cost(outcome, np.asarray(cost.fuel_per_mwh)),
        "imports": imports,
        "exports": exports,
    }


def _progress(outcome: Outcome) -> Floats:
    """(year,) how far the loads have grown, from 0 in the first year to 1 in the last."""
    growth, years = outcome.operation.growth, np.arange(1, _economics(outcome).years + 1)
    return (growth.factor(years) - 1) / (growth.factor(growth.years[-1]) - 1 or math.inf)


def _energy_costs(outcome: Outcome) -> tuple[Floats, Floats]:
    """Over the years the intake is a parabola in the load. It bends as the base case's does,
    unless the plan is solved halfway too.
    """
    economics, operation = _economics(outcome), outcome.operation
    intake_mw = outcome.at_every_step[Quantity.INTAKE_P] * operation.grid.base_mva
    first, last = outcome.in_first_and_last_year(intake_mw)
    imported, net = np.zeros(first.shape), np.zeros(first.shape)
    if len(operation.growth.years) == 1:
        imported, net = (it * economics.discount.sum() for it in (np.maximum(first, 0), first))
    else:
        rise, sag = last - first, outcome.simulation.intake_sag_mw
        if len(operation.growth.years) == 3:
            sag = intake_mw[:, operation.steps_per_year :][:, : first.shape[1]] - (first + last) / 2
        for along, discount in zip(_progress(outcome), economics.discount, strict=True):
            now = discount * (first + along * rise + 4 * along * (1 - along) * sag)
            imported, net = imported + np.maximum(now, 0), net + now
    periods = operation.periods
    buying, selling = (it.at(periods.scale) * periods.hours for it in economics.prices)
    return (imported * buying).sum(axis=1), ((net - imported) * selling).sum(axis=1)


def _yearly_by_output(outcome: Outcome, per_mwh: Floats) -> tuple[Floats, Floats]:
    """(plan,) in the first year and the last, for a (plan, unit) rate on what is generated."""
    if not per_mwh.any():
        return np.zeros(len(per_mwh)), np.zeros(len(per_mwh))
    by_step = (outcome.generated_mw * per_mwh[:, None]).sum(axis=2)
    first, last = outcome.in_first_and_last_year(by_step)
    hours = outcome.operation.periods.hours
    return (first * hours).sum(axis=1), (last * hours).sum(axis=1)


def _fuel_cost(outcome: Outcome, per_mwh: Floats) -> Floats:
    (first, last), discount = _yearly_by_output(outcome, per_mwh), _economics(outcome).discount
    return first * discount.sum() + (last - first) * (_progress(outcome) * discount).sum()


def lifetime_cost(outcome: Outcome) -> Floats:
    """The present value of building the units and supplying the feeder."""
    return sum(cost_by_part(outcome).values(), np.zeros(outcome.plans.number))


def net_present_value(outcome: Outcome) -> Floats:
    return lifetime_cost(outcome.base) - lifetime_cost(outcome)


def emissions_t(outcome: Outcome) -> Floats:
    """In the first year. An export counts against the imports."""
    economics = _economics(outcome)
    if economics.carbon is None:
        raise InputError("emissions_t needs a carbon intensity. Give economics.carbon_t_per_mwh.")
    periods, fuel = outcome.operation.periods, economics.of_units(outcome.plans).fuel_t_per_mwh
    by_step = outcome.power(Quantity.INTAKE_P) * economics.carbon.at(periods.scale) * periods.hours
    return by_step.sum(axis=1) + _yearly_by_output(outcome, np.asarray(fuel))[0]
