"""Values computed with an independent power flow on MATPOWER's case data."""

import pytest

import dgray
from tests import pandapower_reference as reference


@pytest.mark.parametrize(
    ("name", "model", "expected"),
    [
        ("ieee33", None, {"loss_mw": 0.202677, "loss_mvar": 0.135141, "vm_min_pu": 0.913090}),
        ("ieee33", None, {"vsi": 0.074593}),
        ("singh38", None, {"loss_mw": 0.202677, "loss_mvar": 0.135141, "vm_min_pu": 0.913090}),
        ("ieee69", None, {"loss_mw": 0.224992, "loss_mvar": 0.102158, "vm_min_pu": 0.909188}),
        ("ieee69", "constant", {"loss_mw": 0.224992}),
        ("ieee69", "industrial", {"loss_mw": 0.175081}),
        ("ieee69", "residential", {"loss_mw": 0.170821}),
        ("ieee69", "commercial", {"loss_mw": 0.165041}),
    ],
)
def test_base_cases(builtin, name, model, expected):
    base = dgray.evaluate(builtin(name, model))
    assert {key: base[key].item() for key in expected} == pytest.approx(expected, abs=5e-7)


def test_base_cases_given_to_fewer_digits(builtin):
    assert dgray.evaluate(builtin("ieee30")).loss_mw.item() == pytest.approx(17.55695, abs=5e-6)
    deviation = dgray.evaluate(builtin("ieee33")).voltage_deviation.item()
    assert deviation == pytest.approx(11.7094, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "bus", "p_mw", "loss_kw"),
    [
        ("ieee33", [6], [2.575], 103.966),
        ("ieee33", [13, 30], [0.846, 1.159], 85.910),
        ("ieee33", [14, 24, 30], [0.754, 1.099, 1.071], 71.457),
        ("ieee69", [61], [1.873], 83.221),
        ("ieee69", [17, 61], [0.532, 1.782], 71.675),
        ("ieee69", [11, 18, 61], [0.527, 0.380, 1.719], 69.426),
    ],
)
def test_least_loss_plans(builtin, name, bus, p_mw, loss_kw):
    loss_mw = dgray.evaluate(builtin(name), bus, p_mw).loss_mw.item()
    assert 1000 * loss_mw == pytest.approx(loss_kw, abs=5e-4)


def test_stability_index_with_a_unit(builtin):
    assert dgray.evaluate(builtin("ieee33"), 30, 1).vsi.item() == pytest.approx(0.05136, abs=5e-6)


def test_stability_index_does_not_depend_on_the_direction_that_lines_are_entered():
    net = reference.ieee33()
    net.line[["from_bus", "to_bus"]] = net.line[["to_bus", "from_bus"]].to_numpy()
    assert dgray.evaluate(dgray.load_feeder(net)).vsi.item() == pytest.approx(0.074593, abs=5e-7)


def test_constant_impedance_loads_with_a_unit_on_their_bus():
    net = reference.ieee33()
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    loss_mw = dgray.evaluate(dgray.load_feeder(net), 18, 2.0).loss_mw.item()
    assert loss_mw == pytest.approx(0.21068, abs=5e-6)
