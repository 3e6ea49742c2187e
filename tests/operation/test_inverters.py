import json
import math

import numpy as np
import pandapower as pp
import pytest

import dgray
from tests import pandapower_reference as reference
from tests.opendss_reference import VILLAGE, settled
from tests.studies import solve, study

B, WATT = {"volt_var": "ieee1547-b"}, {"volt_watt": "ieee1547"}
OUTPUTS = ["output_mw", "output_mvar", "vm_pu", "loss_mw"]


@pytest.mark.parametrize(
    ("keys", "bus", "size", "p_mw", "q_mvar", "vm_pu", "loss_kw"),
    [
        (B, [18], [3], [2.91752], [-0.69861], [1.051755], 506.010),
        (B | {"mva_per_mw": 1.2}, [18], [3], [3], [-0.79092], [1.049959], 547.401),
        (WATT, [18], [5], [2.70813], [0], [1.082919], 345.392),
        (B | WATT, [18], [5], [4.57477], [-1.62259], [1.064252], 1334.891),
        (
            B | WATT,
            [18, 33],
            [3, 4],
            [2.79752, 3.88648],
            [-0.95424, -0.9462],
            [1.063375, 1.052257],
            1110.408,
        ),
    ],
)
def test_the_values_that_pandapower_gives(keys, bus, size, p_mw, q_mvar, vm_pu, loss_kw):
    plan = dgray.evaluate(study(units=keys), bus, size, metrics=OUTPUTS).isel(plan=0)
    ours = [plan.output_mw, plan.output_mvar, plan.vm_pu.sel(bus=bus)]
    np.testing.assert_allclose(ours, [p_mw, q_mvar, vm_pu], atol=1e-5, rtol=0)
    assert 1000 * plan.loss_mw.item() == pytest.approx(loss_kw, rel=1e-5)


@pytest.mark.parametrize("name", ["case33bw", "case_ieee30"])
def test_steep_curves_side_by_side_settle_where_pandapower_agrees(name):
    """IEEE 30 has generators that hold their voltage."""
    curve = {"vm_pu": [0.995, 1.005], "q_pu": [0.6, -0.6]}
    net, size = reference.network(name), 0.7 if name == "case33bw" else 8.0
    in_study = study(net, units={"count": 4, "volt_var": curve, "mva_per_mw": 1.3})
    bus = [14, 15, 16, 17]
    plan = dgray.evaluate(in_study, bus, size, metrics=OUTPUTS).isel(plan=0)
    vm_pu = reference.solve(net, bus, plan.output_mw.values, plan.output_mvar.values).res_bus.vm_pu
    np.testing.assert_allclose(plan.vm_pu, vm_pu, atol=1e-6, rtol=0)
    wanted = 1.3 * size * np.interp(vm_pu[bus], curve["vm_pu"], curve["q_pu"])
    np.testing.assert_allclose(plan.output_mvar, wanted, atol=1e-4 * size)


def test_a_negative_power_factor_absorbs():
    plan = dgray.evaluate(study(units={"power_factor": -0.9}), 18, 2.0, metrics=OUTPUTS)
    solved = reference.solve(reference.ieee33(), [18], [2.0], -2 * math.tan(math.acos(0.9)))
    np.testing.assert_allclose(plan.vm_pu[0], solved.res_bus.vm_pu, atol=1e-8, rtol=0)


@pytest.mark.parametrize("keys", [B, {"volt_var": "vde4105", "mva_per_mw": 1.1}])
def test_an_exported_net_carries_the_curve(keys, tmp_path):
    result = solve(units=keys | {"count": 1, "buses": [18], "min_mw": 3, "max_mw": 3})
    net = dgray.apply_plan(result)
    pp.runpp(net, run_control=True, numba=False)
    assert net.res_sgen.q_mvar[0] == pytest.approx(result.output_mvar.item(), abs=1e-3)
    assert net.res_sgen.p_mw[0] == pytest.approx(result.output_mw.item(), abs=1e-3)

    dgray.export(result, tmp_path / "plan.json")
    stored = pp.from_json(str(tmp_path / "plan.json"))
    curve, vm_pu = json.loads(stored.sgen.volt_var[0]), net.res_bus.vm_pu[18]
    q_mvar = stored.sgen.sn_mva[0] * np.interp(vm_pu, curve["vm_pu"], curve["q_pu"])
    assert q_mvar == pytest.approx(result.output_mvar.item(), abs=1e-3) and stored.controller.empty


LOW_VAR = {"volt_var": {"vm_pu": [0.98, 1.06], "q_pu": [0, -0.4]}}
LOW_WATT = {"volt_watt": {"vm_pu": [1.0, 1.1], "p_pu": [1, 0.2]}}


@pytest.mark.parametrize(
    ("keys", "bus"), [(LOW_VAR, "quarry"), (B | LOW_WATT, "quarry"), (LOW_WATT, "quarry.2")]
)
def test_opendsss_own_inverter_control_agrees_with_an_exported_plan(keys, bus, tmp_path):
    size = 0.4 if "." in bus else 2.0
    result = solve(
        str(VILLAGE), units=keys | {"count": 1, "buses": [bus], "min_mw": size, "max_mw": size}
    )
    dgray.export(result, tmp_path / "plan.dss")
    dss = settled(VILLAGE)
    dss.Commands(["batchedit regcontrol..* enabled=no", "batchedit capcontrol..* enabled=no"])
    dss.Commands([f'redirect "{tmp_path / "plan.dss"}"', "set controlmode=static", "solve"])
    dss.Circuit.SetActiveElement("pvsystem.dgray_1")
    ours = [result.output_mw.item(), result.output_mvar.item()]
    assert abs(complex(*ours) - size) > 0.01 * size
    np.testing.assert_allclose(
        ours, -np.array(dss.CktElement.TotalPowers()) / 1000, atol=1e-4 * size
    )
    assert dgray.verify(result).passed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"volt_var": {"vm_pu": [1.02, 0.98], "q_pu": [0, 0]}},
            "volt_var.vm_pu: 0.98 comes after 1.02",
        ),
        ({"volt_var": {"vm_pu": [0.98, 1.02], "q_pu": [-0.4, 0.4]}}, "q_pu: it rises.*signs"),
        ({"volt_watt": {"vm_pu": [1.05, 1.1], "p_pu": [1]}}, "1 values for 2 voltages"),
        ({"volt_var": {"vm_pu": [207, 253], "q_pu": [0.4, -0.4]}}, "volt_var.vm_pu.*207"),
        ({"volt_var": "ieee1547"}, "no volt-var preset 'ieee1547'. Did you mean"),
        ({"mva_per_mw": 0.9}, "below the unit's size"),
        (B | {"power_factor": 0.9}, "volt_var sets the reactive power"),
        (B | {"technology": "capacitor"}, "a capacitor has no inverter"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(dgray.InputError, match=message):
        study(units=keys)
