"""Scores that are already known, so that no point is evaluated twice."""

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Bools, Floats

Fingerprints = NDArray[np.uint64]

_MOST_CACHED = 30_000


class ScoreCache:
    """Scores by fingerprint, the newest last. The oldest are forgotten when it is full."""

    def __init__(self, fingerprints: Fingerprints, scores: Floats) -> None:
        self.fingerprints = fingerprints
        self.scores = scores  # (point, objectives + violation)

    @classmethod
    def empty(cls) -> "ScoreCache":
        return cls(np.empty(0, np.uint64), np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.fingerprints)

    def plus(self, *others: "ScoreCache") -> "ScoreCache":
        parts = [it for it in (self, *others) if len(it)] or [self]
        fingerprints, scores = (
            np.concatenate([it.fingerprints for it in parts]),
            np.vstack([it.scores for it in parts]),
        )
        return ScoreCache(fingerprints, scores)

    def bounded(self) -> "ScoreCache":
        return self.newest(_MOST_CACHED)

    def newest(self, count: int) -> "ScoreCache":
        return ScoreCache(
            self.fingerprints[max(0, len(self) - count) :], self.scores[max(0, len(self) - count) :]
        )

    def recall(self, fingerprints: Fingerprints) -> tuple[Bools, Floats]:
        """Which of these are known, and the scores of those."""
        wanted = np.unique(fingerprints)
        place = np.minimum(np.searchsorted(wanted, self.fingerprints), len(wanted) - 1)
        row, matching = np.full(len(wanted), -1), np.flatnonzero(wanted[place] == self.fingerprints)
        row[place[matching]] = matching
        row = row[np.searchsorted(wanted, fingerprints)]
        return row >= 0, self.scores[row[row >= 0]]
