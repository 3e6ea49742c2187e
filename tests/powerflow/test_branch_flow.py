"""The branch flow sweeps alone: a case that they leave has no other method to turn to here."""

import numpy as np
import pandapower as pp
import pytest

import dgray
from dgray.network.feeder import model_of
from dgray.powerflow.base_case import solver_for
from tests import pandapower_reference as reference
from tests.random_feeder import random_feeder


def radial_feeder(seed):
    """With its phase shifts, taps, line charging and shunts."""
    net = random_feeder(seed)
    for table in (net.gen, net.xward):
        table.in_service = False
    net.ext_grid.loc[1:, "in_service"] = False
    net.line.loc[net.switch.element[net.switch.et == "l"], "in_service"] = False
    net.bus.loc[net.trafo3w.mv_bus, "in_service"] = False
    net.impedance[["rtf_pu", "xtf_pu"]] = net.impedance[["rft_pu", "xft_pu"]].to_numpy()
    net.load[net.load.filter(like="const_").columns] = 0.0
    return net


def without_other_methods(net):
    feeder = dgray.load_feeder(net)
    solver = solver_for(model_of(feeder))
    spoilt = {it: getattr(solver.factor, it) * np.nan for it in ("impedance", "y_out", "y_in")}
    for table in spoilt.values():
        table.flags.writeable = False
    solver.factor = solver.factor._replace(**spoilt)
    return feeder


@pytest.mark.parametrize("seed", range(8))
def test_radial_feeders_agree_with_pandapower(seed):
    net = radial_feeder(seed)
    feeder, rng = without_other_methods(net), np.random.default_rng(seed)
    supplied = reference.solve(net).res_bus.dropna().index
    bus = rng.choice(supplied[net.bus.vn_kv[supplied] == 20], 3)
    p_mw, q_mvar = rng.uniform(0, 2, 3), rng.uniform(-0.5, 0.5, 3)
    ours = dgray.evaluate(feeder, bus, p_mw, q_mvar, ["vm_pu", "va_degree"]).sel(plan=0)
    theirs = reference.solve(net, bus, p_mw, q_mvar).res_bus.loc[supplied]
    ours = ours.sel(bus=supplied.to_numpy())
    np.testing.assert_allclose(
        ours.vm_pu * np.exp(1j * np.radians(ours.va_degree)),
        theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree)),
        rtol=0,
        atol=1e-7,
    )


def test_a_loop_is_left_to_the_other_methods():
    net = reference.ieee33()
    assert dgray.evaluate(without_other_methods(net), 6, 1.0).converged
    pp.create_line_from_parameters(net, 18, 33, 1.0, 0.5, 0.5, 0, 1)
    assert not dgray.evaluate(without_other_methods(net), 6, 1.0).converged
