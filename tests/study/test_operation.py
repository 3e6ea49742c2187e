"""Searches with controls acting, and with the planner's objectives and limits."""

import matplotlib
import numpy as np
import pytest
import xarray as xr

import dgray
from dgray.search.algorithms import ALGORITHMS
from tests.opendss_reference import VILLAGE
from tests.operation.test_taps import oberrhein
from tests.results.test_checkpoints import interrupt
from tests.studies import OPERATED, recommended, solve, study

MOST_DG = {"objectives": ["dg_capacity_mw", "loss_mw"], "maximize": ["dg_capacity_mw"]}


@pytest.fixture(scope="module")
def operated():
    return solve(**OPERATED)


def test_opendss_confirms_taps_curves_and_curtailment_and_catches_an_edit(operated):
    assert operated.feasible.all() and (operated.allowed_share < 1).any()
    assert (operated.control_position != operated.control_setting).any()
    assert (operated.metric_value.sel(metric="curtailed_percent") <= 5).all()
    verdict = dgray.verify(operated)
    assert verdict.passed and {"control_position", "output, over the size"} <= {
        *verdict.quantity.values
    }
    for name in ("control_position", "output_mvar", "allowed_share"):
        edited = operated.isel(solution=[int(operated.compromise)])
        assert not dgray.verify(edited.assign({name: edited[name] - 0.01})).passed


def test_it_resumes_to_the_same_front(operated, tmp_path):
    interrupt(study(**OPERATED), tmp_path / "r.nc")
    resumed = dgray.run(study(**OPERATED), "inline", output=tmp_path / "r.nc", resume=True)
    assert resumed.attrs["resumed_at"] > 0
    xr.testing.assert_equal(resumed, operated)


def test_the_report_and_the_figures_show_curtailment_and_taps(operated, tmp_path):
    matplotlib.use("agg")
    dgray.write_report(operated, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Curtailed (MW)" in page and "Position of transformer" in page
    shown = dgray.plots.heat_map(operated, 0, of="curtailment").collections[0].get_array()
    metric = operated.metric_value.sel(solution=0).to_series()
    lost = metric["dg_energy_mwh"] / (100 / metric["curtailed_percent"] - 1)
    assert (shown * operated.period_hours.values).sum() == pytest.approx(lost, rel=1e-6)


def test_tap_operations_are_the_taps_moved_round_each_day(operated):
    taps = (
        operated.control_position.sel(control=operated.control.str.startswith("transformer"))
        / 0.00625
    )
    moved = abs(taps - taps.roll(hour=1)).sum("control") * operated.period_hours
    np.testing.assert_allclose(
        operated.metric_value.sel(metric="tap_operations"), moved.sum(["season", "hour"])
    )


def test_pandapower_confirms_its_own_controllers_with_curves_and_exports_them():
    units = {"volt_var": "ieee1547-b", "min_mw": 6, "max_mw": 9, "buses": [100, 200]}
    operation = {"taps": "controlled", "curtailment": "least"}
    search = {"evaluations": 60, "front_size": 2}
    limits = {"voltage_change_percent": 3, "reverse_flow_mw": 0}
    result = solve(
        oberrhein("discrete"), units=units, operation=operation, search=search, limits=limits
    )
    assert result.feasible.all() and dgray.verify(result).passed
    kinds = [type(it).__name__ for it in dgray.apply_plan(result).controller.object]
    assert kinds == ["DiscreteTapControl"] * 2 + ["DERController"] * 2


@pytest.mark.parametrize("algorithm", ["auto", *ALGORITHMS])
def test_every_algorithm_finds_the_most_that_fits_within_a_bound(algorithm):
    units = {"count": 1, "buses": [6, 18, 33], "max_mw": 9.0, "step_mw": 0.5}
    search = {
        "objectives": ["dg_capacity_mw"],
        "maximize": "dg_capacity_mw",
        "algorithm": algorithm,
        "population": 20,
    }
    in_study = study(units=units, search=search, limits={"metrics": {"loss_mw": [-np.inf, 0.3]}})
    every = dgray.evaluate(
        study(), np.repeat([6, 18, 33], 19)[:, None], np.tile(np.arange(19) / 2, 3)[:, None]
    )
    most = every.dg_capacity_mw[every.feasible & (every.loss_mw <= 0.3)].max().item()
    assert most < every.dg_capacity_mw[every.feasible].max()
    assert dgray.run(in_study, "inline").objective_value.item() == most


def test_a_maximised_objective_keeps_its_sign_everywhere(tmp_path):
    result = solve(units={"max_mw": 6.0}, search=MOST_DG | {"front_size": 9})
    capacity = result.objective_value.sel(objective="dg_capacity_mw")
    np.testing.assert_allclose(capacity, result.unit_p_mw.sum("unit"))
    assert result.history_best.sel(objective="dg_capacity_mw").max() == capacity.max() > 7
    assert dgray.choose(result, {"loss_mw": 0}) == capacity.argmax("solution")
    assert dgray.choose(result) == result.compromise
    assert capacity.min() < recommended(result).unit_p_mw.sum() < capacity.max()
    compared = dgray.compare(study(search=MOST_DG | {"evaluations": 200}), ["nsga2"], 1, "inline")
    assert compared.objective_value.min() > 0


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"search": {"maximize": ["vsi"]}}, "search.maximize: vsi is no objective"),
        ({"search": {"objectives": ["tap_operations"]}}, "needs moving taps"),
        ({"limits": {"metrics": {"los_mw": [0, 1]}}}, "no metric 'los_mw'. Did you mean"),
        ({"limits": {"metrics": {"vsi": [1, 0]}}}, "least and then its most"),
        ({"limits": {"metrics": {"ic": [0, 1]}}}, "limits.metrics: ic needs branch ratings"),
        ({"operation": {"regulators": [{"transformer": 1, "vm_pu": 1.0}]}}, "only with taps"),
    ],
)
def test_bad_settings_are_refused(tables, message):
    with pytest.raises(dgray.InputError, match=message):
        solve(**tables)


def test_init_lets_the_taps_of_a_feeder_with_controls_move(cli):
    assert '\ntaps = "controlled"' in cli("init", VILLAGE)[1]
    assert '\ntaps = "controlled"' not in cli("init", "ieee33")[1]
