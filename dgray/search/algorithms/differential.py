"""The parameters that the algorithms with differential evolution's operators share."""

from pydantic import Field

from dgray.search.algorithms.base import PopulationSize, Probability, Settings


class DifferentialSettings(Settings):
    """Sheng et al. 2015, section IV-A."""

    population: PopulationSize = 200
    mutation_factor: float = Field(0.25, gt=0, le=2, description="F, the weight of a difference.")
    crossover_rate: Probability = Field(0.9, description="CR, the share of genes from the mutant.")
    plain_crossover: bool | None = Field(
        None, description="As in Sheng's eq. 23. Absent: one gene is always the mutant's."
    )
