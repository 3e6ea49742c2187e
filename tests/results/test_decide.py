"""Verifying, choosing and exporting."""

import json

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import dgray
from dgray.network.feeder import model_of
from tests import pandapower_reference as reference
from tests.studies import recommended, solve

FEW = {"front_size": 4, "evaluations": 300, "algorithm": "nsga2"}


@pytest.fixture(scope="module")
def result():
    return solve(search={"front_size": 8})


def zip_loads():
    net = reference.network("mv_oberrhein")
    net.load["const_z_p_percent"], net.load["const_i_q_percent"] = 30.0, 60.0
    return net


@pytest.mark.parametrize(
    ("source", "tables"),
    [
        (lambda: "singh38", {"feeder": {"load_model": "mixed"}}),
        (
            lambda: "ieee30",
            {"feeder": {"reactive_limits": True}, "limits": {"voltage_pu": [0.9, 1.1]}},
        ),
        (lambda: reference.network("example_multivoltage"), {}),
        (zip_loads, {"units": {"power_factor": "free"}}),
    ],
)
def test_verify_passes(source, tables):
    solved = solve(source(), search=FEW, **tables)
    assert json.loads(solved.attrs["verification"])["passed"]
    verdict = dgray.verify(solved)
    assert verdict.passed and verdict.difference.sel(quantity="vm_pu") < 1e-6, verdict.to_pandas()


@pytest.mark.slow
def test_verify_follows_the_profiles():
    seasonal = solve(units={"technology": ["pv", "wind"]}, time={}, search=FEW | {"front_size": 1})
    assert dgray.verify(seasonal).passed
    seasonal.profile_value[2, 12] *= 1.01
    assert not dgray.verify(seasonal).passed


@pytest.mark.parametrize(
    "name",
    ["objective_value", "metric_value", "unit_p_mw", "unit_bus", "vm_pu", "loss_mw", "base_vm_pu"],
)
def test_verify_fails_on_altered_numbers(result, cli, name):
    altered = result.copy(deep=True)
    values = altered[name].values
    values[(-1,) + (0,) * (values.ndim - 1)] += 1 if name == "unit_bus" else 0.001
    dgray.save_result(altered, "altered.nc")
    status, _, said = cli("verify", "altered.nc")
    assert status == 1 and "does not match pandapower" in said


def test_a_moved_result_needs_no_input(cli, tmp_path):
    pp.to_json(reference.ieee33(), "feeder.json")
    dgray.save_result(solve(str(tmp_path / "feeder.json"), search=FEW), "result.nc")
    (tmp_path / "feeder.json").unlink()
    assert json.loads(cli("verify", "result.nc", "--json")[1])["passed"]
    assert cli("report", "result.nc")[:2] == (0, "Wrote result.html\n")


def test_an_exported_net_gives_the_plans_loss(result, cli):
    dgray.save_result(result, "result.nc")
    assert cli("export", "result.nc", "-o", "plan.json")[0] == 0
    loss = reference.loss(reference.solve(pp.from_json("plan.json"))).real
    assert loss == pytest.approx(recommended(result).loss_mw.item(), rel=1e-6)
    for arguments in (["x.pdf"], ["x.dss"], ["x.csv", "--plan", "99"], ["result.nc"]):
        assert cli("export", "result.nc", "-o", *arguments)[0] == 2
    mine = reference.ieee33()
    assert len(dgray.apply_plan(result, 0, mine).sgen) == 2 and mine.sgen.empty


def test_names_stay_text_in_spreadsheets(result, tmp_path):
    named = result.assign(unit_bus=result.unit_bus.astype(str).str.cat("+1").str.replace("^", "="))
    dgray.export(named, tmp_path / "front.csv")
    dgray.export(named, tmp_path / "front.xlsx")
    table = pd.read_csv(tmp_path / "front.csv", float_precision="round_trip")
    assert table.unit1_bus.str.startswith("'=").all()
    np.testing.assert_array_equal(table.loss_mw, result.loss_mw)
    cells = [it for row in openpyxl.load_workbook(tmp_path / "front.xlsx").active for it in row]
    assert {it.data_type for it in cells if str(it.value).startswith("=")} == {"s"}


def test_a_csv_file_tells_excel_its_encoding(result, tmp_path):
    named = result.assign(unit_bus=result.unit_bus.astype(str).str.cat(", łódź"))
    dgray.export(named, tmp_path / "front.csv")
    assert (tmp_path / "front.csv").read_bytes().startswith(b"\xef\xbb\xbfsolution,")
    assert pd.read_csv(tmp_path / "front.csv").unit1_bus.str.endswith(", łódź").all()


def test_another_compromise(result):
    table = dgray.front_table(result)
    assert dgray.choose(result) == table.recommended.idxmax()
    assert dgray.choose(result, {"voltage_deviation": 0}) == table.loss_mw.idxmin()
    most = table.dg_capacity_mw.median()
    within = dgray.choose(result, {"loss_mw": 0}, {"dg_capacity_mw": (None, most)})
    assert within == table[table.dg_capacity_mw <= most].voltage_deviation.idxmin()
    with pytest.raises(dgray.InputError, match="loss_mw runs from"):
        dgray.choose(result, bounds={"loss_mw": (None, 0.001)})


def test_the_check_after_a_run_leaves_the_feeder_as_it_was():
    net = model_of(dgray.load_feeder("ieee33")).source
    before = pp.to_json(net)
    solve(search=FEW)
    assert pp.to_json(net) == before


def test_a_referee_that_fails_costs_no_result(monkeypatch):
    monkeypatch.setattr(pp, "runpp", lambda *_, **__: 1 / 0)
    check = json.loads(solve(search=FEW).attrs["verification"])
    assert not check["passed"] and "ZeroDivisionError" in check["error"]
