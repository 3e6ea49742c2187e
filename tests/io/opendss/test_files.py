from pathlib import Path

import pytest

import dgray
from tests.opendss_reference import VILLAGE


def loss(master):
    return dgray.evaluate(dgray.load_feeder(master)).loss_mw.item()


def test_a_model_from_windows_loads_and_leaves_no_trace(tmp_path, monkeypatch):
    (tmp_path / "My Parts").mkdir()
    text = VILLAGE.read_text() + "New Loadshape.day npts=2 interval=12 mult=(file=DAY.csv) ! é\n"
    (tmp_path / "My Parts/Circuit.DSS").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    (tmp_path / "My Parts/day.CSV").write_text("0.5\n1\n")
    (tmp_path / "Master.dss").write_text(
        '/* notes\nRedirect gone.dss\n*/\nredir "my parts\\circuit.dss" // all of it\n'
        f"Set datapath={tmp_path} editor=touch tracecontrol=yes DemandInterval=true\n"
        "New EnergyMeter.head line.a\nSolve mode=yearly number=8760\nBuscoords gone.csv\n"
        f"sho voltages\nPlot circuit\nExport voltages {tmp_path}/v.csv\nSave circuit\n"
        f"DOScmd touch {tmp_path}/ran\nFileEdit Master.dss\n"
    )
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    before = sorted(tmp_path.rglob("*"))
    feeder = dgray.load_feeder("../Master.dss")
    assert dgray.evaluate(feeder).loss_mw.item() == pytest.approx(loss(VILLAGE), rel=1e-7)
    assert "show, plot, export, save, doscmd, fileedit" in " ".join(feeder.notes)
    assert (sorted(tmp_path.rglob("*")), Path.cwd()) == (before, tmp_path / "here")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("New Fault.short bus1=mill r=500", "Fault.short: dgray does not model"),
        ("New Isource.i bus1=mill amps=1", "Isource.i"),
        ("Load.mill.model=6", "Load.mill has model 6"),
        ("Generator.engine.model=5", "Generator.engine has model 5"),
        ("Generator.engine.usermodel=code.dll", r"line \d+: this names a user-written model"),
        ("New Line.x bus1=mill bus2=x linecode=nine", r"master.dss, line \d+: OpenDSS refuses"),
        ("Redirect gone.dss", r"line \d+: there is no file 'gone.dss'"),
        ("Redirect MASTER.dss", "is being read already"),
        ("Set year=3", "Set Year"),
        ("Clear", "defines no circuit"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(tmp_path, line, said):
    (tmp_path / "master.dss").write_text(f"{VILLAGE.read_text()}{line}\n")
    with pytest.raises(dgray.InputError, match=said):
        loss(tmp_path / "master.dss")


def test_commands_take_a_master(cli):
    assert "village.dss: 10 bus, 26 node" in cli("inspect", VILLAGE)[1]
    assert "voltage_unbalance_percent" in cli("evaluate", VILLAGE, "--unit", "quarry.1:0.2")[1]
    assert "Did you mean 'quarry'" in cli("evaluate", VILLAGE, "--unit", "quary:1")[2]
    assert "balanced feeders" in cli("margin", VILLAGE)[2]
    assert "balanced feeders" in cli("evaluate", VILLAGE, "--metric", "isc")[2]
    assert cli("init", VILLAGE, "-o", "study.toml")[0] == 0
