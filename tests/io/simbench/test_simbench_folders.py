import sys

import pandapower as pp
import pytest

import dgray
from dgray.network.feeder import model_of

FILES = {
    "Node": "id;type;vmSetp;vaSetp;vmR\nHV;busbar;1.02;0;110\nMV;busbar;;;20\nMühle;node;;;20\n",
    "ExternalNet": "id;node;calc_type\ngrid;HV;vavm\n",
    "Line": "id;nodeA;nodeB;type;length\n#1;MV;Mühle;cable;3.5\n",
    "LineType": "id;r;x;b;iMax;type\ncable;0.3;0.13;0;250;cable\n",
    "Load": "id;node;profile;pLoad;qLoad\nmill;Mühle;G1;4.5;1.5\n",
    "LoadProfile": "time;G1_pload;G1_qload;H0_pload\n01.01.2016 00:00;0.5;0.25;1\n",
    "RES": "id;node;type;profile;calc_type;pRES;qRES\nroof;Mühle;PV;NULL;pq;1;0\n",
    "Transformer": "id;nodeHV;nodeLV;type;tappos;autoTap\nT;HV;MV;T25;-2;0\n",
    "TransformerType": "id;sR;vmHV;vmLV;va0;vmImp;pCu;pFe;iNoLoad;tapable;tapside;dVm;dVa;"
    "tapNeutr;tapMin;tapMax\nT25;25;110;20;150;12;100;14;0.07;1;HV;1.5;0;0;-9;9\n",
}


def load(folder, change=str, encoding="utf-8"):
    for name, text in FILES.items():
        (folder / f"{name}.csv").write_text(change(text), encoding)
    return dgray.load_feeder(folder)


@pytest.fixture(scope="module")
def expected():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110, 20, 20])
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_transformer_from_parameters(net, 0, 1, 25, 110 * 0.97, 20, 0.4, 12, 14, 0.07, 150)
    pp.create_line_from_parameters(net, 1, 2, 3.5, 0.3, 0.13, 0, 0.25)
    pp.create_load(net, 2, 3.5, 1.5)
    pp.runpp(net, numba=False)
    return net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(";", ","), "utf-16"),
        (lambda text: f"Grid data\n\n{text.upper().replace('.', ',')};;\n", "cp1252"),
    ],
)
def test_a_folder_with_a_tap_and_profiles(tmp_path, expected, change, encoding):
    feeder = load(tmp_path, change, encoding)
    assert dgray.evaluate(feeder).loss_mw.item() == pytest.approx(expected, rel=1e-6)
    profiles = model_of(feeder).profiles["load"]
    assert {k: it.tolist() for k, it in profiles.items()} == {"G1_pload": [0.5], "G1_qload": [0.25]}
    assert feeder.notes == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mill;Mühle", "mill;Mill", "Load.csv, line 2: node is 'Mill'. That is not in Node.csv"),
        ("4.5", "NULL", "Load.csv, line 2: pLoad is blank"),
        ("3.5", "3,500", "Line.csv, line 2: length is '3,500'. Say which the decimal mark is"),
        (";pq;", ";fixed;", "RES.csv, line 2: calc_type is 'fixed'"),
        ("MV;T25", "MV;T40", "type is 'T40'. That is not in TransformerType.csv"),
        ("grid;HV;vavm", "grid;HV", "ExternalNet.csv, line 2: it has 2 cells, and the header 3"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, old, new, message):
    with pytest.raises(dgray.InputError, match=message):
        load(tmp_path, lambda text: text.replace(old, new))


@pytest.mark.slow
def test_a_study_follows_the_folders_profiles_and_is_verified(tmp_path):
    row = "01.01.2016 00:00;0.5;0.25;1\n"
    load(tmp_path, lambda text: text.replace(row, row * 366 * 96))
    tables = {"feeder": {"source": str(tmp_path)}, "units": {"count": 1}}
    study = dgray.load_study(tables, {"time.feeder_profiles": True, "search.evaluations": 100})
    result = dgray.run(study, engine="inline")
    assert "of the feeder's own profiles" in result.attrs["notes"]
    assert dgray.verify(result).passed


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(dgray.InputError, match=r'pip install "dgray\[simbench\]"'):
        load(tmp_path)


def test_the_sample_folder(shared):
    base = dgray.evaluate(dgray.load_feeder(shared / "faults/feeders/simbench_csv"))
    assert base.loss_mw.item() == pytest.approx(0.0762655, abs=5e-8)
    assert base.vm_min_pu.item() == pytest.approx(0.977487, abs=5e-7)
