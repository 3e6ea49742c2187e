import json

import numpy as np
import pytest

import dgray
from tests import pandapower_reference as reference
from tests.opendss_reference import VILLAGE
from tests.studies import recommended, solve, study

COST = {"per_mw": 1e6, "fixed": 5e4, "upkeep_per_mw_year": 2e4, "life_years": 15}
ECONOMICS = {"load_growth_percent": 1.5, "import_price": 80, "export_price": 40}


def grown(year, rate=0.015):
    net = reference.ieee33()
    net.load.scaling = (1 + rate) ** (year - 1)
    return net


def test_reference_values():
    plans = dgray.evaluate(study(units={"cost": COST}, economics=ECONOMICS), [[6], [6]], [[2], [0]])
    assert plans.lifetime_cost.values == pytest.approx([25_043_150, 40_798_065], rel=5e-4)
    assert plans.net_present_value.values == pytest.approx([40_798_065 - 25_043_150, 0], rel=5e-4)
    assert plans.capital_cost.values.tolist() == [2.05e6, 0]


def test_exports_fuel_and_carbon_by_pandapower_year_by_year():
    """The feeder exports in the first years, and imports in the last."""
    cost = {"fuel_per_mwh": 30, "fuel_t_per_mwh": 0.2, "per_mw": 1e5, "life_years": 4}
    economics = ECONOMICS | {"years": 10, "load_growth_percent": 3, "carbon_t_per_mwh": 0.4}
    plan = dgray.evaluate(study(units={"cost": cost}, economics=economics), 6, 4.4)
    years = np.arange(1, 11)
    intake = np.array(
        [reference.solve(grown(it, 0.03), [6], 4.4).res_ext_grid.p_mw.sum() for it in years]
    )
    assert intake[0] < 0 < intake[-1]
    yearly = 8760 * (np.where(intake > 0, 80, 40) * intake + 30 * 4.4)
    capital = 4.4e5 * (1 + 1.06**-4 + 1.06**-8 - 0.5 * 1.06**-10)
    assert plan.lifetime_cost.item() == pytest.approx(yearly @ 1.06**-years + capital, rel=1e-3)
    assert plan.emissions_t.item() == pytest.approx(8760 * (0.4 * intake[0] + 0.2 * 4.4), rel=1e-6)


def test_default_costs_are_named_with_their_source():
    pv = study(units={"technology": "pv"})
    plan = dgray.evaluate(pv, 6, 3.0, metrics=["capital_cost"])
    assert plan.capital_cost.item() == 3 * 1.661e6 and "Baseline 2024" in plan.notes
    assert "Default costs" not in dgray.evaluate(pv, 6, 3.0).notes


def test_limits_hold_in_the_last_year_and_the_deferral_is_pandapowers():
    search = {"objectives": ["capital_cost"], "evaluations": 1500}
    result = solve(units={"cost": COST}, economics=ECONOMICS, search=search)
    plan = recommended(result)

    def lowest(year, units=True):
        sizes = plan.unit_p_mw.values * units
        return reference.solve(grown(year), plan.unit_bus.values, sizes).res_bus.vm_pu.min()

    assert lowest(25) >= 0.9 > lowest(26)
    before = int(result.base_first_violation_year)
    assert lowest(before - 1, False) >= 0.9 > lowest(before, False)
    assert (plan.first_violation_year, plan.years_deferred) == (26, 26 - before)
    assert dgray.verify(result).passed


@pytest.mark.parametrize("time", [None, {"check_year": False}])
def test_opendss_confirms_the_last_year(time):
    economics, search = (
        {"load_growth_percent": 1, "years": 10},
        {"evaluations": 100, "front_size": 2},
    )
    tables = {"economics": economics, "search": search}
    result = dgray.run(study(str(VILLAGE), **tables).replace({"time": time}), "inline")
    assert result.later_profile_value.sel(profile="load").max() == pytest.approx(1.01**9)
    assert dgray.verify(result).passed


def test_a_budget_is_a_bound():
    search = {"objectives": ["net_present_value"], "maximize": ["net_present_value"]}
    tables = {"limits": {"metrics": {"capital_cost": [0, 1.5e6]}}, "search": search}
    result = solve(units={"cost": COST}, economics={"import_price": 80}, **tables)
    plan = recommended(result)
    assert plan.metric_value.sel(metric="capital_cost") == pytest.approx(1.5e6, rel=0.01)
    assert plan.cost_by_part.sum() == pytest.approx(plan.metric_value.sel(metric="lifetime_cost"))
    assert "Default costs" not in " ".join(json.loads(result.notes))


def test_growth_beyond_collapse_is_named():
    with pytest.raises(
        dgray.InputError, match=r"load_growth_percent: in year 25 the loads are 9\.85"
    ):
        dgray.evaluate(study(economics={"load_growth_percent": 10}))
