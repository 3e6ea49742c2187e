"""INSGA-II: W. Sheng et al., IEEE Trans. Power Delivery 30(2), 2015.

The paper names no linkage for its clustering; this uses the average distance.
"""

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray.search.algorithms.base import Algorithm
from dgray.search.algorithms.differential import DifferentialSettings
from dgray.search.crowding import crowding_distance
from dgray.search.dominance import domination_matrix, normalised, ranks
from dgray.search.population import Population, join
from dgray.search.ranking import best_first, split_at
from dgray.search.variation import differential_trial, tournament


class Insga2(Algorithm[DifferentialSettings]):
    settings_type = DifferentialSettings

    def _propose(self) -> Floats:
        """Algorithm 1, line 4: half a population of children, by eq. 22 and 23."""
        parents = self.population
        standing = np.argsort(best_first(parents, improved_ranks(parents)))
        targets = tournament(self.rng, standing, len(parents) // 2)
        factor, rate = self.settings.mutation_factor, self.settings.crossover_rate
        return differential_trial(
            self.rng,
            parents.genes,
            targets,
            factor,
            rate,
            is_plain=bool(self.settings.plain_crossover),
        )

    def _select(self, evaluated: Population) -> None:
        everyone, size = join(self.population, evaluated), len(self.population)
        chosen, overflowing = split_at(improved_ranks(everyone), size)
        spread = truncate_by_clustering(everyone.objectives[overflowing], size - len(chosen))
        self.population = everyone[np.append(chosen, overflowing[spread])]


def improved_ranks(population: Population) -> Ints:
    """Eq. 20: a member's front, counted from 0, plus the number of members that dominate it."""
    return ranks(population) + domination_matrix(population).sum(axis=0)


def truncate_by_clustering(objectives: Floats, size: int) -> Ints:
    """Section III-D: merge into `size` clusters, and keep the least crowded member of each."""
    from scipy.cluster.hierarchy import linkage  # slow to import, and only needed here
    from scipy.spatial.distance import pdist

    members = len(objectives)
    if members <= size:
        return np.arange(members)
    distance = crowding_distance(objectives)
    champion = dict(enumerate(range(members)))
    merges = linkage(pdist(normalised(objectives)), "average")[: members - size, :2].astype(int)
    for cluster, (a, b) in enumerate(merges.tolist(), members):
        champion[cluster] = max(champion.pop(a), champion.pop(b), key=distance.__getitem__)
    return np.sort(list(champion.values()))
