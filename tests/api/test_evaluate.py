import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import dgray
from tests import pandapower_reference as reference


def test_zero_units_is_the_base_case_for_each_plan(builtin):
    plans = dgray.evaluate(builtin("ieee33"), bus=np.empty((2, 0), int), p_mw=np.empty((2, 0)))
    assert plans.loss_mw.values == pytest.approx([0.202677] * 2, abs=5e-7)
    assert plans.dg_capacity_mw.values.tolist() == [0, 0]


def test_no_plans(builtin):
    empty = np.empty((0, 3), int)
    plans = dgray.evaluate(builtin("ieee33"), empty, empty, metrics=["loss_mw", "vm_pu"])
    assert dict(plans.sizes) == {"plan": 0, "bus": 33}


def test_labels_and_units(builtin):
    plans = dgray.evaluate(builtin("ieee33"), [[6], [7]], 1.0, metrics=["vm_pu", "loss_mw"])
    assert set(plans.data_vars) == {"vm_pu", "loss_mw", "converged"}
    assert plans.vm_pu.dims == ("plan", "bus")
    assert plans.bus.values.tolist() == list(range(1, 34))
    assert all({"units", "long_name"} <= set(it.attrs) for it in plans.variables.values())


def test_units_on_one_bus_add_up(builtin):
    plans = dgray.evaluate(builtin("ieee33"), [[6, 6]], [[2.0, 0.575]])
    assert plans.loss_mw.item() == pytest.approx(0.103966, abs=5e-7)
    assert plans.energy_loss_mwh.item() == pytest.approx(0.103966 * 8760, rel=1e-5)


def test_more_plans_than_are_solved_at_once(builtin):
    p_mw = np.resize([0.0, 2.575, 0.0], (40_000, 1))
    plans = dgray.evaluate(builtin("ieee33"), 6, p_mw, metrics=["loss_mw", "vm_pu", "vm_min_pu"])
    np.testing.assert_allclose(plans.loss_mw, np.where(p_mw[:, 0], 0.103966, 0.202677), atol=5e-7)
    np.testing.assert_allclose(plans.vm_pu.min("bus"), plans.vm_min_pu, atol=1e-14)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bus": [[0]], "p_mw": [[1]]}, "no bus 0.*from 1 to 33"),
        ({"bus": [[34, 99]], "p_mw": 1}, "no bus 34, 99"),
        ({"bus": [[2.5]], "p_mw": 1}, "no bus 2.5"),
        ({"bus": [["six"]], "p_mw": 1}, "whole numbers"),
        ({"bus": [[2, 3]], "p_mw": [[1, 2, 3]]}, "one shape"),
        ({"bus": [[2], [3]], "p_mw": [[1], [np.nan]]}, "plan 1, unit 0"),
        ({"bus": [[2]]}, "both bus and p_mw"),
        ({"bus": np.ones((2, 2, 2), int), "p_mw": 1}, r"\(plan, unit\)"),
        ({"metrics": ["loss_mv"]}, "Did you mean 'loss_m"),
    ],
)
def test_bad_arguments(builtin, arguments, message):
    with pytest.raises(dgray.InputError, match=message):
        dgray.evaluate(builtin("ieee33"), **arguments)


def test_an_unsupplied_bus_cannot_take_a_unit():
    net = reference.ieee33()
    net.line.loc[16, "in_service"] = False
    with pytest.raises(dgray.InputError, match="bus 18 is out of service or has no path"):
        dgray.evaluate(dgray.load_feeder(net), 18, 1.0)


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        (
            "import dgray.cli; dgray.cli.app(['--help'], standalone_mode=False)",
            "numba pandapower ray",
        ),
        ("import dgray.study.problem, dgray.search.archipelago", "pandapower xarray pandas ray"),
    ],
)
def test_help_and_workers_import_nothing_heavy(code, heavy):
    check = f"{code}; import sys; sys.exit(sorted(set({heavy.split()}) & set(sys.modules)) or 0)"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True).stderr == b""


def test_every_public_name_loads():
    assert all(getattr(dgray, name).__doc__ for name in dgray.__all__)


def test_changing_a_result_changes_no_other(builtin):
    def result():
        return dgray.evaluate(builtin("ieee33"), [[6], [7]], 1.0, metrics=["vm_pu", "loss_mw"])

    changed, kept = result(), result()
    expected = kept.copy(deep=True)
    changed.attrs["mine"] = 1
    for variable in changed.variables.values():
        variable.attrs["units"], variable.encoding["dtype"] = "other", "float32"
    changed.loss_mw.values[:] = 0
    changed["plan"] = [5, 6]
    del changed["vm_pu"]
    for other in (kept, result()):
        xr.testing.assert_identical(other, expected)
        assert not any(it.encoding for it in other.variables.values())
