import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
import simbench

import dgray
from tests import pandapower_reference as reference
from tests.random_feeder import random_feeder

METRICS = ["vm_pu", "va_degree", "loss_mw", "loss_mvar", "max_loading_percent"]
METRICS += ["vm_min_pu", "vm_max_pu", "voltage_deviation", "loading_percent"]


def cigre(closed):
    net = pn.create_cigre_network_mv(with_der="all")
    if closed:
        net.switch.closed = True
    return net


NETS = {
    "case33bw": pn.case33bw,
    "case_ieee30": pn.case_ieee30,
    "case118": pn.case118,
    "mv_oberrhein": pn.mv_oberrhein,
    "cigre_open": lambda: cigre(closed=False),
    "cigre_closed": lambda: cigre(closed=True),
    "lv_schutterwald": pn.lv_schutterwald,
    "example_multivoltage": pn.example_multivoltage,
    "simbench_mv": lambda: simbench.get_simbench_net("1-MV-rural--1-sw"),
}


def assert_agrees(feeder, net, bus=(), p_mw=(), q_mvar=0.0, **options):
    ours = dgray.evaluate(feeder, bus, p_mw, q_mvar, METRICS).isel(plan=0)
    theirs = reference.solve(net, bus, p_mw, q_mvar, **options)
    at_buses = theirs.res_bus.loc[ours.bus]
    assert ours.converged
    np.testing.assert_allclose(ours.vm_pu, at_buses.vm_pu, rtol=0, atol=1e-6)
    turn = (ours.va_degree.values - at_buses.va_degree + 180) % 360 - 180
    assert np.nanmax(abs(turn)) < 1e-4
    expected = {
        "loss_mw": reference.loss(theirs).real,
        "loss_mvar": reference.loss(theirs).imag,
        "max_loading_percent": reference.max_loading(theirs),
        "vm_min_pu": at_buses.vm_pu.min(),
        "vm_max_pu": at_buses.vm_pu.max(),
        "voltage_deviation": (((at_buses.vm_pu - 1) / 0.1) ** 2).sum(),
    }
    assert {name: ours[name].item() for name in expected} == pytest.approx(expected, rel=1e-5)
    for name, percent in zip(ours.branch.values, ours.loading_percent.values, strict=True):
        table, index = name.split()
        if table in ("line", "trafo", "trafo3w"):
            assert abs(percent - theirs[f"res_{table}"].loading_percent[int(index)]) < 1e-3, name


def assert_agrees_with_and_without_units(net, seed, **options):
    feeder = dgray.load_feeder(net, reactive_limits=options.get("enforce_q_lims"))
    assert_agrees(feeder, net, **options)
    rng = np.random.default_rng(seed)
    supplied = dgray.evaluate(feeder, metrics="vm_pu").vm_pu[0].dropna("bus").bus.values
    bus = rng.choice(supplied, 3)
    size = np.minimum(0.2 * net.load.p_mw.sum(), net.bus.vn_kv[bus].to_numpy() ** 2 / 10)
    p_mw = size * rng.uniform(0.2, 1, 3)
    assert_agrees(feeder, net, bus, p_mw, p_mw * rng.uniform(-0.3, 0.3, 3), **options)


@pytest.mark.parametrize("name", NETS)
def test_published_nets(name):
    assert_agrees_with_and_without_units(NETS[name](), seed=1)


@pytest.mark.parametrize("seed", range(16))
def test_random_feeders(seed):
    assert_agrees_with_and_without_units(random_feeder(seed), seed, enforce_q_lims=seed % 2 == 1)


@pytest.mark.parametrize("name", ["case_ieee30", "case118"])
def test_reactive_limits(name):
    net = reference.network(name)
    free, limited = (reference.solve(net, enforce_q_lims=on).res_bus.vm_pu for on in (False, True))
    assert abs(free - limited).max() > 1e-3
    assert_agrees_with_and_without_units(net, seed=2, enforce_q_lims=True)


@pytest.mark.parametrize("model", reference.EXPONENTS)
@pytest.mark.parametrize("name", ["case33bw", "case_ieee30"])
def test_exponential_loads_leave_the_units_at_constant_power(name, model):
    net = reference.network(name)
    feeder = dgray.load_feeder(net, model)
    assert_agrees(feeder, net, [17, 29], [1.0, 0.5], [0.2, 0], exponents=reference.EXPONENTS[model])


@pytest.mark.parametrize(
    "options",
    [{"trafo_model": "pi"}, {"trafo3w_losses": "star"}, {"neglect_open_switch_branches": True}],
)
def test_the_nets_own_options_hold(options):
    net = reference.network("example_multivoltage")
    pp.set_user_pf_options(net, **options)
    assert_agrees(dgray.load_feeder(net), net)


def test_dc_link_and_slack_generator():
    net = reference.network("case9")
    pp.create_gen(net, 0, 10, vm_pu=1.0, slack=True)
    net.ext_grid.in_service = False
    pp.create_dcline(net, 4, 6, 20, 1.0, 0.5, 1.01, 1.0)
    assert_agrees(dgray.load_feeder(net), net, [8], [30.0])


def test_a_case_near_collapse_falls_back_to_newton():
    net = reference.ieee33()
    net.load.scaling = 3.6
    assert reference.solve(net).res_bus.vm_pu.min() < 0.5
    assert_agrees(dgray.load_feeder(net), net)


def test_nearly_zero_impedance_keeps_its_digits():
    net, fused = reference.ieee33(), reference.ieee33()
    net.line.loc[5, "length_km"] = 1e-11
    fused.line.loc[5, "in_service"] = False
    pp.create_switch(fused, 6, 7, "b")
    ours = dgray.evaluate(dgray.load_feeder(net), metrics=["vm_pu", "loss_mw"])
    theirs = reference.solve(fused)
    np.testing.assert_allclose(ours.vm_pu[0], theirs.res_bus.vm_pu, rtol=0, atol=1e-8)
    assert ours.loss_mw.item() == pytest.approx(reference.loss(theirs).real, rel=1e-7)
