"""Array type aliases and helpers."""

from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.str_]
# The type of options and build years, which each plan has for thousands of sites.
SMALL: Any = np.int8


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A contiguous, read-only copy.

    Ray hands arrays to workers read-only, and numba compiles anew for that. Tables that are
    read-only everywhere need one compilation.
    """
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def magnitude(phasors: Complexes) -> Floats:
    """As the kernels work it out, to the last bit. `np.abs` rounds differently."""
    return np.sqrt(phasors.real**2 + phasors.imag**2)


def row_max(table: NDArray[Any]) -> NDArray[Any]:
    """`table.max(axis=1)`, which numpy takes ten times as long over if there are few columns."""
    return reduce(np.maximum, table.T)


def nonzero(table: NDArray[Any]) -> tuple[Ints, Ints]:
    """The rows and columns, many times as fast as `np.nonzero` where few entries are set."""
    row, column = np.divmod(np.flatnonzero(table != 0), max(1, table.shape[1]))
    return row, column
