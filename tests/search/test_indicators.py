import numpy as np
import pytest
from pymoo.indicators.gd import GD
from pymoo.indicators.igd_plus import IGDPlus

from dgray.search import indicators
from dgray.search.contribution import contributions

LINE = np.array([[0, 4], [1, 3], [4, 0]], float)


def test_distances_match_pymoo():
    front, best = np.random.default_rng(0).random((2, 20, 3))
    assert indicators.gd(front, best=best) == pytest.approx(GD(best)(front))
    assert indicators.igd_plus(front, best=best) == pytest.approx(IGDPlus(best)(front))


def test_values_worked_by_hand():
    assert indicators.hypervolume(LINE, reference=5) == 1 + 6 + 5
    assert indicators.gd_root(np.array([[3.0, 0], [0, 4]]), best=np.zeros((1, 2))) == 2.5
    assert indicators.diversity(LINE) == pytest.approx(0.5)  # gaps of 1 and 3
    assert indicators.spread(LINE, best=np.array([[-1, 5], [4, 0.0]])) == pytest.approx(3 / 5)
    assert indicators.spacing(LINE) == pytest.approx(np.std([0.5, 0.5, 1.5], ddof=1))
    other = np.array([[0, 4], [2, 3], [3, 1], [5, 5]], float)
    assert (indicators.coverage(LINE, other), indicators.coverage(other, LINE)) == (0.5, 0)


@pytest.mark.parametrize("objectives", [2, 3])
def test_a_points_gain_is_the_hypervolume_that_it_adds(objectives):
    rng = np.random.default_rng(3)
    front, points = (rng.dirichlet(np.ones(objectives), count) for count in (30, 60))
    points += rng.normal(0, 0.03, points.shape)
    without = rng.integers(-1, 30, 60)
    for gain, point, gone in zip(
        contributions(points, front, without), points, without, strict=True
    ):
        rest = front[np.arange(30) != gone]
        before, after = (
            indicators.hypervolume(it, reference=1.1) for it in (rest, np.vstack([rest, point]))
        )
        assert max(gain, 0) == pytest.approx(after - before, abs=1e-11)
