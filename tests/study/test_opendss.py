import json

import numpy as np
import pytest

import dgray
from tests.opendss_reference import VILLAGE, assert_agrees, settled, solve
from tests.studies import recommended
from tests.studies import solve as search


@pytest.fixture(scope="module")
def seasonal():
    return dgray.run(dgray.load_study(VILLAGE.with_name("village_pv.toml")), "inline")


def test_each_step_has_the_taps_of_its_own_base_case(seasonal):
    assert len(np.unique(seasonal.control_setting.values.reshape(96, -1), axis=0)) > 2
    plan = recommended(seasonal)
    for season, hour in (("winter", 17), ("summer", 11), ("spring", 3)):
        step = plan.sel(season=season, hour=hour)
        load, pv = step.profile_value.sel(profile=["load", "pv"]).values
        kw = 180 * pv
        dss = settled(
            VILLAGE,
            "solve",
            "disable pvsystem.roof",
            f"new generator.roof bus1=school kv=12.47 kw={kw} kvar={kw * np.tan(np.arccos(0.98))}",
            f"set loadmult={load}",
        )
        units = zip(step.unit_bus.values, pv * step.unit_p_mw.values, (0, 0), strict=True)
        assert_agrees(step, dss, list(units))


def test_verify_agrees_and_lets_the_controls_act(seasonal, cli):
    assert json.loads(seasonal.attrs["verification"])["passed"]
    dgray.save_result(seasonal, "result.nc")
    status, said, _ = cli("verify", "result.nc")
    assert status == 0 and "agrees with OpenDSS" in said
    assert (dgray.open_result("result.nc").feasible_with_controls == 1).all()


def test_a_plan_that_leans_on_a_held_tap_is_flagged():
    """The unit relieves the line ahead of the regulators, which then tap down the far end."""
    units = {"count": 1, "buses": ["school"], "min_mw": 4.0, "max_mw": 4.0, "power_factor": 0.8}
    lowest = dgray.evaluate(dgray.load_feeder(VILLAGE), "school", 4.0, 3.0).vm_min_pu.item()
    limits = {"voltage_pu": [lowest - 0.005, 1.2]}
    result = search(VILLAGE, units=units, limits=limits, search={"evaluations": 50})
    assert result.feasible.all() and (dgray.verify(result).feasible_with_controls == 0).all()


def test_an_exported_plan_gives_the_same_in_opendss(tmp_path):
    result = search(VILLAGE, units={"single_phase": True, "max_mw": 0.5})
    assert all("." in bus for bus in result.unit_bus.values.ravel())
    dgray.export(result, tmp_path / "plan.dss")
    dss = settled(VILLAGE)
    dss.Text.Command(f'redirect "{tmp_path / "plan.dss"}"')
    assert_agrees(recommended(result), dss)


def test_auto_finds_what_exhaustive_search_finds():
    keys = {"objectives": ["loss_mw"]}
    best, found = (
        search(VILLAGE, units={"step_mw": 0.1}, search=keys | {"algorithm": name})
        for name in ("exhaustive", "auto")
    )
    assert found.objective_value.min() == best.objective_value.min()


def test_candidates_and_the_unbalance_limit():
    def sites(**units):
        found = search(
            VILLAGE, units={"count": "all", "max_mw": 0.01} | units, search={"evaluations": 20}
        )
        return set(found.unit_bus.values.ravel())

    assert sites() == {"station", "school", "ridge", "mill", "dairy", "quarry"}
    assert sites(phases=[1, 2]) == {"orchard", "lane"}
    assert sites(kv=0.208, single_phase=True) == {"house.1", "house.2"}
    with pytest.raises(dgray.InputError, match=r"units.kv: no bus is rated at 11 kV.*12.47"):
        sites(kv=11)
    units, name = {"single_phase": True, "max_mw": 1.0}, "voltage_unbalance_percent"
    free = search(VILLAGE, units=units).metric_value.sel(metric=name)
    held = search(VILLAGE, units=units, limits={"unbalance_percent": 0.9})
    assert held.feasible.all() and held.metric_value.sel(metric=name).max() <= 0.9 < free.max()
    assert dgray.verify(held).passed


def test_hosting_capacity_ends_at_the_limit_in_opendss():
    feeder = dgray.load_feeder(VILLAGE)
    hosting = dgray.hosting_capacity(feeder, (0.9, 1.04), taps="held").sel(bus="quarry")
    vm_pu, _ = solve(settled(VILLAGE), [("quarry", hosting.hosting_mw.item(), 0)])
    assert hosting.limit == "voltage_max" and hosting.element == f"node {max(vm_pu, key=vm_pu.get)}"
    assert max(vm_pu.values()) == pytest.approx(1.04, abs=1e-5)
