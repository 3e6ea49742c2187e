"""What an algorithm may know about the genes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Floats


class Space:
    """The unit box. The first `binary` genes are switches: on from 0.5 up."""

    def __init__(self, genes: int, binary: int = 0) -> None:
        self.genes = genes
        self.binary = binary

    def size(self) -> int | None:
        """The number of distinct points, or None if a gene is continuous."""
        return None

    def points(self, start: int, stop: int) -> Floats:
        """The genes of the distinct points numbered `start` to `stop`."""
        raise NotImplementedError

    def fingerprints(self, genes: Floats, *, layout_only: bool = False) -> NDArray[np.uint64]:
        """Equal for genes that mean the same point, or with `layout_only` the same region."""
        return scrambled(genes.view(np.uint64) + scrambled(np.arange(self.genes))).sum(axis=1)


def scrambled(numbers: NDArray[Any]) -> NDArray[np.uint64]:
    """The SplitMix64 hash of each whole number."""
    bits = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
