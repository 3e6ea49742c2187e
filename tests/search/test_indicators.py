import numpy as np
import pytest
from pymoo.indicators.gd import GD
from pymoo.indicators.igd_plus import IGDPlus

from dgray.search import indicators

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
