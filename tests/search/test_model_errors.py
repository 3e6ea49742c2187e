import numpy as np

from dgray.search.model_errors import Kriging, LocalSlopes


def test_kriging_follows_a_bend_and_ignores_features_that_do_not_matter():
    rng = np.random.default_rng(0)
    known, tried = rng.uniform(-1, 1, (2, 60, 9)) * np.append(np.full(8, 100), 1)

    def error(points):
        return np.sin(3 * points[:, -1:])

    parent, step = np.zeros(60, int), 0.8 * tried - known[0]
    wanted = error(0.8 * tried) - error(known[:1])
    kriging = Kriging(known[:1], known, error(known), np.append(np.zeros(8, int), 1))
    slopes = LocalSlopes(known[:1], error(known[:1]), known, error(known))
    assert np.abs(kriging.change(parent, step) - wanted).max() < 0.01
    assert np.abs(slopes.change(parent, step) - wanted).max() > 0.3


def test_kriging_of_a_single_point_corrects_nothing():
    point = np.ones((1, 2))
    kriging = Kriging(point, point, np.ones((1, 1)), np.arange(2))
    assert kriging.change(np.zeros(1, int), point) == 0
