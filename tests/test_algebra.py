import os
import subprocess
import sys

import numpy as np
import pytest

from dgray._util.algebra import leading_factor, rounded_product, solve_definite, solve_small


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def test_a_rounded_product_is_close_and_has_the_same_bits_in_any_order():
    rng = np.random.default_rng(0)
    left = complex_normal(rng, 7, 3000) * np.logspace(-9, 9, 7)[:, None]
    right, order = complex_normal(rng, 3000, 5), rng.permutation(3000)
    product = rounded_product(left, right)
    np.testing.assert_allclose(product, left @ right, rtol=1e-4)
    np.testing.assert_array_equal(product, rounded_product(left[:, order], right[order]))
    assert (left @ right != left[:, order] @ right[order]).any()


def test_small_systems_are_solved_with_pivoting():
    rng = np.random.default_rng(1)
    matrix, right = complex_normal(rng, 4, 6, 6), complex_normal(rng, 4, 6, 2)
    matrix[:, 0, 0] = 0
    np.testing.assert_allclose(solve_small(matrix, right), np.linalg.solve(matrix, right))


def test_definite_systems_come_with_their_determinants():
    rng = np.random.default_rng(2)
    factor, right = rng.normal(size=(3, 20, 30)), rng.normal(size=(3, 20, 2))
    matrix = factor @ factor.swapaxes(1, 2)
    solution, logs = solve_definite(matrix, right)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, right))
    np.testing.assert_allclose(logs, np.linalg.slogdet(matrix)[1])


def test_a_leading_factor_rebuilds_a_matrix_of_low_rank():
    given = np.random.default_rng(3).normal(size=(30, 4))
    factor = leading_factor(given @ given.T, 6)
    np.testing.assert_allclose(factor @ factor.T, given @ given.T, atol=1e-10)


_FRONTS = """
import dgray, numpy
square = numpy.random.default_rng(0).normal(size=(99, 99))
print((square @ square)[0].tolist())
wind = {"count": 2, "technology": "wind", "max_mw": 3.0, "cost": {"per_mw": 1e6}}
money = {"objectives": ["lifetime_cost"], "evaluations": 300, "islands": 1}
days = {"periods": "representative", "check_year": False}
studies = [
    {"units": {"count": 3}, "search": {"objectives": ["loss_mw", "vsi"], "evaluations": 2000}},
    {"units": wind, "time": days, "economics": {"import_price": 90}, "search": money},
]
for tables in studies:
    result = dgray.run(dgray.load_study({"feeder": {"source": "ieee69"}} | tables), "inline")
    print(result.objective_value.values.tolist())
"""


@pytest.mark.slow
def test_the_front_is_the_same_with_the_blas_of_an_older_processor():
    def fronts(**variables):
        command, environment = [sys.executable, "-c", _FRONTS], os.environ | variables
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    own, older = fronts(), fronts(OPENBLAS_CORETYPE="Sandybridge")
    if own[0] == older[0]:
        pytest.skip("this BLAS has no other kernels to choose")
    assert len(own) == 3 and own[1:] == older[1:]
