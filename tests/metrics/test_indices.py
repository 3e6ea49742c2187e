import numpy as np
import pandapower as pp
import pytest

import dgray
from tests import pandapower_reference as reference
from tests.studies import recommended, solve


@pytest.mark.parametrize(
    ("model", "p_mw", "expected"),
    [
        ("constant", 1.88, (0.36989, 0.39664, 0.20036)),
        ("commercial", 1.63, (0.44393, 0.47654, 0.28006)),
        ("residential", 1.62, (0.42195, 0.45559, 0.27778)),
        ("industrial", 1.70, (0.38956, 0.42372, 0.25386)),
    ],
)
def test_kaurs_plans(builtin, model, p_mw, expected):
    plan = dgray.evaluate(builtin("ieee69", model), 61, p_mw, metrics=["ilp", "ilq", "vdi"])
    assert (plan.ilp.item(), plan.ilq.item(), plan.vdi.item()) == pytest.approx(expected, abs=1e-5)


def test_kaurs_fuzzy_sum_and_economy(builtin):
    p_mw = np.arange(150, 250)[:, None] / 100
    settings = {"fuzzy_mof": {"indices": ["ilp", "vdi"]}}
    plans = dgray.evaluate(
        builtin("ieee69"), 61, p_mw, metrics=["fuzzy_mof", "oei"], settings=settings
    )
    assert p_mw[plans.fuzzy_mof.values.argmin(), 0] == 2.08
    assert plans.oei[p_mw[:, 0] == 1.88].item() == pytest.approx(0.9805, abs=5e-5)


def test_el_zonkolys_plans(builtin):
    plans = dgray.evaluate(
        builtin("singh38"), [[30], [14]], [[0.63], [0.62]], metrics=["ilp", "ic"]
    )
    assert plans.ilp.values == pytest.approx([0.720, 0.7091], abs=5e-4)
    assert plans.ic[1] == pytest.approx(0.876, abs=5e-4)
    units = ([30, 13, 11], [0.6299, 0.2585, 0.1957], [0.6289, 0.507, -0.1853])
    assert dgray.evaluate(builtin("singh38"), *units).intake_mva == pytest.approx(3.026, abs=5e-4)


def test_the_sums_follow_their_formulas(builtin):
    names = ["ilp", "ilq", "ic", "ivd", "isc", "vdi", "oei", "intake_mva"]
    sums = ["performance_index", "weighted_mof", "fuzzy_mof"]
    it = dgray.evaluate(builtin("ieee30"), [24, 7], [80, 60], [8, -30], names + sums).isel(plan=0)
    index = 0.40 * it.ilp + 0.20 * it.ilq + 0.25 * it.ic + 0.15 * it.ivd
    mof = 0.30 * it.ilp + 0.20 * it.ilq + 0.25 * it.ic + 0.10 * it.ivd + 0.15 * it.isc
    fuzzy = sum((y / 1.25).clip(0, 1) * y for y in (it.ilp, it.ilq, it.vdi, it.oei))
    expected = [index.item(), (mof + it.intake_mva / 100).item(), fuzzy.item()]
    assert [it[name].item() for name in sums] == pytest.approx(expected)


def test_intake_departure_and_economy_against_pandapower():
    net = reference.network("mv_oberrhein")
    net.ext_grid.vm_pu = [1.0, 1.03]
    exponents, units = reference.EXPONENTS["commercial"], ([190, 40], [3.0, 2.0], [0.5, 0])
    ours = dgray.evaluate(
        dgray.load_feeder(net, "commercial"), *units, ["intake_mva", "ivd", "oei"]
    )
    base, plan = (reference.solve(net, *it, exponents=exponents) for it in ((), units))
    assert ours.intake_mva == pytest.approx(np.hypot(*plan.res_ext_grid.sum()), rel=1e-6)
    graph = pp.topology.create_nxgraph(net)
    departures = [
        abs(plan.res_bus.vm_pu[list(pp.topology.connected_component(graph, bus))] / vm - 1).max()
        for bus, vm in zip(net.ext_grid.bus, net.ext_grid.vm_pu, strict=True)
    ]
    assert ours.ivd == pytest.approx(max(departures), abs=1e-7)
    bought = [it.res_ext_grid.p_mw.sum() for it in (base, plan)]
    assert ours.oei == pytest.approx((44.5 * bought[1] + 46 * 5) / (44.5 * bought[0]), rel=1e-6)


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ("ic", "ic needs branch ratings, and ieee69 has none"),
        ("isc", "source impedance.*source_fault_mva"),
        ("performance_index", "needs branch ratings.*metrics.performance_index.ic = 0"),
    ],
)
def test_a_metric_says_what_data_it_lacks(builtin, metric, message):
    with pytest.raises(dgray.InputError, match=message):
        dgray.evaluate(builtin("ieee69"), metrics=[metric])
    with pytest.raises(dgray.InputError, match=f"search.objectives: .*{message}"):
        solve("ieee69", search={"objectives": [metric]})


def test_settings_supply_or_waive_missing_data(builtin):
    settings = {"source_fault_mva": 100, "weighted_mof": {"ic": 0}}
    plan = dgray.evaluate(builtin("ieee69"), 61, 1, metrics=["weighted_mof"], settings=settings)
    assert np.isfinite(plan.weighted_mof).all()
    with pytest.raises(dgray.InputError, match="Did you mean 'source_fault_mva'"):
        dgray.evaluate(builtin("ieee69"), settings={"source_fault": 100})


def test_a_ratio_to_nothing_is_refused():
    with pytest.raises(dgray.InputError, match="ilq is a ratio to the base case's loss_mvar"):
        solve(reference.network("mv_oberrhein"), time={}, search={"objectives": ["ilq"]})


def test_load_classes_by_bus():
    classes = {"industrial": list(range(2, 20)), "commercial": list(range(20, 34))}
    exponents = np.repeat([reference.EXPONENTS[name] for name in classes], [18, 14], axis=0).T
    expected = reference.loss(reference.solve(reference.ieee33(), exponents=exponents)).real
    assert solve(feeder={"load_classes": classes}).base_loss_mw == pytest.approx(expected, rel=1e-6)
    with pytest.raises(dgray.InputError, match=r"bus 20, 21.*needs one for every load"):
        dgray.load_feeder("ieee33", load_classes={"industrial": classes["industrial"]})


def test_an_objective_of_ones_own():
    def gap_at_bus_18(plans):
        return abs(plans.vm_pu[:, 0, list(plans.buses).index(18)] - 0.97)

    best = recommended(solve(search={"objectives": [gap_at_bus_18]}))
    assert best.objective.values.tolist() == ["gap_at_bus_18"]
    assert best.vm_pu.sel(bus=18) == pytest.approx(0.97, abs=1e-4)
    with pytest.raises(dgray.InputError, match="one real number for each plan"):
        solve(search={"objectives": [lambda plans: 1.0]})
