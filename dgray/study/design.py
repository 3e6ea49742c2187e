"""From a study's `[search]` table to the make-up of its islands."""

from itertools import cycle

from dgray.search.algorithms.base import Settings
from dgray.search.archipelago import Design
from dgray.study.schema import SearchTable, Study

_AUTO = ("emopso", "nsga2")


def design_search(study: Study) -> Design:
    search = study.search
    islands = min(search.islands, search.evaluations)
    share = search.evaluations // islands
    turns, dealt = cycle(_AUTO), []
    for number in range(islands):
        name = search.algorithm[number % len(search.algorithm)]
        population = search.population
        if name == "auto":
            name, population = next(turns), population or min(max(share // 50, 12), 100)
        dealt.append((name, _settings(search, name, population)))
    return Design(
        islands=dealt,
        evaluations=search.evaluations,
        seed=search.seed,
        front_size=search.front_size,
        epochs=search.migration.epochs or min(max(share // 500, 4), 100),
        topology=search.migration.topology,
        migrants=search.migration.migrants,
    )


def _settings(search: SearchTable, name: str, population: int | None) -> Settings:
    """The algorithm's own table comes first, then `search.population`, then its defaults."""
    settings: Settings = getattr(search, name)
    if population is None or "population" in settings.model_fields_set:
        return settings
    return settings.model_copy(update={"population": population})
