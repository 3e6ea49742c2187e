import copy

import numpy as np
import pandapower as pp
import pandapower.shortcircuit as sc
import pytest

import dgray
from dgray.network.feeder import model_of
from tests import pandapower_reference as reference


def fault_ka(original, bus=(), p_mw=(), q_mvar=()):
    net = copy.deepcopy(original)
    for at, p, q in zip(bus, p_mw, q_mvar, strict=True):
        rating = np.hypot(p, q)
        machine = {"sn_mva": rating, "cos_phi": p / rating, "xdss_pu": 0.15, "rdss_ohm": 0}
        pp.create_gen(net, at, p, vn_kv=net.bus.vn_kv[at], **machine)
    sc.calc_sc(net)
    return net.res_bus_sc.ikss_ka


def cigre_meshed():
    net = reference.network("create_cigre_network_mv")
    net.switch.closed = True
    return net


@pytest.mark.parametrize(
    ("make", "bus", "p_mw"),
    [
        (lambda: model_of(dgray.load_feeder("singh38")).source, [18, 30, 17], [0.6, 1.0, 0.3]),
        (lambda: model_of(dgray.load_feeder("ieee30")).source, [24, 7, 30], [31.0, 63.0, 5.0]),
        (cigre_meshed, [5, 9, 14], [2.0, 1.0, 3.0]),
    ],
)
def test_fault_currents_match_pandapowers_short_circuit_module(make, bus, p_mw):
    net, q_mvar = make(), np.multiply(p_mw, [0.3, 0, -0.2])
    plans = ([p_mw, [0, 0, 0]], [q_mvar, [0, 0, 0]])
    settings = {"subtransient_pu": 0.15}
    ours = dgray.evaluate(
        dgray.load_feeder(net), bus, *plans, ["isc", "fault_ka"], settings=settings
    )
    before, after = fault_ka(net), fault_ka(net, bus, p_mw, q_mvar)
    np.testing.assert_allclose(ours.fault_ka, [after, before], rtol=1e-8)
    assert ours.isc.values == pytest.approx([(after / before).max() - 1, 0], rel=1e-7)


def test_machines_without_fault_data_are_named():
    feeder = dgray.load_feeder(reference.network("case_ieee30"))
    with pytest.raises(dgray.InputError, match=r"gen 0, 1, 2, 3, 4 lacks sn_mva, vn_kv, xdss_pu"):
        dgray.evaluate(feeder, metrics=["isc"], settings={"source_fault_mva": 1000})
