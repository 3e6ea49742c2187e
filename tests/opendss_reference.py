"""OpenDSS's answers. Nothing here uses dgray."""

from pathlib import Path

import numpy as np
from opendssdirect import dss as library

VILLAGE = Path(__file__).parents[1] / "experiments/studies/village.dss"


def settled(master, *commands):
    """The circuit, with its controls held where they settle."""
    library.Basic.AllowChangeDir(False)
    dss = library.NewContext()
    dss.Commands([f'redirect "{master}"', "set maxiter=500 maxcontroliter=100", *commands])
    dss.Commands(["solve", "set controlmode=off tolerance=1e-10", "solve"])
    return dss


def solve(dss, units=()):
    """Voltages by node, and MW + j Mvar of loss, with these (bus, MW, Mvar) added."""
    for bus, p_mw, q_mvar in units:
        dss.Circuit.SetActiveBus(bus.partition(".")[0])
        nodes = [bus.partition(".")[2]] if "." in bus else list(map(str, dss.Bus.Nodes()))[:3]
        kv = dss.Bus.kVBase() * (1 if len(nodes) == 1 else 3**0.5)
        dss.Text.Command(
            f"new generator.test{dss.Generators.Count()} bus1={dss.Bus.Name()}.{'.'.join(nodes)} "
            f"phases={len(nodes)} kv={kv} kw={1000 * p_mw} kvar={1000 * q_mvar} "
            "vminpu=0.2 vmaxpu=5 status=fixed"
        )
    dss.Solution.Solve()
    assert dss.Solution.Converged()
    vm_pu = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    return vm_pu, complex(*dss.Circuit.Losses()) / 1e6


def assert_agrees(ours, dss, units=()):
    vm_pu, loss = solve(dss, units)
    assert sorted(ours.node.values) == sorted(vm_pu)
    theirs = [vm_pu[node] for node in ours.node.values]
    np.testing.assert_allclose(np.nan_to_num(ours.vm_pu.values.ravel()), theirs, atol=1e-6, rtol=0)
    np.testing.assert_allclose(ours.loss_mw.item(), loss.real, rtol=1e-5)
