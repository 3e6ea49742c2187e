"""What an algorithm may know about the genes."""

from dgray._arrays import Floats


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
