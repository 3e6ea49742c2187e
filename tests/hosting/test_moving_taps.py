import json

import numpy as np
import pytest

import dgray
from experiments.opendss_hosting import OpenDssHosting
from tests.opendss_reference import VILLAGE
from tests.studies import hosting_of

IEEE123 = "opendss/123Bus/IEEE123Master.dss"


@pytest.mark.parametrize(
    ("taps", "expected"), [("held", [2.03, 0.87, 0.51, 0.79]), (None, [7.06, 2.37, 2.22, 3.07])]
)
def test_reference_values(shared, taps, expected):
    feeder, buses = dgray.load_feeder(shared / IEEE123), ["48", "65", "83", "300"]
    hosting = dgray.hosting_capacity(
        feeder, (0.9, 1.06), loading_percent=np.inf, buses=buses, taps=taps
    )
    assert hosting.hosting_mw.sel(bus=buses).values == pytest.approx(expected, rel=0.01)


def test_a_feeder_at_its_limit_says_so(shared):
    hosting = hosting_of(str(shared / IEEE123), {"buses": ["65", "150r"]})
    assert hosting.is_at_limit.sel(bus="65") and hosting.hosting_mw.sel(bus="65") < 0.01
    assert "node 83.2 is at 1.04996 pu" in json.loads(hosting.notes)[-1]


def test_no_smaller_size_breaks_a_limit_though_larger_ones_hold(shared):
    buses, limits = ["65", "78", "79", "91", "97"], {"voltage_pu": [0.95, 1.052]}
    hosting = hosting_of(str(shared / IEEE123), {"buses": buses}, limits=limits)
    tables = {"units": {"count": 1}, "limits": limits, "operation": {"taps": "controlled"}}
    study = dgray.load_study({"feeder": {"source": str(shared / IEEE123)}} | tables)
    shares, holds_again = np.append(np.linspace(0, 1, 500), np.linspace(1.0001, 1.3, 60)), 0
    for bus in buses:
        sizes = shares[:, None] * hosting.hosting_mw.sel(bus=bus).item()
        holds = dgray.evaluate(study, [[bus]] * len(sizes), sizes).feasible.values
        assert holds[:500].all() and not holds[500]
        holds_again += holds[500:].any()
    assert holds_again >= 2


def test_the_village_agrees_with_a_script_in_opendss():
    """Below 1.05 pu, at which one of its loads jumps and a case has two solutions."""
    hosting = hosting_of(str(VILLAGE), limits={"voltage_pu": [0.9, 1.04]})
    script = OpenDssHosting(VILLAGE, (0.9, 1.04), 1e-9)
    theirs = [script.first_limit_mw(bus, 1, 0.02, 1e-4) for bus in hosting.bus.values]
    assert hosting.hosting_mw.values == pytest.approx(theirs, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["K1", "M1"])
def test_utility_feeders_agree_with_a_script_in_opendss(shared, name):
    master = shared / "opendss" / name / "Master_NoPV.dss"
    hosting, script = hosting_of(str(master)), OpenDssHosting(master, (0.9, 1.05), 1e-8)
    sample = hosting.hosting_mw[np.linspace(0, hosting.bus.size - 1, 20).astype(int)]
    theirs = [script.first_limit_mw(bus, 1, 0.25, 0.002) for bus in sample.bus.values]
    assert sample.values == pytest.approx(theirs, rel=0.005)
