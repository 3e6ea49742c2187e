import numpy as np
import pandapower as pp
import pytest

import dgray
from tests import pandapower_reference as reference


def last_factor_that_solves(net, units, **options):
    low, high = 1.0, 8.0
    while high - low > 2e-3:
        net.load.scaling = middle = (low + high) / 2
        try:
            reference.solve(net, *units, **options)
            low = middle
        except pp.LoadflowNotConverged:
            high = middle
    return low


@pytest.mark.parametrize(
    ("name", "units", "limits"),
    [
        ("case33bw", (), False),
        ("case33bw", ([13, 29], [0.8, 1.1], [0.3, 0]), False),
        ("case_ieee30", ([29], [10.0]), False),
        ("case_ieee30", (), True),
    ],
)
def test_the_nose_is_where_pandapower_stops_converging(name, units, limits):
    net = reference.network(name)
    curve = dgray.pv_curve(dgray.load_feeder(net, reactive_limits=limits), *units)
    expected = last_factor_that_solves(net, units, enforce_q_lims=limits)
    assert curve.max_load_factor - 1 == pytest.approx(expected - 1, rel=0.005)
    assert curve.loading_margin_mw == pytest.approx((expected - 1) * net.load.p_mw.sum(), rel=0.005)


def test_both_branches_of_a_two_bus_curve_follow_the_closed_form():
    net = reference.network("create_empty_network")
    pp.create_buses(net, 2, 1.0)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.1, 0, 1)
    pp.create_load(net, 1, 1.0)
    curve = dgray.pv_curve(dgray.load_feeder(net))
    v = curve.vm_pu.sel(bus=1)
    np.testing.assert_allclose(curve.load_factor, v * np.sqrt(1 - v**2) / 0.1, atol=1e-8)
    assert curve.max_load_factor == pytest.approx(5) and v.min() < 0.15 and curve.weakest_bus == 1


def test_loads_that_shed_themselves_have_no_nose(builtin):
    assert dgray.pv_curve(builtin("ieee33", "commercial")).max_load_factor == np.inf
