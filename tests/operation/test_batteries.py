import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import dgray
from tests.opendss_reference import VILLAGE, settled
from tests.operation.optimal_dispatch import Ieee33Day, best_income

PRICES = np.repeat([40.0, 70, 20, 120, 60], [6, 4, 6, 4, 4])
HOUR = np.arange(24)
SUN = np.sin((HOUR - 5.5) / 13 * np.pi).clip(0) ** 1.5
LOAD = 0.55 + 0.15 * np.sin((HOUR - 9) / 12 * np.pi) + 0.35 * np.exp(-(((HOUR - 19) / 2) ** 2))
BATTERY = {"technology": "battery", "count": 1, "max_mw": 2.0}
PV = {"technology": "pv", "count": 1}
DETAIL = ["output_mw", "stored_mwh", "lifetime_cost"]


def one_day(units, price=PRICES, source="ieee33", **tables):
    """A year of like days, whose lifetime cost is that of the energy for one year."""
    profiles = {"load": {"series": LOAD, "rated": 1}, "pv": {"series": SUN, "rated": 1}}
    economics = {"years": 1, "discount_percent": 0}
    economics |= {} if price is None else {"import_price": {"series": price}}
    return dgray.load_study(
        {
            "feeder": {"source": source},
            "units": [it | {"cost": {}} for it in units],
            "time": {"periods": "representative", "days": 1, "critical_hours": False} | profiles,
            "economics": economics,
            **tables,
        }
    )


@pytest.mark.parametrize(("hours", "income"), [(4, 468.017), (2, 234.009)])
def test_reference_values(hours, income):
    plan = dgray.evaluate(one_day([BATTERY | {"hours": hours}]), 2, 1.0, metrics=DETAIL)
    assert plan.output_mw.values.ravel() @ PRICES == pytest.approx(income, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_without_limits_it_earns_what_the_linear_programme_does(seed):
    rng = np.random.default_rng(seed)
    price, hours = rng.uniform(5, 150, 24), rng.uniform(0.5, 14, (8, 1))
    study = one_day([BATTERY | {"efficiency": 0.85}], price)
    plans = dgray.evaluate(study, [[2]] * 8, 1.0, metrics=DETAIL, hours=hours)
    best = [best_income(price, 1, it, 0.85) for it in hours.ravel()]
    earned = plans.output_mw.values.reshape(8, 24) @ price / best
    assert earned.min() > 0.99 and earned.max() < 1 + 1e-9


def test_a_whole_year_closes_only_at_its_end_and_takes_prices_below_zero():
    rng = np.random.default_rng(0)
    price = np.tile(PRICES, 365) + 30 * np.sin(np.arange(8760) / 40) + rng.normal(0, 9, 8760)
    study = one_day([BATTERY | {"hours": 30}], price).replace({"time": {"periods": "full"}})
    plan = dgray.evaluate(study, 2, 1.0, metrics=DETAIL).squeeze()
    assert (price < 0).sum() > 200 and plan.stored_mwh[23::24].std() > 3
    assert plan.output_mw.values @ price > 0.995 * best_income(price, 1, 30, 0.9)
    assert_is_possible(plan.output_mw.values, plan.stored_mwh.values, 1, 30, 0.9)


@pytest.mark.parametrize(
    ("buses", "pv_mw", "battery_mw", "lowest"),
    [
        ([18, 18], 3.5, 1.0, 0.9),
        ([18, 14], 3.0, 1.5, 0.9),
        ([33, 18], 5.0, 1.0, 0.9),
        ([17, 6], 3.0, 2.0, 0.9),
        ([18, 18], 0.0, 2.0, 0.9),
        ([18, 9], 3.0, 1.0, 0.925),
    ],
)
def test_where_limits_bind_it_saves_what_a_multi_period_optimum_does(
    buses, pv_mw, battery_mw, lowest
):
    band, day = [lowest, 1.05], Ieee33Day(LOAD, pv_mw * SUN, PRICES, buses)
    study = one_day(
        [PV, BATTERY], operation={"curtailment": "pro-rata"}, limits={"voltage_pu": band}
    )
    plan = dgray.evaluate(study, buses, [pv_mw, battery_mw], metrics=DETAIL)
    generated, discharged = plan.output_mw.values.reshape(24, 2).T
    vm_pu = day.solve(generated, discharged)[1]
    assert plan.feasible and band[0] - 1e-7 < vm_pu.min() and vm_pu.max() < band[1] + 1e-7
    assert min(vm_pu.min() - band[0], band[1] - vm_pu.max()) < 1e-3
    without = day.least_cost(0, 0, 0.9, [0.9, 1.05])
    best = without - day.least_cost(battery_mw, 4 * battery_mw, 0.9, band)
    ours = without - day.cost(generated, discharged)
    assert 0.97 < ours / best < 1.001


def test_it_holds_a_limit_though_that_costs_money():
    study = one_day([BATTERY], PRICES[::-1] * (HOUR != 19), limits={"voltage_pu": [0.92, 1.05]})
    plans = dgray.evaluate(study, [[14], [14]], [[0.0], [0.6]], metrics=DETAIL)
    assert plans.feasible.values.tolist() == [False, True]
    assert plans.output_mw.values[1, 0, 19, 0] > 0.05


def test_two_batteries_share_a_duty_that_neither_can_do():
    study = one_day([BATTERY | {"count": 2}], limits={"voltage_pu": [0.93, 1.05]})
    plans = dgray.evaluate(study, [[17, 32]] * 3, [[0.4, 0], [0, 0.4], [0.4, 0.4]])
    assert plans.feasible.values.tolist() == [False, False, True]


def test_without_prices_it_flattens_the_intake():
    study = one_day([BATTERY | {"efficiency": 1, "hours": 8}], None)
    discharged = dgray.evaluate(study, 2, 2.0, metrics=DETAIL).output_mw.values.ravel()
    day = Ieee33Day(LOAD, 0 * SUN, PRICES, [2, 2])
    assert np.ptp(day.solve(0, discharged)[0]) < 0.12 * np.ptp(day.solve(0, 0)[0])


def assert_is_possible(output, stored, power_mw, energy_mwh, efficiency, length=1):
    """Along the last axis, which is a cycle."""
    added = -length * output * np.where(output > 0, efficiency**-0.5, efficiency**0.5)
    np.testing.assert_allclose(stored - np.roll(stored, 1, axis=-1), added, atol=1e-8)
    assert np.abs(output).max() <= power_mw + 1e-12
    assert stored.min() >= 0 and stored.max() <= energy_mwh + 1e-9


@settings(max_examples=25)
@given(
    st.lists(st.floats(-80, 300), min_size=24, max_size=24) | st.none(),
    st.floats(0.3, 1),
    st.sampled_from(["none", "pro-rata", "least"]),
    st.integers(0, 1000),
)
def test_any_dispatch_is_possible_and_independent_of_other_plans(price, efficiency, curtail, seed):
    rng, battery = np.random.default_rng(seed), BATTERY | {"efficiency": efficiency, "count": 2}
    study = one_day([PV, battery], price and np.array(price), operation={"curtailment": curtail})
    study = study.replace({"time": {"periods": "seasonal"}})
    bus, hours = rng.integers(2, 34, (5, 3)), rng.uniform(0.1, 12, (5, 3))
    p_mw = rng.uniform(0, [6, 2, 2], (5, 3))
    plans = dgray.evaluate(study, bus, p_mw, metrics=DETAIL, hours=hours)
    for plan, unit in np.ndindex(5, 2):
        own, at = plans.isel(plan=plan, unit=unit + 1), (plan, unit + 1)
        values = own.output_mw.values, own.stored_mwh.values
        assert_is_possible(*values, p_mw[at], p_mw[at] * hours[at], efficiency)
    alone = dgray.evaluate(study, bus[3], p_mw[3], metrics=DETAIL, hours=hours[3])
    xr.testing.assert_equal(alone.isel(plan=0, drop=True), plans.isel(plan=3, drop=True))


@pytest.fixture(scope="module")
def village():
    units = [
        PV | {"min_mw": 5.0, "max_mw": 7.0, "volt_var": "ieee1547-b"},
        BATTERY | {"min_mw": 0.5, "hours": [1, 4], "volt_var": "ieee1547-b"},
    ]
    search = {"objectives": "lifetime_cost", "evaluations": 150}
    tables = {"operation": {"taps": "controlled", "curtailment": "pro-rata"}, "search": search}
    limits = {"reverse_flow_mw": 2, "voltage_pu": [0.9, 1.045]}
    study = one_day(units, source=str(VILLAGE), limits=limits, **tables)
    return dgray.run(study.replace({"time.check_year": False}), "inline")


def test_opendss_confirms_a_battery_with_taps_and_volt_var(village):
    assert village.feasible.all() and np.abs(village.dispatch_mw).max() > 0.4
    assert dgray.verify(village).passed


@pytest.mark.parametrize("name", ["dispatch_mw", "stored_mwh", "output_mw"])
def test_an_edited_dispatch_is_caught(village, name):
    edited = village.copy(deep=True)
    edited[name][0, 0, 3, 1] += 0.01
    verdict = dgray.verify(edited)
    assert any(
        "battery" in it for it in verdict.quantity[verdict.difference > verdict.allowed].values
    )


def test_opendss_reads_an_exported_battery(village, tmp_path):
    dgray.export(village, tmp_path / "plan.dss")
    dss = settled(VILLAGE, f'redirect "{tmp_path / "plan.dss"}"')
    dss.Circuit.SetActiveElement("storage.dgray_2")
    assert float(dss.Properties.Value("kwhrated")) == pytest.approx(1000 * village.unit_mwh[0, 1])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"units.0.efficiency": 90}, "efficiency: it is 90. .*: 0.9"),
        ({"units.0.cost.life_years": -15}, "cost.life_years: it is -15"),
        ({"time": None, "economics": None}, "a battery moves energy between hours"),
        ({"units.0.hours": [6, 1]}, "the least and the most"),
        ({"units.0.volt_watt": "ieee1547"}, "a battery follows its dispatch"),
        ({"units.0.technology": "pv", "units.0.hours": 2}, "it is for a battery"),
        ({"economics.import_price.rated": 2}, "taken as they are"),
        ({"economics": {"export_price": 40}}, "Give both"),
        ({"search.objectives": "net_present_value"}, "List it in maximize"),
    ],
)
def test_bad_input_is_named(changes, said):
    with pytest.raises(dgray.InputError, match=said):
        one_day([BATTERY]).replace(changes)
