"""Line and load data in the forms that researchers publish, against pandapower."""

import json
from functools import cache

import numpy as np
import openpyxl
import pandapower as pp
import pytest
from scipy.io import savemat

import dgray
from dgray.io.tables import files

KV = 12.47
OHM_PER_PU = KV**2 / 100
LINES = [(1, 2, 0.21, 0.13), (2, 3, 0.52, 0.31), (3, 4, 0.83, 0.44), (4, 5, 1.05, 0.92)]
LINES += [(3, 6, 0.64, 0.57), (6, 7, 1.31, 0.72)]
LOADS = [(1, 0, 0), (2, 0, 0), (3, 310, 140), (4, 95, 35), (5, 420, 210), (6, 60, 20)]
LOADS += [(7, 275, 130)]
NUMBERED = [(n, *line) for n, line in enumerate(LINES, 1)]
JOINED = [(*line, *LOADS[line[1] - 1][1:]) for line in LINES]
IN_PU = [(a, b, r / OHM_PER_PU, x / OHM_PER_PU) for a, b, r, x in LINES]
IN_MW = [(bus, p / 1e3, q / 1e3) for bus, p, q in LOADS]
LINE_HEADER, LOAD_HEADER = "from,to,R (ohm),X (ohm)\n", "bus,P (kW),Q (kvar)\n"


@cache
def loss_mw(substation=1, held=None):
    net = pp.create_empty_network()
    pp.create_buses(net, 7, KV, index=range(1, 8))
    pp.create_ext_grid(net, substation)
    start, end, r, x = zip(*LINES, strict=True)
    pp.create_lines_from_parameters(net, start, end, 1, r, x, 0, 1)
    pp.create_loads(net, *zip(*IN_MW, strict=True))
    if held:
        pp.create_gen(net, *held)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net.res_line.pl_mw.sum()


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def matrix(name, rows):
    return f"{name} = [\n{text(rows, ' ', ';' + chr(10))}];\n"


def load(folder, texts, **options):
    """One text is named as a file, and several as their folder."""
    for name, content in texts.items():
        (folder / name).write_text(content, encoding="utf-8")
    source = folder if len(texts) > 1 else folder / next(iter(texts))
    return dgray.load_feeder(source, **{"base_kv": KV, **options})


def assert_read(feeder, told="", **reference):
    assert dgray.evaluate(feeder).loss_mw.item() == pytest.approx(loss_mw(**reference), rel=1e-6)
    assert told in " ".join(feeder.notes)


SCRIPT = f"""clc; clear all
format short; v = [1+0i 1+0i 1+0i]; busno = [1:count];
{matrix("m", LOADS)}{matrix("l", NUMBERED)}KVb = {KV}; MVAb = 100;
for i = 1:length(l), l(i, 4) = l(i, 4) / (KVb^2 / MVAb); end
if any(m(:, 2) > 0) disp('it''s [loaded'), end
"""
FORMS = {
    "pair": ({"a.txt": text(LOADS, "\t"), "b.txt": text(NUMBERED, "  ")}, "no, from, to, R, X"),
    "bare .m": ({"l.m": "% data\n" + text(LINES, " \t"), "m.m": text(LOADS, " ")}, "kW and kvar"),
    "beside a script": (
        {"l.m": text(LINES, " "), "m.m": text(LOADS, " "), "run.m": "a = f(from,to,R,X);\n"},
        "",
    ),
    "dat": ({"f.dat": text([(n, *it) for n, it in enumerate(JOINED)], " ")}, "R, X, P, Q"),
    "commas": ({"f.csv": text(JOINED)}, "Assumed: ohms"),
    "decimal commas": ({"f.txt": text(JOINED, " ").replace(".", ",")}, "by their order"),
    "full-width points": ({"f.csv": text(JOINED).replace("0.52", "0\uff0e52")}, ""),
    "no units": ({"f.csv": "From,To,R,X,P,Q\n" + text(JOINED)}, "Assumed: ohms"),
    "spaced headings": (
        {
            "f.txt": "A feeder\nFrom Bus To Bus R (ohm) X (ohm) PL (kW) QL (kvar)\n"
            + text(JOINED, " ")
        },
        "",
    ),
    "comment": (
        {
            "f.m": "% from to X R P Q\n"
            + matrix("d", [(a, b, x, r, *s) for a, b, r, x, *s in JOINED])
        },
        "as its comment says",
    ),
    "unit in comment": (
        {"f.m": matrix("branch", LINES) + "% loads in MW\n" + matrix("bus", IN_MW)},
        "from the text above: MW",
    ),
    "script": ({"f.m": SCRIPT}, "Line 21 changes it"),
    "edited": (
        {
            "f.m": matrix("LD", [(1, 2, 9.9, 0.13), *LINES[1:]])
            + "LD(1, 3) = .21;"
            + matrix("BD", LOADS)
        },
        "",
    ),
    "ties": (
        {"l.txt": text([*((*it, 1) for it in LINES), (5, 7, 2, 2, 0)]), "m.txt": text(LOADS)},
        "X, status",
    ),
    "stacked": ({"f.csv": LINE_HEADER + text(LINES) + "\nLoads\n" + LOAD_HEADER + text(LOADS)}, ""),
    "stacked bare": ({"f.txt": text(NUMBERED, " ") + "\n" + text(LOADS, " ")}, "bus, P, Q"),
    "other headings": (
        {"l.csv": "Desde,Hasta,R (Ω),X (Ω)\n" + text(LINES), "m.csv": "ID,MW,Mvar\n" + text(IN_MW)},
        "bus, MW, Mvar",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    texts, told = FORMS[form]
    assert_read(load(tmp_path, texts), told)


def test_a_scripts_own_voltage_is_used_and_named(tmp_path):
    assert_read(load(tmp_path, {"f.m": SCRIPT}, base_kv=None), "12.47, from KVb")


def test_a_base_that_nothing_uses_is_named(tmp_path):
    feeder = load(tmp_path, {"f.csv": text(JOINED)}, base_mva=100)
    assert_read(feeder, "base_mva has no effect, because no column is taken as per unit")


def test_matrices_in_a_mat_file(tmp_path):
    savemat(tmp_path / "f.mat", {"linedata": np.array(NUMBERED), "busdata": np.array(LOADS)})
    assert_read(dgray.load_feeder(tmp_path / "f.mat", base_kv=KV), "by their order")


def test_tables_side_by_side_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["From", "To", "R (ohm)", "X (ohm)", None, "Node #", "kW", "kvar"])
    for line, own in zip([*LINES, [None] * 4], LOADS, strict=True):
        book.active.append([*line, None, *own])
    book.save(tmp_path / "f.xlsx")
    assert_read(dgray.load_feeder(tmp_path / "f.xlsx", base_kv=KV))


def test_a_textbooks_matrices_with_a_generator(tmp_path):
    buses = [[bus, 0, 1, 0, p, q, 0, 0, 0, 0, 0] for bus, p, q in IN_MW]
    buses[0][1], buses[4][1], buses[4][6] = 1, 2, 0.3
    lines = [(*line, 0, 1) for line in IN_PU]
    script = "basemva = 100;\n" + matrix("busdata", buses) + matrix("linedata", lines) + "lfybus\n"
    assert_read(load(tmp_path, {"f.m": script}), "Type 1 is taken as the slack", held=(5, 0.3))


def test_stated_columns_units_and_substation(tmp_path):
    texts = {"a.txt": text((x, 7, r, a, b) for a, b, r, x in IN_PU), "b.txt": text(IN_MW)}
    columns = {"line_columns": "X (pu), -, R (pu), from, to", "bus_columns": ["bus", "MW", "Mvar"]}
    feeder = load(tmp_path, texts, base_mva=100, substation=2, **columns)
    assert_read(feeder, substation=2)
    assert feeder.notes == ()


@pytest.mark.parametrize(
    ("slack", "other", "told"),
    [
        (1, 3, "Type 1 is taken as the slack and type 3 as a load bus"),
        (1, 0, "type 0 as a load bus"),
        (1, 2, "type 2 as a load bus"),
        (0, 1, "Type 0 is taken as the slack"),
        (3, 1, ""),
        ("Swing bus", "P-Q", ""),
        ("residential", "industrial", "'Type' is not used"),
    ],
)
def test_bus_types(tmp_path, slack, other, told):
    rows = [(bus, slack if bus == 1 else other, p, q) for bus, p, q in LOADS]
    texts = {"l.csv": LINE_HEADER + text(LINES), "b.csv": "Bus No.,Type,kW,kvar\n" + text(rows)}
    assert_read(load(tmp_path, texts), told)


@pytest.mark.parametrize("turned", [{0}, {0, 1}, {2}, set(range(6))], ids=str)
@pytest.mark.parametrize("is_joined", [False, True])
def test_lines_back_to_front_do_not_move_the_substation(tmp_path, turned, is_joined):
    rows = [(b, a, *c) if n in turned else (a, b, *c) for n, (a, b, *c) in enumerate(JOINED)]
    apart = {"l.csv": LINE_HEADER + text(it[:4] for it in rows), "b.csv": LOAD_HEADER + text(LOADS)}
    assert_read(load(tmp_path, {"f.csv": text(rows)} if is_joined else apart), "Bus 1 is taken")


def test_a_substation_with_the_highest_number(tmp_path):
    rows = [(100, *JOINED[0][1:]), *JOINED[1:]]
    assert_read(load(tmp_path, {"f.csv": text(rows)}), "Bus 100 is taken")


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        ({"a.txt": text(LINES), "b.txt": text(IN_MW)}, {}, "b.txt.*too small for kW.*bus_columns"),
        ({"a.txt": text(LINES), "b.txt": text(NUMBERED)}, {}, "a.txt and .*b.txt are both branch"),
        ({"f.csv": text(JOINED).replace("6,7", "#REF!,7")}, {}, "line 6: from is 'REF!'"),
        ({"f.txt": matrix("mpc.branch", JOINED)}, {}, "this is a MATPOWER case"),
        ({"f.txt": text(NUMBERED)}, {}, "no column gives the loads"),
        ({"f.txt": text(JOINED, " ").replace("0.52", "O.52")}, {}, "line 2: R is 'O.52'"),
        ({"f.txt": text(JOINED, " ").replace("0.52", "")}, {}, "line 2: it has 5 cells"),
        ({"f.m": matrix("linedata", [*JOINED, (1, 2)])}, {}, "line 8.*this row has 2 cells"),
        ({"f.csv": "Desde,Hasta,X,R,P,Q\n" + text(JOINED)}, {}, "'X' stands where R usually does"),
        ({"f.csv": text(JOINED)}, {"line_columns": "from,to,R,X"}, "names 4 columns.*has 6"),
        ({"f.csv": text(JOINED)}, {"line_columns": "from,to,R,Y,P,Q"}, "'Y' is no known heading"),
        ({"f.csv": text(JOINED)}, {"substation": 9}, "no closed branch reaches bus 9"),
    ],
)
def test_refusals_name_the_cause(tmp_path, texts, options, message):
    with pytest.raises(dgray.InputError, match=message):
        load(tmp_path, texts, **options)


def test_a_huge_folder_is_refused_unread(tmp_path):
    with (tmp_path / "lines.txt").open("wb") as file:
        file.truncate(files.MAX_TABLE_BYTES + 1)
    with pytest.raises(dgray.InputError, match="at most 200 MB"):
        dgray.load_feeder(tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        *("type_1_is_slack", "first_line_reversed", "headerless_txt"),
        *("matrices.m", "spaces.txt", "with_length.m"),
    ],
)
def test_the_shared_samples(shared, name):
    faults = json.loads((shared / "faults/expected.json").read_text())
    right = next(it["right"] for it in faults if it["file"] == f"feeders/{name}")
    feeder = dgray.load_feeder(shared / "faults/feeders" / name, base_kv=11)
    base = dgray.evaluate(feeder)
    assert 1e3 * base.loss_mw.item() == pytest.approx(right["loss_kw"], abs=5e-5)
    assert base.vm_min_pu.item() == pytest.approx(right["vm_min_pu"], abs=5e-7)
    assert "warning" not in right or "substation" in " ".join(feeder.notes)
