import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from dgray.search.archive import final_cut, merge
from dgray.search.compromise import fuzzy_compromise
from dgray.search.crowding import crowding_distance, thin
from dgray.search.dominance import dominates, ranks
from dgray.search.population import Population
from tests.search.problems import members


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_ranks_match_pymoo(objectives):
    points = np.random.default_rng(objectives).random((80, objectives))
    expected = NonDominatedSorting().do(points, return_rank=True)[1]
    assert ranks(members(points)).tolist() == expected.tolist()


def test_feasibility_comes_first_and_repeats_last():
    population = members(
        [[9, 9], [0, 0], [1, 1], [np.inf] * 2, [8, 8], [8, 8]], [0, 0.5, 1e-9, np.inf, 0, 0]
    )
    assert ranks(population).tolist() == [1, 3, 2, 4, 0, 5]
    assert dominates(population[[0, 2, 1, 4, 4]], population[[2, 1, 2, 0, 5]]).tolist() == [
        *(True, True, False, True, False)
    ]


def test_crowding_distance_matches_pymoo_front_by_front():
    points = np.random.default_rng(0).random((30, 3))
    front = np.arange(30) % 2
    for number in (0, 1):
        expected = 3 * calc_crowding_distance(points[front == number])
        np.testing.assert_allclose(crowding_distance(points, front)[front == number], expected)


def test_thinning_keeps_a_crowded_stretch_that_one_pass_would_empty():
    x = np.concatenate([[0, 0.08, 0.16, 0.24], np.linspace(0.3, 0.7, 21), [0.76, 0.84, 0.92, 1]])
    points = np.column_stack([x, 1 - x])
    one_pass = np.sort(np.argsort(-crowding_distance(points))[:8])
    assert np.diff(x[one_pass]).max() > 0.5
    assert np.diff(x[thin(points, 8)]).max() < 0.25


def test_thinning_equals_recomputing_after_each_removal():
    x = np.random.default_rng(1).random(60)
    points = np.column_stack([x, 1 - np.sqrt(x)])
    left = np.arange(60)
    while len(left) > 10:
        left = np.delete(left, calc_crowding_distance(points[left]).argmin())
    assert thin(points, 10).tolist() == left.tolist()


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3, st.booleans()), min_size=1, max_size=30))
def test_an_archive_holds_exactly_the_feasible_undominated_points(rows):
    table = np.array(rows, float)
    archive = merge(members(table[:, :3], table[:, 3]), size=100)
    feasible = {row[:3] for row in rows if not row[3]}
    expected = {
        a for a in feasible if not any(b != a and min(np.subtract(a, b)) >= 0 for b in feasible)
    }
    assert sorted(map(tuple, archive.objectives[archive.feasible])) == sorted(expected)
    assert len(archive) and archive.feasible.all() == bool(feasible)


def test_the_compromise_follows_shengs_memberships():
    # The memberships sum to 1, 0.8 + 0.5, 0.5 + 0.75 and 1; the third objective is level.
    front = np.array([[0, 400, 7], [2, 200, 7], [5, 100, 7], [10, 0, 7]], float)
    assert fuzzy_compromise(front) == 1
    assert fuzzy_compromise(front[:1]) == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_in_the_plane_is_the_cut_by_moocores_volumes(seed):
    first = np.append(0, np.random.default_rng(seed).random(119))
    plane = np.column_stack([first, 1 - first**0.4])
    space = np.column_stack([plane, np.zeros(120)])
    ours, moocores = (
        final_cut(Population(plane, it, np.zeros(120)), size=20).genes for it in (plane, space)
    )
    assert len(ours) == 20 and np.array_equal(ours, moocores)
