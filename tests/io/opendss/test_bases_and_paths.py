"""Models without voltage bases, and with another machine's paths."""

import numpy as np
import pytest

import dgray

dss = pytest.importorskip("opendssdirect").dss

STREET = """New Circuit.street basekv=11 bus1=mv
New Transformer.t buses=[mv bar] conns=[delta wye] kvs=[11 {winding}] kvas=[315 315] xhl=4
New Line.a bus1=bar bus2=end r1=0.05 x1=0.02 r0=0.2 x0=0.08 c1=0 c0=0
"""
LOAD = "New Load.house phases={phases} bus1=end kv={kv} kw=8 vmaxpu=1.2\n"


def solved(text, bases):
    engine = dss.NewContext()
    engine.Text.Commands(f"{text}Set VoltageBases={bases} tolerance=1e-7\nCalcV\nSolve")
    assert engine.Solution.Converged()
    return engine.Circuit


def load(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return dgray.load_feeder(path)


@pytest.mark.parametrize(
    ("winding", "phases", "kv", "base"),
    [(0.433, 1, 0.23, 0.4), (0.42, 3, 0.4, 0.4), (0.433, 1, 0.24, 0.415), (0.48, 3, 0.46, 0.48)],
)
def test_the_loads_give_a_missing_base(tmp_path, winding, phases, kv, base):
    text = STREET.format(winding=winding) + LOAD.format(phases=phases, kv=kv)
    plan = dgray.evaluate(load(tmp_path / "master.dss", text))
    expected = np.array(solved(text, [11, base]).AllBusMagPu())
    assert plan.vm_max_pu.item() == pytest.approx(expected.max(), abs=1e-6)
    assert plan.vm_min_pu.item() == pytest.approx(expected.min(), abs=1e-6)


@pytest.mark.parametrize("ending", ["", "Solve\n"])
def test_unused_conductors_without_bases(tmp_path, ending):
    text = "New Circuit.lane basekv=11 bus1=m0\n"
    for pole in range(1, 13):
        text += f"""New Line.m{pole} bus1=m{pole - 1} bus2=m{pole} length=0.0{pole}
New Transformer.t{pole} phases=1 buses=[m{pole}.1.2 s{pole}.1.0] kvs=[11 0.23] kvas=[25 25] xhl=2
New Line.s{pole} bus1=s{pole} bus2=h{pole} r1=0.4 x1=0.1 r0=1 x0=0.2
~ c1=1e-3 c0=1e-3 length=0.0{pole}
New Load.h{pole} phases=1 bus1=h{pole}.1 kv=0.23 kw={pole}
"""
    plan = dgray.evaluate(load(tmp_path / "master.dss", text + ending))
    expected = solved(text, [11, 0.398]).Losses()[0] / 1e6
    assert plan.loss_mw.item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("master", "named"),
    [("model", r"D:\Grids\town\Demand\Loads.dss"), ("cases/winter", "/home/a/demand/loads.dss")],
)
def test_another_machines_path_to_a_folder_beside_the_masters(tmp_path, master, named):
    (tmp_path / "demand").mkdir()
    loads = LOAD.format(phases=3, kv=0.4)
    (tmp_path / "demand" / "loads.dss").write_text(loads)
    street = STREET.format(winding=0.4)
    feeder = load(tmp_path / master / "master.dss", f"{street}Redirect {named}\n")
    expected = solved(street + loads, [11, 0.4]).Losses()[0] / 1e6
    assert dgray.evaluate(feeder).loss_mw.item() == pytest.approx(expected, rel=1e-5)
    assert "Paths of another machine" in " ".join(feeder.notes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("phases=99999 bus1=end", "phases is 99999"),
        ("phases=9 bus1=end", "Load.a has 9 phases"),
        ("bus1=end.2147483648", "is no node"),
    ],
)
def test_numbers_that_would_end_the_process_are_refused(tmp_path, settings, message):
    with pytest.raises(dgray.InputError, match=f"line 4: .*{message}"):
        load(tmp_path / "master.dss", f"{STREET.format(winding=0.4)}New Load.a {settings}\n")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("New RegControl.r transformer=t winding=-1e308", "winding is -1e308"),
        ("New Capacitor.c bus1=end phases=100", "phases is 100. Give 1 to 40"),
        ("Edit Vsource.source mvasc1=1e-300", "cannot build its admittance matrix"),
        (f"New Line.long bus1=end bus2={'b' * 300}", "over 255 characters"),
        ("Edit Transformer.t kvs=[11 inf]", "no finite voltage at bus"),
    ],
    ids=["winding", "phases", "source", "name", "infinite"],
)
def test_other_faults_that_the_fuzzer_found_are_refused(tmp_path, command, message):
    with pytest.raises(dgray.InputError, match=message):
        load(tmp_path / "master.dss", f"{STREET.format(winding=0.4)}{command}\n")


def test_a_model_without_load_has_a_note(tmp_path):
    feeder = load(tmp_path / "master.dss", STREET.format(winding=0.4))
    assert "The feeder has no load" in feeder.notes[0]


def test_a_refusal_that_quotes_a_stray_byte_is_passed_on(tmp_path):
    (tmp_path / "places.csv").write_bytes(b"sourcebus,0\xab0,0\nend,0\xab0,0\n")
    with pytest.raises(dgray.InputError, match="line 5: OpenDSS refuses this line"):
        load(tmp_path / "master.dss", f"{STREET.format(winding=0.4)}Solve\nBuscoords places.csv\n")
