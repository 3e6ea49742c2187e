"""Picks the days whose weighted features best match the year's, by iterated local search."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Floats, Ints

# More days fit more easily and take longer, so their trials are fewer.
_TRIALS, _DAYS_WITH_ALL_TRIALS = 1000, 12
_MOST_EXCHANGES, _DAYS_REDRAWN = 40, 2
_TEMPERATURE = 0.1  # the search goes on from a fit that is worse by about this share
_RIDGE = 1e-9  # for days that are alike


class _Fit(NamedTuple):
    error: float  # squared; infinite if no positive weights were found
    days: Ints


def select_days(features: Floats, count: int) -> tuple[Ints, Floats]:
    """`features` is (feature, day). The weights are positive, and sum to the number of days."""
    days, weights = _select(features.tobytes(), features.shape[1], count)
    return days.copy(), weights.copy()


@lru_cache(maxsize=8)
def _select(values: bytes, total: int, count: int) -> tuple[Ints, Floats]:
    """Each call of `evaluate` with a study, and each member of a sweep, asks for the same days."""
    from scipy.optimize import nnls

    features = np.frombuffer(values).reshape(-1, total)
    # Weights that give (1, 0, 0, ...) with these columns sum to one, and match every mean.
    columns = np.vstack([np.ones(total), features - features.mean(axis=1, keepdims=True)])
    gram, target = columns.T @ columns + _RIDGE * np.eye(total), np.eye(len(columns))[0]

    def weighted(days: Ints) -> Floats:
        weights = nnls(columns[:, days], target, maxiter=100 * len(days))[0]
        weights = weights.round(9)  # the last digits depend on the processor
        return weights / weights.sum()

    def misfit(days: Ints) -> float:
        """The fourth power prefers a fit without any large error."""
        return float(((columns[1:, days] @ weighted(days)) ** 4).sum())

    days = np.array(min(sorted(_local_optima(gram, count)), key=lambda it: misfit(np.array(it))))
    weights = weighted(days)
    used = weights > 1e-6
    return days[used], total * weights[used] / weights[used].sum()


def _local_optima(gram: Floats, count: int) -> set[tuple[int, ...]]:
    random, every_day = np.random.default_rng(0), np.arange(len(gram))
    redrawn = min(_DAYS_REDRAWN, count, len(gram) - count)
    fits = [present := _exchanged(gram, random.choice(every_day, count, replace=False))]
    for _ in range(int(_TRIALS * min(1, _DAYS_WITH_ALL_TRIALS / count) ** 2)):
        if present.error < _RIDGE:
            break
        days, others = present.days.copy(), np.setdiff1d(every_day, present.days)
        new = random.choice(others, redrawn, replace=False)
        days[random.choice(count, redrawn, replace=False)] = new
        fits.append(_exchanged(gram, days))
        if fits[-1].error < present.error * np.exp(_TEMPERATURE * random.exponential()):
            present = fits[-1]
    return {tuple(sorted(it.days.tolist())) for it in fits}


def _exchanged(gram: Floats, days: Ints) -> _Fit:
    """Make the best exchange of one day for another, until none gains.

    Days with a negative weight go first. Schur complements give the gains of all exchanges at once.
    """
    best = _Fit(np.inf, days)
    for _ in range(_MOST_EXCHANGES):
        rows = gram[days]
        inverse = np.linalg.inv(rows[:, days])
        weights, projection, own = inverse.sum(axis=1), inverse @ rows, inverse.diagonal()[:, None]
        is_positive, error = weights.min() > 0, 1 - weights.sum()
        if is_positive and error < best.error:
            best = _Fit(error, days.copy())
        # (day that leaves, day that enters)
        slope = 1 - weights @ rows + projection * (weights[:, None] / own)
        curvature = gram.diagonal() - (rows * projection).sum(axis=0) + projection**2 / own
        gain = np.maximum(slope, 0) ** 2 / np.maximum(curvature, _RIDGE)
        gain -= weights[:, None] ** 2 / own
        gain[:, days] = -np.inf
        if not is_positive:
            gain[weights > 0] = -np.inf
        # In single precision, days that are alike tie on any processor.
        leaves, enters = divmod(int(gain.astype(np.float32).argmax()), len(gram))
        if gain[leaves, enters] <= (1e-12 if is_positive else -np.inf):
            break
        days[leaves] = enters
    return best
