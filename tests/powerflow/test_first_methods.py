"""The branch flow sweeps and the chord method, without the methods that would hide their faults."""

import numpy as np
import pandapower as pp
import pytest

import dgray
from dgray._util.arrays import frozen
from dgray.network.feeder import model_of
from dgray.powerflow.base_case import circuit_of
from dgray.powerflow.circuit import SNAPSHOT
from dgray.powerflow.injections import NO_INJECTIONS
from tests import pandapower_reference as reference
from tests.opendss_reference import VILLAGE, assert_agrees, settled
from tests.powerflow.test_against_opendss import CHANGES, evaluate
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


def spoilt(factor):
    tables = {it: getattr(factor, it) * np.nan for it in ("impedance", "y_out", "y_in")}
    return factor._replace(**{name: frozen(table) for name, table in tables.items()})


def without_other_methods(source):
    feeder = dgray.load_feeder(source)
    solver = circuit_of(model_of(feeder))
    solver.solve(NO_INJECTIONS)  # which factors the Jacobian, from the sound matrix
    solver.factor = spoilt(solver.factor)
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


@pytest.mark.parametrize(
    "change", ["as it is", "above vmaxpu", "delta-delta", "a loop", "a switch"]
)
def test_the_chord_method_agrees_with_opendss(change, tmp_path):
    (master := tmp_path / "master.dss").write_text(VILLAGE.read_text() + CHANGES[change])
    units = [("quarry", 0.6, 0.1), ("mill.2", 0.1, -0.05)]
    assert_agrees(evaluate(without_other_methods(master), units), settled(master), units)


@pytest.mark.parametrize("assumed", [0.2, 40.0, np.nan])
def test_slopes_for_other_loads_change_no_voltage(assumed):
    """The last two leave the chord method without an answer."""
    solver = circuit_of(model_of(dgray.load_feeder(VILLAGE)))
    misled = solver.suited_to(SNAPSHOT * assumed)
    scale = SNAPSHOT * [[0.1], [0.7], [1.2]]
    ours, expected = (it.solve(NO_INJECTIONS, scale, voltages=True) for it in (misled, solver))
    assert 0 < np.abs(ours.voltages - expected.voltages).max() < 2e-8
