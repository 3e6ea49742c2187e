"""A few real days, with weights, that stand for the year.

Loss is nearly quadratic in the profiles, and curtailment and a battery's income depend on their
tails. So the days and their weights are those that best match the year's means of such functions:
a sparse non-negative least-squares fit.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement

import numpy as np

from dgray._util.arrays import Floats
from dgray.timeseries.periods import Periods, real_days
from dgray.timeseries.selection import select_days

# How closely a feeder's room for generation may follow its load, and that room's mean as a share of
# the peak output. The steep ones are for feeders that are at their highest voltage at light load.
_ROOMS = (
    *((share, level) for share in (0.0, 1.0) for level in (0.07, 0.15, 0.3, 0.5)),
    *((2.5, level) for level in (0.15, 0.4, 0.7, 1.0)),
    *((4.0, level) for level in (0.15, 0.4, 1.0, 2.5)),
)
# An error of 1% in a mean counts like these errors in the other features.
_OF_MEANS, _OF_MOMENTS, _OF_TAILS, _OF_PRICES = 1.0, 1.0, 1.0, 3.0


def representative(
    year: Floats, count: int, demands: Floats, outputs: Floats, prices: Floats
) -> Periods:
    """At most `count` days of the year.

    The others are (step, series): the feeder's main patterns of demand, with the load first; the
    profiles of the new units; and the prices.
    """
    days, weights = select_days(np.array([*_features(demands, outputs, prices)]), count)
    order = np.argsort(days)
    by_day = year.reshape(365, -1, year.shape[1])
    return real_days(by_day, days[order], weights[order], {"day": days[order] + 1})


def _features(demands: Floats, outputs: Floats, prices: Floats) -> Iterator[Floats]:
    """(day,) means, each over the error in the year's mean that counts as 1%."""

    def daily(values: Floats, scale: float) -> Floats:
        return values.reshape(365, -1).mean(axis=1) / (scale or 1)

    def size(values: Floats) -> float:
        return float(np.sqrt((values**2).mean()))

    load, series = demands[:, 0] / (np.abs(demands[:, 0]).max() or 1), [*demands.T, *outputs.T]
    least = 0.5 * size(demands[:, 0])  # a lesser pattern matters by its size beside the load
    sizes = [*(max(size(it), least) for it in demands.T), *map(size, outputs.T)]
    for it, scale in zip(series, sizes, strict=True):
        yield daily(it, _OF_MEANS * max(np.abs(it).mean(), scale / 4))
    for (a, a_size), (b, b_size) in combinations_with_replacement(
        zip(series, sizes, strict=True), 2
    ):
        yield daily(a * b, _OF_MOMENTS * a_size * b_size)
    yield daily(load**3, 4 * _OF_MOMENTS * np.abs(load**3).mean())
    for output in _mixes(outputs.T):
        yield daily(output**3, 4 * _OF_MOMENTS * np.abs(output**3).mean())
        for share, level in _ROOMS:
            room = level * output.max() * np.maximum(1 + share * (load / load.mean() - 1), 0)
            lost = np.maximum(output - room, 0)
            for other in outputs.T:  # pro rata, all units lose the share that one must
                its_loss = other * lost / np.where(output > 0, output, 1)
                yield daily(its_loss, _OF_TAILS * np.abs(other - its_loss).mean())
            yield daily((output - lost) ** 2, 2 * _OF_MOMENTS * size(output - lost) ** 2)
    for price in prices.T:
        scale = _OF_PRICES * size(price)
        yield daily(price, scale / 2)
        for it, its_size in zip(series, sizes, strict=True):
            yield daily(price * it, scale * its_size / 2)
        ranked = np.sort(price.reshape(365, -1), axis=1)
        for part in (12, 6, 3):
            steps = ranked.shape[1] // part
            spread = ranked[:, -steps:].mean(axis=1) - ranked[:, :steps].mean(axis=1)
            yield spread / (_OF_PRICES * spread.mean() or 1)


def _mixes(outputs: Sequence[Floats] | Floats) -> Iterator[Floats]:
    yield from outputs
    for a, b in combinations(outputs, 2):
        yield from (share * a + (1 - share) * b for share in (0.33, 0.67))
