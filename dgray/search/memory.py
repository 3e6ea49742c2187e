"""Scores that are already known, so that no point is evaluated twice."""

import numpy as np
from numpy.typing import NDArray

from dgray._arrays import Bools, Floats

Prints = NDArray[np.uint64]

_MOST_REMEMBERED = 30_000


class Memory:
    """Scores by fingerprint, the newest last. The oldest are forgotten when it is full."""

    def __init__(self, prints: Prints, scores: Floats) -> None:
        self.prints, self.scores = prints, scores  # (point,) and (point, objectives + violation)

    @classmethod
    def empty(cls) -> "Memory":
        return cls(np.empty(0, np.uint64), np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.prints)

    def plus(self, *others: "Memory") -> "Memory":
        parts = [it for it in (self, *others) if len(it)] or [self]
        prints, scores = (
            np.concatenate([it.prints for it in parts]),
            np.vstack([it.scores for it in parts]),
        )
        return Memory(prints, scores)

    def bounded(self) -> "Memory":
        return self.newest(_MOST_REMEMBERED)

    def newest(self, count: int) -> "Memory":
        return Memory(
            self.prints[max(0, len(self) - count) :], self.scores[max(0, len(self) - count) :]
        )

    def recall(self, prints: Prints) -> tuple[Bools, Floats]:
        """Which of these are known, and the scores of those."""
        wanted = np.unique(prints)
        place = np.minimum(np.searchsorted(wanted, self.prints), len(wanted) - 1)
        row, matching = np.full(len(wanted), -1), np.flatnonzero(wanted[place] == self.prints)
        row[place[matching]] = matching
        row = row[np.searchsorted(wanted, prints)]
        return row >= 0, self.scores[row[row >= 0]]
