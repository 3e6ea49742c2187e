"""The algorithms, by the names that study files use."""

from typing import Any

from dgray.search.algorithms.base import Algorithm
from dgray.search.algorithms.demo import Demo
from dgray.search.algorithms.emopso import Emopso
from dgray.search.algorithms.exhaustive import Exhaustive
from dgray.search.algorithms.hsg_mopso import HsgMopso
from dgray.search.algorithms.insga2 import Insga2
from dgray.search.algorithms.ns_mopso import NsMopso
from dgray.search.algorithms.nsga2 import Nsga2
from dgray.search.algorithms.pso import Pso
from dgray.search.algorithms.spea2 import Spea2
from dgray.search.algorithms.spea2_mopso import Spea2Mopso

ALGORITHMS: dict[str, type[Algorithm[Any]]] = {
    "emopso": Emopso,
    "hsg-mopso": HsgMopso,
    "ns-mopso": NsMopso,
    "spea2-mopso": Spea2Mopso,
    "pso": Pso,
    "insga2": Insga2,
    "nsga2": Nsga2,
    "spea2": Spea2,
    "demo": Demo,
    "exhaustive": Exhaustive,
}
