"""A point's hypervolume contribution to a front, on objectives scaled to the front's range."""

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.jit import inner, kernel

REFERENCE = 1.1


def contributions(points: Floats, front: Floats, without: Ints) -> Floats:
    """Each point's contribution in the place of the member `without`, or of none if that is -1.

    Up to three objectives it is the hypervolume that the point alone would dominate. Where that
    is zero, and beyond three objectives, it is the additive epsilon indicator.
    """
    if front.shape[1] == 2:
        points, front = (
            np.column_stack([it, np.full(len(it), REFERENCE - 1)]) for it in (points, front)
        )
    order = np.argsort(front[:, -1], kind="stable")
    skipped = np.append(np.argsort(order), -1)[without]
    result, stairs = np.empty(len(points)), np.empty((len(front) + 1, 2))
    _contributions(
        np.ascontiguousarray(points), np.ascontiguousarray(front[order]), skipped, stairs, result
    )
    return result


@kernel(allocates=False)
def _contributions(
    points: Floats, front: Floats, skipped: Ints, stairs: Floats, result: Floats
) -> None:
    for row in range(len(points)):
        epsilon = _epsilon(points[row], front, skipped[row])
        if epsilon > 0 and front.shape[1] == 3:
            epsilon = _own_volume(points[row], front, skipped[row], stairs) + 1e-12 * min(
                epsilon, 1
            )
        result[row] = epsilon


@inner
def _epsilon(point: Floats, front: Floats, skipped: int) -> float:
    """How much the point could worsen in all objectives before the front dominates it."""
    least = np.inf
    for member in range(len(front)):
        epsilon = np.inf if member == skipped else -np.inf
        for objective in range(len(point)):
            epsilon = max(epsilon, front[member, objective] - point[objective])
        least = min(least, epsilon)
    return least


@inner
def _own_volume(point: Floats, front: Floats, skipped: int, stairs: Floats) -> float:
    """Rise through the third objective, while the members below shade more of the point's slice.

    `stairs` holds the corners of the shade, by rising first objective.
    """
    x, y, z = min(point[0], REFERENCE), min(point[1], REFERENCE), min(point[2], REFERENCE)
    area, volume, corners = (REFERENCE - x) * (REFERENCE - y), 0.0, 0
    for member in range(len(front)):
        a, b = max(front[member, 0], x), max(front[member, 1], y)
        is_hidden = member == skipped or a >= REFERENCE or b >= REFERENCE
        for corner in range(corners):
            is_hidden |= stairs[corner, 0] <= a and stairs[corner, 1] <= b
        if is_hidden:
            continue
        top = min(max(front[member, 2], z), REFERENCE)
        volume, z = volume + area * (top - z), top
        kept = 0
        for corner in range(corners):
            if stairs[corner, 0] < a or stairs[corner, 1] < b:
                stairs[kept, 0], stairs[kept, 1] = stairs[corner, 0], stairs[corner, 1]
                kept += 1
        corners = kept + 1
        while kept and stairs[kept - 1, 0] > a:
            stairs[kept, 0], stairs[kept, 1] = stairs[kept - 1, 0], stairs[kept - 1, 1]
            kept -= 1
        stairs[kept, 0], stairs[kept, 1] = a, b
        area, left, height = 0.0, x, REFERENCE
        for corner in range(corners):
            area += (stairs[corner, 0] - left) * (height - y)
            left, height = stairs[corner, 0], stairs[corner, 1]
        area += (REFERENCE - left) * (height - y)
    return volume + area * (REFERENCE - z)
