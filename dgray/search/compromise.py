"""Which solution of a front to recommend."""

import numpy as np

from dgray._util.arrays import Bools, Floats
from dgray.search.dominance import normalised


def fuzzy_compromise(
    objectives: Floats, weights: Floats | None = None, among: Bools | None = None
) -> int:
    """The solution that satisfies the objectives most, in sum (Sheng et al. 2015, eq. 24-25).

    An objective's satisfaction falls from 1 at its best value on the front to 0 at its worst.

    >>> fuzzy_compromise(np.array([[0.0, 10.0], [1.0, 2.0], [4.0, 0.0]]))
    1
    """
    satisfaction = 1 - normalised(objectives)
    total = (satisfaction * (1 if weights is None else weights)).sum(axis=1)
    return int((total if among is None else np.where(among, total, -np.inf)).argmax())
