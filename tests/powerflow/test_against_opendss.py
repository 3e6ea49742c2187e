import numpy as np
import pytest

import dgray
from dgray.network.feeder import model_of
from tests.opendss_reference import VILLAGE, assert_agrees, settled, solve

METRICS = ["vm_pu", "loss_mw", "loss_mvar", "intake_mva", "voltage_unbalance_percent"]
REBASE = "set voltagebases=[69 12.47 0.48 0.208]\ncalcvoltagebases"


def transformer(conns, load):
    return (
        f"new transformer.t buses=[quarry low] conns=[{conns}] kvs=[12.47 0.48] kvas=[500 500]\n"
        f"new load.t bus1=low.1.2 phases=1 kv=0.48 kw=90 conn=delta\nnew load.u bus1=low kv=0.48 "
        f"kw=150 conn={load}\n{REBASE}"
    )


CHANGES = {
    "as it is": "",
    "below vminpu": "batchedit load..* vminpu=1.04",
    "below vlowpu": "batchedit load..* vminpu=1.2 vlowpu=1.1 vmaxpu=1.3",
    "above vmaxpu": "batchedit load..* vminpu=0.8 vmaxpu=0.9",
    "a ZIP load that drops out": "load.lane.zipv=[0.3 0.2 0.5 0.6 0.1 0.3 1.2]",
    "generators outside their band": "edit generator.engine vminpu=1.08\npvsystem.roof.vmaxpu=0.95",
    "delta generators": "edit generator.engine conn=delta\nedit pvsystem.roof conn=delta",
    "multipliers": "load.mill.status=fixed\nload.dairy.status=exempt\nset loadmult=0.6 genmult=2",
    "delta-delta": transformer("delta delta", "delta"),
    "wye-delta": transformer("wye delta", "delta"),
    "delta-wye": transformer("delta wye", "wye"),
    "a loop": "new line.tie bus1=school bus2=quarry linecode=three length=9 units=km",
    "an open switch": "open line.e 1",
    "a switch": "new line.s bus1=quarry bus2=pit switch=y r1=1e-4 r0=1e-4 x1=0 x0=0\n"
    f"new load.pit bus1=pit kv=12.47 kw=50\n{REBASE}",
    "a neutral through a reactor": "edit transformer.station wdg=2 bus=station.1.2.3.4\n"
    f"new reactor.n phases=1 bus1=station.4 bus2=station.0 r=0.5 x=0.5\n{REBASE}",
    "a delta capacitor": "new capacitor.d bus1=quarry conn=delta kv=12.47 kvar=300",
    "a second source": "new vsource.other bus1=quarry basekv=12.47 angle=-33 mvasc3=30 mvasc1=25",
}


def evaluate(feeder, units):
    bus, p_mw, q_mvar = zip(*units, strict=True) if units else (None,) * 3
    return dgray.evaluate(feeder, bus, p_mw, q_mvar, METRICS)


@pytest.mark.parametrize("change", [*CHANGES, "50 Hz"])
def test_voltages_and_losses_are_those_of_opendss(change, tmp_path):
    text = VILLAGE.read_text() + CHANGES.get(change, "")
    master = tmp_path / "master.dss"
    master.write_text(text if change in CHANGES else text.replace("Frequency=60", "Frequency=50"))
    feeder, dss = dgray.load_feeder(master), settled(master)
    assert_agrees(evaluate(feeder, []), dss)
    units = [("quarry", 1.2, 0.3), ("mill.2", 0.2, -0.05), ("house", 0.01, 0.0)]
    assert_agrees(evaluate(feeder, units), dss, units)


def test_the_other_metrics_are_those_of_opendss():
    units, feeder = [("Quarry.3", 0.6, 0.0), ("orchard", 0.2, 0.1)], dgray.load_feeder(VILLAGE)
    ours, dss = evaluate(feeder, units), settled(VILLAGE)
    assert ours.loss_mvar.item() == pytest.approx(solve(dss, units)[1].imag, rel=1e-5)
    assert ours.intake_mva.item() == pytest.approx(np.hypot(*dss.Circuit.TotalPower()) / 1e3, 1e-6)
    unbalance = []
    for bus in ("grid", "station", "school", "ridge", "mill", "dairy", "quarry"):
        dss.Circuit.SetActiveBus(bus)
        unbalance.append(100 * dss.Bus.SeqVoltages()[2] / dss.Bus.SeqVoltages()[1])
    assert ours.voltage_unbalance_percent.item() == pytest.approx(max(unbalance), rel=1e-5)
    loading = dgray.evaluate(feeder, *zip(*units, strict=True), ["loading_percent"]).loading_percent
    for name, percent in zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True):
        if name.startswith("Transformer"):
            ours = loading.sel(branch=name.lower().replace(".", " ")).item()
            assert ours == pytest.approx(percent, rel=1e-5)


def test_a_load_model_replaces_the_files():
    ours = evaluate(dgray.load_feeder(VILLAGE, "constant"), [])
    assert_agrees(ours, settled(VILLAGE, "batchedit load..* model=1 vminpu=0.6 vmaxpu=2"))


def test_a_plan_does_not_depend_on_its_neighbours():
    feeder = dgray.load_feeder(VILLAGE)
    together = dgray.evaluate(feeder, "quarry", [[0.5], [500.0], [4.0]])
    assert together.converged.values.tolist() == [True, False, True]
    assert together.loss_mw[0] == dgray.evaluate(feeder, "quarry", 0.5).loss_mw


@pytest.mark.parametrize(
    ("master", "nodes", "loss_kw"),
    [
        ("13Bus/IEEE13Nodeckt.dss", 41, 112.39),
        ("123Bus/IEEE123Master.dss", 278, 95.98),
        ("8500-Node/Master-unbal.dss", 8531, 1274.46),
        ("K1/Master_NoPV.dss", 1751, 199.37),
        ("M1/Master_NoPV.dss", 3153, 190.70),
    ],
)
def test_public_feeders(shared, master, nodes, loss_kw):
    master = (shared / "opendss" / master).resolve()
    feeder, dss = dgray.load_feeder(master), settled(master)
    base = evaluate(feeder, [])
    assert (base.sizes["node"], round(1000 * base.loss_mw.item(), 2)) == (nodes, loss_kw)
    assert_agrees(base, dss)
    primary = feeder.buses[
        (model_of(feeder).grid.phases >= 0).all(axis=1) & (model_of(feeder).bus_kv > 1)
    ]
    units = [(str(bus), 0.4, 0.1) for bus in np.random.default_rng(1).choice(primary, 3)]
    assert_agrees(evaluate(feeder, units), dss, units)


@pytest.mark.parametrize("ppm", [1, 1000])
def test_a_part_that_rounding_moves_in_opendss_costs_no_accuracy_elsewhere(ppm, tmp_path):
    master = tmp_path / "master.dss"
    master.write_text(
        f"{VILLAGE.read_text()}new transformer.t buses=[quarry low] conns=[wye delta] "
        f"kvs=[12.47 0.48] kvas=[100 100] ppm_antifloat={ppm}\n"
        "new line.s bus1=low bus2=far r1=1e-3 r0=1e-3 x1=1e-3 x0=1e-3 c1=0 c0=0 length=1e-3\n"
        f"new generator.far bus1=far kv=0.48 kw=90 conn=delta\n{REBASE}"
    )
    feeder, dss = dgray.load_feeder(master), settled(master)
    assert any("next to no ground" in note for note in feeder.notes) == (ppm == 1)
    ours = evaluate(feeder, []).vm_pu.squeeze().to_series()
    theirs = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    grounded = [node for node in theirs if not node.startswith(("low.", "far."))]
    np.testing.assert_allclose(ours[grounded], [theirs[node] for node in grounded], atol=1e-6)
