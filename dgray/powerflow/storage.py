"""Arrays that hold lanes."""

from typing import Any

import numpy as np

from dgray._util.arrays import Floats
from dgray.powerflow.simd import LANES

_CACHE_LINE = 64


def rows(count: int, precision: Any = np.float64) -> Floats:
    """Uninitialised storage for real lanes, on a cache line. Rows in pairs hold complex lanes."""
    space = np.empty(count * LANES + _CACHE_LINE, precision)
    start = -space.ctypes.data % _CACHE_LINE // space.itemsize
    return space[start : start + count * LANES].reshape(count, LANES)


def storage(
    real: dict[str, int], pairs: dict[str, int], precision: Any = np.float64
) -> dict[str, Any]:
    """By name, so many rows of real lanes and so many of complex lanes, in one allocation."""
    space, parts, end = rows(sum(real.values()) + 2 * sum(pairs.values()), precision), {}, 0
    for name, count in real.items():
        end += count
        parts[name] = space[end - count : end]
    for name, count in pairs.items():
        end += 2 * count
        parts[name] = space[end - 2 * count : end].reshape(-1, 2, LANES)
    return parts
