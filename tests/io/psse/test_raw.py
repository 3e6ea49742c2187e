import sys

import numpy as np
import pytest

import dgray
from dgray.io.psse import read

CASE = """0, 10.0, 33, 0, 0, 50.0 / a case
A title, with a / and a '

10,'Mühle, HV',110.0,3,1,1,1,1.0,0.0
20,'MV',20.0,1,1,1,1,1.0,0.0
30,'A',20.0,1,1,1,1,1.0,0.0
40,'B',21.0,1,1,1,1,1.0,0.0
50,'C',20.0,1,1,1,1,1.0,0.0
60,'D',10.0,1,1,1,1,1.0,0.0
0 / END OF BUS DATA
30,'1',1,1,1,2.0,1.0,0,0,0,0,1,1,0
40,'1',1,1,1,1.5,0.5,0,0,0,0,1,1,0
40,'2',0,1,1,9.0,9.0,0,0,0,0,1,1,0
50,'1',1,1,1,3.0,1.0,0,0,0,0,1,1,0
60,'1',1,1,1,1.0,0.2,0,0,0,0,1,1,0
0 / END OF LOAD DATA
40,'1',1,0.01,0.5
0 / END OF FIXED SHUNT DATA
10,'1',0,0,99,-99,1.03,0,100,0,1,0,0,1,1,100,99,-99,1,1
0 / END OF GENERATOR DATA
20,-30,'1',0.01,0.02,0.004,5,6,7,0.001,0.002,0,0,1,1,0,1,1
30,40,'1',0.02,0.03,0.002,0,0,0,0,0,0,0,1,1,0,1,1
20,40,'1',0.02,0.03,0.002,0,0,0,0,0,0,0,0,1,0,1,1
0 / END OF BRANCH DATA
10,20,0,'1',1,1,1,0.001,-0.002,2,'T1',1,1,1
0.002,0.05,10
1.025,0,30,25,25,25,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0.99,0
10,50,60,'1',1,1,1,0,0,2,'T2',1,1,1
0.002,0.05,10,0.002,0.04,10,0.002,0.06,10,1,0
0.98,0,0,25,25,25,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.01,0,-30,25,25,25,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0,0,25,25,25,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0 / END OF TRANSFORMER DATA
0\n0\n0\n0\n0\n0\n0\n0\n0 / END OF OWNER DATA
0 / END OF FACTS DEVICE DATA
30,1,0,1,1.05,0.95,0,100,'',0.7,2,0.5
0 / END OF SWITCHED SHUNT DATA
Q
"""


def expected_voltages():
    """The case's admittance matrix, in per unit, solved by iterating on currents."""
    y = np.diag([0.001 - 0.002j, 0.001 + 0.004j, 0.073j, 0.001 + 0.051j, 0, 0, 0])
    lag = np.exp(1j * np.pi / 6)
    for start, end, z, near, far in [
        (1, 2, 0.01 + 0.02j, 1, 1),
        (2, 3, 0.02 + 0.03j, 1, 1),
        (0, 1, 0.002 + 0.05j, 1.025 * lag, 0.99),
        (0, 6, 0.001 + 0.035j, 0.98, 1),
        (4, 6, 0.001 + 0.015j, 1.01 / lag, 1),
        (5, 6, 0.001 + 0.025j, 1, 1),
    ]:
        across = np.array([1 / near, -1 / far])
        y[np.ix_([start, end], [start, end])] += np.outer(across.conj(), across) / z
    power, v = np.array([0, 0.2 + 0.1j, 0.15 + 0.05j, 0.3 + 0.1j, 0.1 + 0.02j, 0]), np.ones(6)
    for _ in range(50):
        v = np.linalg.solve(y[1:, 1:], -(power / v).conj() - y[1:, 0] * 1.03)
    return [1.03, *np.abs(v)]


def load(tmp_path, text=CASE, encoding="utf-8"):
    (tmp_path / "case.RAW").write_text(text, encoding)
    return dgray.load_feeder(tmp_path / "case.RAW")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CASE, "cp1252"),
        (CASE.replace(",", "  ").replace("DATA\n", "DATA\n\n"), "utf-16"),
        (CASE.replace(" 33,", " 32,"), "utf-8-sig"),
    ],
    ids=["33", "spaces", "32"],
)
def test_a_case_keeps_its_bus_numbers_and_its_power_flow(tmp_path, text, encoding):
    feeder = load(tmp_path, text, encoding)
    assert list(feeder.buses) == [10, 20, 30, 40, 50, 60, 61]
    vm_pu = dgray.evaluate(feeder, metrics=["vm_pu"]).vm_pu.values.ravel()
    assert vm_pu == pytest.approx(expected_voltages(), abs=1e-7)
    assert "The switched shunt at bus 30 is frozen at its BINIT." in feeder.notes


def test_version_35(tmp_path):
    ratings = ",0" * 12
    text = f"""@!IC,SBASE,REV,XFRRAT,NXFRAT,BASFRQ
0,10.0,35,0,0,50.0
\n
GENERAL, THRSHZ=0.0001
0 / END OF SYSTEM-WIDE DATA
@! I,'NAME',BASKV
1,'A',20.0,3,1,1,1,1.0,0.0\n2,'B',20.0,1,1,1,1,1.0,0.0\n3,'C',20.0,1,1,1,1,1.0,0.0\n0
3,'1',1,1,1,2.0,0.0,0,0,0,0,1,1,0,0,0,0,''\n0\n0
1,'1',0,0,99,-99,1.0,0,0,100,0,1,0,0,1,1,100,99,-99,0,1,1\n0
2,3,'1',0.1,0.0,0,''{ratings},0,0,0,0,1,1,0,1,1\n0
1,2,'1',0.0{ratings},1,1,1,2,''\n0\n0\nQ
"""
    base = dgray.evaluate(load(tmp_path, text))
    assert base.vm_min_pu.item() == pytest.approx(0.5 + (0.25 - 0.1 * 0.2) ** 0.5, abs=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 33,", " 30,", "line 1: the PSS/E version is 30.*psse2mpc"),
        ("30,40,", "30,41,", "line 22: this branch is at bus 41, which the bus data lack"),
        ("OWNER DATA\n", "OWNER DATA\n'F',30,0,1\n", "line 44: dgray cannot model this FACTS"),
        ("0.01,0.02", "x,0.02", "line 21: field 4 is 'x'"),
        ("0 / END OF GENERATOR DATA", "Q", "ends within its generator data"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, old, new, message):
    with pytest.raises(dgray.InputError, match=message):
        load(tmp_path, CASE.replace(old, new))


def test_a_missing_extra_and_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(dgray.InputError, match=r'pip install "dgray\[psse\]"'):
        load(tmp_path)
    monkeypatch.setattr(read, "MAX_RAW_BYTES", 1000)
    with pytest.raises(dgray.InputError, match=r"more than 0\.001 MB"):
        load(tmp_path)
