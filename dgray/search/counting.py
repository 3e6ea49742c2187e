"""Numbering the ways to choose, so that any stretch of them can be listed at once."""

import math
from itertools import permutations

import numpy as np

from dgray._util.arrays import Ints


def digits(numbers: Ints, base: int, places: int) -> Ints:
    """(number, place): the numbers written in `base`."""
    return numbers[:, None] // base ** np.arange(places) % base


def combinations(numbers: Ints, items: int, chosen: int) -> Ints:
    """(number, chosen): subsets of `range(items)`, by the combinatorial number system."""
    subset, left = np.empty((len(numbers), chosen), np.int64), numbers.copy()
    for place in range(chosen, 0, -1):
        counts = np.array([min(math.comb(n, place), 2**62) for n in range(items)])
        subset[:, place - 1] = np.searchsorted(counts, left, side="right") - 1
        left -= counts[subset[:, place - 1]]
    return subset


def arrangements(numbers: Ints, items: int, chosen: int) -> Ints:
    """(number, chosen): subsets of `range(items)` in every order."""
    subset, order = np.divmod(numbers, math.factorial(chosen))
    tasks = np.array(list(permutations(range(chosen))))
    return np.take_along_axis(combinations(subset, items, chosen), tasks[order], axis=1)
