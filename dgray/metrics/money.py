"""Present values of money, over (plan, scenario), and carbon."""

from collections.abc import Callable
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.metrics import amounts
from dgray.metrics.assumptions import Assumptions
from dgray.metrics.economics import Economics, PresentValues, cost_row
from dgray.metrics.money_kernels import priced, priced_by_row
from dgray.metrics.outcome import Outcome
from dgray.metrics.price_list import TOTAL, PriceList
from dgray.metrics.risk import expected
from dgray.operation.operation import Operation
from dgray.powerflow.measure import Quantity
from dgray.timeseries.growth import interpolation

USUAL_MONEY = ("capital_cost", "lifetime_cost", "net_present_value")
MONEY = (*USUAL_MONEY, "network_cost")

# Of building nothing, at the prices last used. It is the same for every batch of a search.
_BASE_COSTS: WeakKeyDictionary[Operation, tuple[PriceList, Floats]] = WeakKeyDictionary()


def in_all_scenarios(outcome: Outcome, compute: Callable[[Outcome, PriceList], Floats]) -> Floats:
    """(..., plan, scenario) from each future's values for the scenarios that share it."""
    price_lists = outcome.assumptions.price_lists
    by_future = list(map(compute, outcome.by_future, price_lists))
    if len(by_future) == 1:
        return by_future[0]
    order = np.argsort(np.concatenate([prices.scenarios for prices in price_lists]))
    return np.concatenate(by_future, axis=-1).take(order, axis=-1)


def capital_cost(outcome: Outcome) -> Floats:
    """Of building each unit and upgrade once, discounted from its build year, before a subsidy."""
    return in_all_scenarios(outcome, lambda own, prices: investments(own, prices, "capital"))


def lifetime_cost(outcome: Outcome) -> Floats:
    """The present value of building the units and upgrades, and supplying the feeder."""
    return in_all_scenarios(outcome, _lifetime_cost)


def net_present_value(outcome: Outcome) -> Floats:
    return in_all_scenarios(outcome, _net_present_value)


def network_cost(outcome: Outcome) -> Floats:
    """The present value of what is built, its upkeep, and the losses at the import price."""
    return in_all_scenarios(outcome, _network_cost)


def expected_cost_by_part(outcome: Outcome) -> dict[str, Floats]:
    """(plan,) the scenarios' mean present values, which sum to the lifetime cost."""
    prices = outcome.assumptions.price_lists[0]
    names = [*prices.investment_parts, "fuel", "imports", "exports"]
    names += ["demand charge"] * prices.has_demand_charge
    parts = expected(in_all_scenarios(outcome, _cost_by_part), outcome.assumptions.probabilities)
    return dict(zip(names, parts, strict=True))


def investments(outcome: Outcome, prices: PriceList, part: str = TOTAL) -> Floats:
    """Of building and keeping the units and the upgrades."""
    plans = outcome.plans
    table = prices.units[part]
    row = cost_row(plans)
    if plans.build_year is not None:
        row = row + plans.build_year.astype(np.int64) * table.shape[1]
    cost = priced_by_row(row, amounts.unit_amounts(plans), table.reshape(-1, *table.shape[2:]))
    if plans.upgrade is not None and prices.economics[0].upgrade_costs:
        plan, site, option, built = amounts.upgrades_taken(plans)
        factors, capital, upkeep = prices.upgrades
        factors = PresentValues._make(factor[built, option] for factor in factors)
        paid = capital[option, site], upkeep[option, site]
        own = factors.total(*paid) if part == TOTAL else factors.by_part(*paid)[part]
        cost += np.column_stack([np.bincount(plan, column, plans.number) for column in own.T])
    return cost


def fuel_cost(outcome: Outcome, prices: PriceList) -> Floats:
    if not prices.fuel.any():
        return np.zeros((outcome.plans.number, len(prices.scenarios)))
    per_mwh = prices.fuel[:, None] * discount_of_solved_years(outcome, prices)
    return priced_by_row(cost_row(outcome.plans), amounts.delivered_mwh(outcome), per_mwh)


def discount_of_solved_years(outcome: Outcome, prices: PriceList) -> Floats:
    """(solved year, scenario) the present value of 1 in all the years that each stands for."""
    return priced(interpolation(outcome.cases.growth, prices.years), prices.discount)


def _demand_charge(outcome: Outcome, prices: PriceList) -> Floats:
    return priced(amounts.billed_peaks_mw(outcome, prices), prices.peak * prices.discount)


def _lifetime_cost(outcome: Outcome, prices: PriceList) -> Floats:
    cost = investments(outcome, prices)
    cost += priced(amounts.traded_mwh(outcome, prices), prices.present_energy)
    if prices.fuel.any():
        cost += fuel_cost(outcome, prices)
    if prices.has_demand_charge:
        cost += _demand_charge(outcome, prices)
    return cost


def _net_present_value(outcome: Outcome, prices: PriceList) -> Floats:
    known = _BASE_COSTS.get(outcome.operation)
    if known is None or known[0] is not prices:
        known = _BASE_COSTS[outcome.operation] = prices, _lifetime_cost(outcome.base, prices)
    return known[1] - _lifetime_cost(outcome, prices)


def _cost_by_part(outcome: Outcome, prices: PriceList) -> Floats:
    parts = [investments(outcome, prices, part) for part in prices.investment_parts]
    parts.append(fuel_cost(outcome, prices))
    parts += map(priced, amounts.traded_mwh(outcome, prices), prices.present_energy)
    if prices.has_demand_charge:
        parts.append(_demand_charge(outcome, prices))
    return np.stack(parts)


def _network_cost(outcome: Outcome, prices: PriceList) -> Floats:
    lost_mwh = reduce(np.add, amounts.traded_mwh(outcome, prices, Quantity.LOSS_P))
    return investments(outcome, prices) + priced(lost_mwh, prices.present_energy[0])


def worth_of_losses(assumptions: Assumptions, operation: Operation) -> Floats:
    """(case,) roughly, what a loss of 1 per unit in each adds to the expected network cost."""
    worth = np.zeros(operation.cases.count)
    for _, probability, future, _, economics in assumptions.every_scenario:
        own = _worth_of_losses(economics, operation.by_future[future])
        worth[operation.cases.rows[future]] += probability * own
    return worth


def _worth_of_losses(economics: Economics, operation: Operation) -> Floats:
    cases = operation.cases
    weights = interpolation(cases.growth, economics.years)
    by_year = np.einsum("y,ys->s", economics.discount * economics.price_level, weights)
    discount = by_year[np.searchsorted(cases.years, cases.year)]
    return (
        discount * economics.prices.imports.at(cases.scale) * cases.hours * operation.grid.base_mva
    )


def emissions_t(outcome: Outcome) -> Floats:
    """(plan,) in one scenario. An export counts against the imports."""
    economics = outcome.assumptions.price_lists[0].economics[0]
    if economics.carbon is None:
        raise InputError("emissions_t needs a carbon intensity. Give economics.carbon_t_per_mwh.")
    fuel = np.asarray(economics.of_units(outcome.plans).fuel_t_per_mwh)
    imported = outcome.power(Quantity.INTAKE_P) * economics.carbon.at(outcome.cases.scale)
    return outcome.total(imported + outcome.generated_mw(fuel) if fuel.any() else imported)
