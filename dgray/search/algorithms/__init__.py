"""The algorithms, by the names that study files use."""

from typing import Any

from dgray.search.algorithms.base import Algorithm
from dgray.search.algorithms.emopso import Emopso
from dgray.search.algorithms.nsga2 import Nsga2

ALGORITHMS: dict[str, type[Algorithm[Any]]] = {
    "emopso": Emopso,
    "nsga2": Nsga2,
}
