"""How much a point would add to a front, on objectives scaled to the front's range."""

import numpy as np

from dgray._arrays import Floats, Ints
from dgray._jit import inner, kernel

REFERENCE = 1.1


def gains(points: Floats, front: Floats, without: Ints) -> Floats:
    """Each point's gain in the place of the member `without`, or of none if that is -1.

    Up to three objectives it is the hypervolume that the point alone would dominate. Where that
    is zero, and beyond three objectives, it is the point's lead: see `_lead`.
    """
    if front.shape[1] == 2:
        points, front = (
            np.column_stack([it, np.full(len(it), REFERENCE - 1)]) for it in (points, front)
        )
    order = np.argsort(front[:, -1], kind="stable")
    skipped = np.append(np.argsort(order), -1)[without]
    result, stairs = np.empty(len(points)), np.empty((len(front) + 1, 2))
    _gains(
        np.ascontiguousarray(points), np.ascontiguousarray(front[order]), skipped, stairs, result
    )
    return result


@kernel(allocates=False)
def _gains(points: Floats, front: Floats, skipped: Ints, stairs: Floats, result: Floats) -> None:
    for row in range(len(points)):
        lead = _lead(points[row], front, skipped[row])
        if lead > 0 and front.shape[1] == 3:
            lead = _own_volume(points[row], front, skipped[row], stairs) + 1e-12 * min(lead, 1)
        result[row] = lead


@inner
def _lead(point: Floats, front: Floats, skipped: int) -> float:
    """How much the point could worsen in all objectives before the front dominates it."""
    least = np.inf
    for member in range(len(front)):
        lead = np.inf if member == skipped else -np.inf
        for objective in range(len(point)):
            lead = max(lead, front[member, objective] - point[objective])
        least = min(least, lead)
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
