"""SPEA2: E. Zitzler, M. Laumanns and L. Thiele, TIK report 103, ETH Zurich, 2001."""

import numpy as np

from dgray._util.arrays import Ints
from dgray.search.algorithms.genetic import Genetic, GeneticSettings
from dgray.search.population import Population
from dgray.search.strength import strength_selection


class Spea2(Genetic[GeneticSettings]):
    """`population` is SPEA2's archive, which is as large as a generation of children."""

    settings_type = GeneticSettings

    def _survivors(self, everyone: Population) -> Ints:
        kept, fitness = strength_selection(everyone, self.settings.population)
        return kept[np.argsort(fitness, kind="stable")]
