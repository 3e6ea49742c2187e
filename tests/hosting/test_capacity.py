import json

import pytest

import dgray
from dgray.timeseries.builtin import builtin_year
from tests import pandapower_reference as reference


def test_reference_values(builtin):
    hosting = dgray.hosting_capacity(builtin("ieee33"), voltage_pu=(0.9, 1.05))
    assert hosting.bus.values.tolist() == list(range(2, 34))
    at = hosting.sel(bus=[6, 18, 33])
    assert at.hosting_mw.values == pytest.approx([7.659, 2.086, 3.378], abs=6e-4)
    assert at.limit.values.tolist() == ["voltage_max"] * 3
    assert at.element.values.tolist() == ["bus 6", "bus 18", "bus 33"]


def test_the_branch_that_binds_is_named():
    net = reference.network("mv_oberrhein")
    hosting = dgray.hosting_capacity(dgray.load_feeder(net), (0.9, 1.2), power_factor=0.95)
    at = hosting.sel(bus=190)
    solved = reference.solve(net, [190], at.hosting_mw.item(), at.hosting_mw.item() * 0.3286841)
    assert at.limit == "loading" and reference.max_loading(solved) == pytest.approx(100, abs=0.01)
    assert at.element == f"line {solved.res_line.loading_percent.idxmax()}"


def test_an_existing_violation_stops_only_a_unit_that_worsens_it(builtin):
    hosting = dgray.hosting_capacity(builtin("ieee33"), (0.95, 1.05))
    assert hosting.hosting_mw.sel(bus=18) == pytest.approx(2.086, abs=6e-4)


def test_over_the_year_the_worst_hour_binds(builtin):
    time = {"periods": "full"}
    mw = dgray.hosting_capacity(
        builtin("ieee33"), technology="pv", buses=[18], time=time
    ).hosting_mw.item()
    _, load, pv, _ = builtin_year().T
    highest = []
    for hour in (pv * mw - 1.3 * load).argsort()[-12:]:
        net = reference.ieee33()
        net.load.scaling = load[hour]
        highest.append(reference.solve(net, [18], mw * pv[hour]).res_bus.vm_pu.max())
    assert max(highest) == pytest.approx(1.05, abs=1e-5)


def test_the_command(cli):
    status, out, _ = cli("hosting", "ieee33", "--json", "-o", "h.nc")
    assert status == 0 and json.loads(out)["hosting"][16]["hosting_mw"] == pytest.approx(
        2.086, abs=6e-4
    )
    assert dgray.open_result("h.nc").hosting_mw.size == 32
    assert (
        "voltage_max" in cli("hosting", "ieee33", "--periods", "seasonal", "--technology", "pv")[1]
    )
    assert cli("hosting", "ieee33", "--voltage", "1.05", "0.9")[0] == 2
