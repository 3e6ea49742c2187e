"""Studies made of Python's objects, and plans evaluated in them."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dgray
from dgray.timeseries.builtin import builtin_year
from tests import pandapower_reference as reference
from tests.studies import grouped, solve, study

TIME = pd.date_range("2023-01-01", periods=8760, freq="h")
LOAD = pd.Series(np.random.default_rng(0).uniform(0.3, 1, 8760).round(4), TIME, name="load")


def test_a_feeder_in_a_study_keeps_its_load_model_through_verification():
    result = solve(dgray.load_feeder("ieee33", "commercial"), search={"front_size": 3})
    by_name = solve(feeder={"load_model": "commercial"}, search={"front_size": 3})
    xr.testing.assert_equal(result, by_name)
    assert dgray.verify(result).passed
    with pytest.raises(dgray.InputError, match="Pass load_model to load_feeder"):
        study(dgray.load_feeder("ieee33"), feeder={"load_model": "constant"})


@pytest.mark.parametrize(
    "given",
    [
        LOAD,
        LOAD.to_frame(),
        LOAD.to_xarray(),
        LOAD.to_numpy(),
        LOAD.to_period("h"),
        LOAD.reset_index(drop=True),
        LOAD.tz_localize("Etc/GMT-1").tz_convert("Europe/Berlin"),
    ],
    ids=lambda it: type(it).__name__,
)
def test_a_profile_in_memory_scales_the_units_output(given):
    in_study = study(
        units={"technology": "pv"}, time={"periods": "full", "pv": {"series": given, "rated": 2}}
    )
    output = dgray.evaluate(in_study, 18, 0.5, metrics="output_mw").output_mw
    np.testing.assert_allclose(output[0, :, 0], LOAD / 4)


def test_a_study_holds_a_copy_of_its_series_and_prints_briefly():
    series = LOAD.copy()
    given = study(reference.ieee33(), time={"load": series})
    series[:] = 0
    assert given.time == study(time={"load": LOAD}).time
    assert repr(given) == str(given) and len(repr(given)) < 250
    assert "<series load: 8,760 steps>" in repr(given) and "33 buses" in repr(given)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (pd.Series(["a", "b"]), "not all numbers"),
        (pd.Series([1.0, 2.0], ["1 May", "2 May"]), "pandas.to_datetime"),
        (pd.Series([1.0, np.inf]), "step 2 is infinite"),
        (pd.Series([], dtype=float), "it is empty"),
        (xr.DataArray(np.ones((2, 3, 4))), "Select one site"),
        (LOAD.where(TIME.month != 3), "the series, step 1417"),
    ],
)
def test_a_bad_series_is_refused(series, message):
    with pytest.raises(dgray.InputError, match=f"time.load.*{message}"):
        dgray.evaluate(study(time={"load": series}))


def test_a_plan_in_a_study_is_pandapowers_at_each_step():
    in_study = study(
        units={"technology": ["pv", "wind"], "power_factor": 0.9},
        time={"load": {"series": LOAD, "rated": 1}, "periods": "full"},
        limits={"voltage_pu": [0.9, 1.1]},
    )
    wanted = ["vm_pu", "output_mw", "output_mvar", "energy_loss_mwh"]
    plans = dgray.evaluate(in_study, [18, 6], [[1.0, 2.0], [9.0, 0]], metrics=wanted)
    assert plans.vm_pu.dims == ("plan", "time", "bus")
    assert plans.feasible.values.tolist() == [True, False]
    assert plans.limit_excess.sel(plan=1, limit="voltage_max") > 0
    for step in (4020, 8000):
        ours, net = plans.isel(plan=0, time=step), reference.ieee33()
        np.testing.assert_allclose(ours.output_mw, builtin_year()[step, 2:] * [1, 2])
        net.load.scaling = LOAD.iloc[step]
        p_mw = ours.output_mw.values
        solved = reference.solve(net, [18, 6], p_mw, p_mw * math.tan(math.acos(0.9)))
        np.testing.assert_allclose(ours.vm_pu, solved.res_bus.vm_pu, atol=1e-8, rtol=0)


def test_more_columns_than_units_and_a_capacitor_of_two_sizes_are_refused():
    with pytest.raises(dgray.InputError, match="3 units each, and the study has 2"):
        dgray.evaluate(study(), [5, 6, 7], 1.0)
    with pytest.raises(dgray.InputError, match="unit 3: a capacitor has one size"):
        dgray.evaluate(grouped(), [6, 14, 24, 30], 1.0, 0.5)


def test_the_command_says_which_limits_a_plan_holds(cli):
    Path("s.toml").write_text('[feeder]\nsource = "ieee33"\n[units]\ncount = 2\n')
    status, said, _ = cli("evaluate", "s.toml", "--unit", "18:3")
    assert status == 0 and re.search(r"voltage_min +yes", said)
    assert re.search(r"voltage_max +no: the voltage rises to 1\.09", said)
    found = json.loads(cli("evaluate", "s.toml", "--unit", "6:2.575", "--json")[1])
    assert found["feasible"] and found["loss_mw"] == pytest.approx(0.103966, abs=1e-6)


def test_a_run_that_is_not_confirmed_warns(monkeypatch):
    monkeypatch.setattr("dgray.verification.pandapower.PandapowerSolver.tolerance_pu", 1e-20)
    with pytest.warns(UserWarning, match="pandapower does not confirm the recommended plan"):
        solve()
