"""Measures of a front's quality, on (solution, objective) arrays that are all minimised.

They take the points as given. To compare fronts, scale them alike first.
"""

import moocore
import numpy as np

from dgray._util.arrays import Floats
from dgray.search.dominance import normalised, squared_distances


def hypervolume(front: Floats, *, reference: Floats | float) -> float:
    """The volume that the front dominates, up to the reference point. Higher is better."""
    return float(moocore.hypervolume(front, ref=reference)) if len(front) else 0.0


def igd_plus(front: Floats, *, best: Floats) -> float:
    """The mean distance by which the front falls short of each point of `best` (Ishibuchi 2015)."""
    return float(moocore.igd_plus(front, ref=best))


def _to_nearest(points: Floats, others: Floats) -> Floats:
    return np.sqrt(squared_distances(points, others).min(axis=1))


def gd(front: Floats, *, best: Floats) -> float:
    """Generational distance as a mean: Deb's convergence measure."""
    return float(moocore.igd(best, ref=front))


def gd_root(front: Floats, *, best: Floats) -> float:
    """Generational distance as Van Veldhuizen has it: sqrt(sum of d**2) / n."""
    return float(np.linalg.norm(_to_nearest(front, best)) / len(front))


def _gaps(front: Floats) -> Floats:
    """Distances between consecutive points; beyond two objectives, to each nearest neighbour."""
    if front.shape[1] == 2:
        return np.linalg.norm(np.diff(front[front[:, 0].argsort()], axis=0), axis=1)
    distance = squared_distances(front, front)
    np.fill_diagonal(distance, np.inf)
    return np.sqrt(distance.min(axis=1))


def spread(front: Floats, *, best: Floats) -> float:
    """Deb's Δ: 0 for even gaps that reach both ends of `best`."""
    if len(front) < 2:
        return np.nan
    gaps, to_ends = _gaps(front), _to_nearest(best[best.argmin(axis=0)], front).sum()
    return float((to_ends + np.abs(gaps - gaps.mean()).sum()) / (to_ends + gaps.sum()))


def diversity(front: Floats) -> float:
    """Ganguly's eq. 14: Δ without the distances to the ends."""
    return spread(front, best=front)


def spacing(front: Floats) -> float:
    """Schott's spacing as in Sheng's eq. 27-29: the deviation of city-block gaps, on own ranges."""
    if len(front) < 2:
        return np.nan
    points = normalised(front)
    distance = np.abs(points[:, None] - points).sum(axis=2)
    np.fill_diagonal(distance, np.inf)
    return float(distance.min(axis=1).std(ddof=1))


def coverage(front: Floats, other: Floats) -> float:
    """Sheng's eq. 26: the share of `other` that some point of `front` dominates."""
    pairs = front[:, None] - other
    return float(((pairs <= 0).all(axis=2) & (pairs < 0).any(axis=2)).any(axis=0).mean())
