import json

import numpy as np
import pytest

import dgray
from dgray.search.algorithms import ALGORITHMS
from tests.studies import recommended, solve, study

SEARCHERS = sorted(set(ALGORITHMS) - {"exhaustive"})


@pytest.mark.parametrize("name", SEARCHERS)
def test_each_algorithm_comes_near_the_least_loss(name):
    search = {"algorithm": name, "objectives": ["loss_mw"], "evaluations": 10_000}
    assert recommended(solve(search=search)).loss_mw == pytest.approx(0.085910, rel=0.01)


@pytest.mark.parametrize("count", [2, "free"])
def test_all_algorithms_run_side_by_side_and_trade(count):
    names = list(ALGORITHMS)
    units = {"count": count, "step_mw": 0.5, "buses": [6, 13, 18, 24, 30]}
    result = solve(units=units, search={"algorithm": names, "population": 8, "evaluations": 800})
    assert result.island_algorithm.values.tolist() == names
    assert set(result.migration_destination.values) == set(range(len(names)))
    exact = solve(units=units, search={"algorithm": "exhaustive"})
    np.testing.assert_array_equal(result.objective_value, exact.objective_value)


def test_exhaustive_finds_the_least_loss_of_two_units():
    search = {"algorithm": "exhaustive", "objectives": ["loss_mw"]}
    result = solve(units={"min_mw": 0.7, "max_mw": 1.3, "step_mw": 0.05}, search=search)
    assert result.attrs["evaluations"] == 496 * 13**2
    assert result.unit_bus.values.tolist() == [[13, 30]]
    assert result.unit_p_mw.values.tolist() == [[0.85, 1.15]]


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({}, "496 sets of sites, each with infinitely many"),
        ({"count": 4, "step_mw": 0.1}, "6,993,536,760"),
    ],
)
def test_exhaustive_is_refused_with_the_count(units, message):
    with pytest.raises(dgray.InputError, match=message):
        solve(units=units, search={"algorithm": "exhaustive"})


def test_low_voltage_candidates_are_kaurs_clusters():
    result = solve("ieee69", units={"count": "all", "buses": "low-voltage", "max_mw": 0.2})
    assert result.unit_bus[0].values.tolist() == [*range(16, 28), *range(57, 66)]


@pytest.mark.slow
def test_a_free_number_of_units():
    search = {"objectives": ["dg_capacity_mw", "loss_mw"], "evaluations": 6000}
    result = solve(units={"count": "free", "min_mw": 0.2, "max_mw": 0.5}, search=search)
    built = result.unit_p_mw > 0
    assert len(set(built.sum("unit").values)) > 3 and result.unit_p_mw.where(built).min() >= 0.2
    again = dgray.evaluate(dgray.load_feeder("ieee33"), result.unit_bus, result.unit_p_mw)
    np.testing.assert_allclose(again.loss_mw, result.loss_mw)


def test_reactive_power_between_bounds_of_its_own():
    units = {"count": 1, "max_mw": 0.1, "power_factor": "free", "q_mvar": [-0.2, 0.7]}
    best = recommended(solve(units=units, search={"objectives": ["loss_mw"]}))
    assert best.unit_q_mvar.item() == pytest.approx(0.7, abs=0.01)


def test_an_algorithms_parameters_are_study_keys():
    tables = ({}, {"emopso": {"c_high": 1.0}})
    usual, other = (solve(search={"algorithm": "emopso"} | it) for it in tables)
    assert not usual.objective_value.equals(other.objective_value)
    assert json.loads(other.attrs["study"])["search"]["emopso"]["c_high"] == 1.0


def test_compare_tells_a_search_from_a_crippled_one():
    crippled = {"population": 4, "speed_limit": 1e-6}
    search = {"islands": 1, "evaluations": 600, "nsga2": {"population": 30}, "pso": crippled}
    result = dgray.compare(study(search=search), ["nsga2", "pso"], seeds=6, engine="inline")
    assert result.hypervolume.dims == ("algorithm", "seed") and (result.evaluations == 600).all()
    assert result.hypervolume[0].min() > result.hypervolume[1].max()
    assert (
        result.p_value[0, 1] < 0.01 and result.coverage[0, 1].mean() > result.coverage[1, 0].mean()
    )
    alone = solve(search=search | {"algorithm": "nsga2", "seed": 3}).objective_value
    np.testing.assert_array_equal(
        result.objective_value.sel(algorithm="nsga2", seed=3).dropna("solution"), alone
    )
