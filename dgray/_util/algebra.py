"""Linear algebra that rounds alike on every processor.

BLAS and LAPACK order their sums to suit the processor, and one last bit can send a search another
way. So all that leads to a decision of the search uses these functions, or `np.einsum`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Floats
from dgray._util.jit import kernel

_BITS = 53  # of a number in double precision


def rounded_product(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """`left @ right` for large matrices, to about six digits and at the speed of BLAS.

    Each row on the left and each column on the right keeps so few bits that every sum of their
    products is exact, whatever its order.
    """
    bits = (_BITS - (2 * left.shape[1]).bit_length()) // 2
    return _shortened(left, bits, axis=1) @ _shortened(right, bits, axis=0)


def _shortened(values: NDArray[Any], bits: int, axis: int) -> NDArray[Any]:
    sizes = np.maximum(np.abs(values.real), np.abs(values.imag))
    exponent = np.frexp(sizes.max(axis=axis, keepdims=True, initial=1e-100))[1]
    step = np.ldexp(1.0, exponent - bits)
    return np.rint(values * (1 / step)) * step


def solve_small(matrix: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """For a stack of any matrices, by Gauss and Jordan. A singular one gives no finite solution."""
    both = np.concatenate([matrix, right], axis=2)
    every, size = np.arange(len(both)), matrix.shape[2]
    with np.errstate(all="ignore"):
        for column in range(size):
            pivot = column + np.abs(both[:, column:, column]).argmax(axis=1)
            row = both[every, pivot] / both[every, pivot, column, None]
            both[every, pivot] = both[:, column]
            both -= both[..., column, None] * row[:, None]
            both[:, column] = row
    return both[..., size:]


def solve_definite(matrix: Floats, right: Floats) -> tuple[Floats, Floats]:
    """For a stack of positive definite matrices: the solutions, and the logs of the determinants.

    `right` is (matrix, row, column).
    """
    both = np.ascontiguousarray(np.concatenate([matrix, right], axis=2), float)
    _eliminate(both)
    with np.errstate(all="ignore"):
        logs = np.log(np.einsum("mii->mi", both[..., : matrix.shape[2]]))
    return both[..., matrix.shape[2] :], logs.sum(axis=1)


@kernel(allocates=False)
def _eliminate(stack: Floats) -> None:
    """By Gauss, in place, without pivoting. Unsigned indices let the loops be vectorised."""
    size, width = np.uint64(stack.shape[1]), np.uint64(stack.shape[2])
    for matrix in range(len(stack)):
        rows = stack[matrix]
        for pivot in range(size):
            for row in range(pivot + np.uint64(1), size):
                factor = rows[pivot, row] / rows[pivot, pivot]
                for column in range(row, width):
                    rows[row, column] -= factor * rows[pivot, column]
        for turn in range(size):
            last = size - np.uint64(1) - turn
            for column in range(size, width):
                rows[last, column] /= rows[last, last]
                for row in range(last):
                    rows[row, column] -= rows[row, last] * rows[last, column]


def leading_factor(matrix: Floats, columns: int) -> Floats:
    """F with `F @ F.T` near a positive semidefinite matrix, its most telling column first.

    It is the start of a Cholesky factor, with the largest pivots first.
    """
    factor = np.zeros((len(matrix), min(columns, len(matrix))))
    left = matrix.diagonal().copy()
    lost = 1e-6 * left.max()
    for column in range(factor.shape[1]):
        if left[pivot := left.argmax()] <= lost:
            break
        along = matrix[pivot] - np.einsum("nc,c->n", factor, factor[pivot])
        factor[:, column] = along / np.sqrt(left[pivot])
        left -= factor[:, column] ** 2
    return factor
