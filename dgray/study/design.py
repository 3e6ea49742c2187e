"""From a study's `[search]` table to the make-up of its islands."""

import math
from itertools import cycle

from dgray._errors import InputError
from dgray.search.algorithms.base import Settings
from dgray.search.archipelago import Design, IslandDesign, shares
from dgray.search.encodings import Encoding
from dgray.study.load import blaming
from dgray.study.problem import Problem
from dgray.study.schema import SearchTable, Study

_AUTO = ("emopso", "nsga2")
_ENUMERABLE = 50_000_000  # without being asked for more evaluations


def design_search(study: Study, problem: Problem) -> Design:
    search = study.search
    names = [search.algorithm[n % len(search.algorithm)] for n in range(search.islands)]
    share = max(1, search.evaluations // len(names))
    budgets = iter(shares(search.evaluations, len(names)))
    with blaming(study, "search.algorithm"):
        plans = _count_plans(problem.placement.encoding, search) if "exhaustive" in names else 0
    with blaming(study, "search.pso.weights"):
        weights = dict(search)["pso"].weights
        if weights is not None and (len(weights) != len(problem.objectives) or not any(weights)):
            raise InputError(
                f"give one for each of {len(problem.objectives)} objectives, not all 0."
            )
    stretches = iter(shares(plans, names.count("exhaustive")))
    turns, islands = cycle(_AUTO), []
    for name in names:
        population, budget = search.population, next(budgets)
        if name == "auto":
            name, population = next(turns), population or min(max(share // 50, 12), 100)
        elif name == "exhaustive":
            population, budget = None, next(stretches)
        if budget:
            islands.append(IslandDesign(name, _settings(search, name, population), budget))
    return Design(
        islands=islands,
        seed=search.seed,
        front_size=search.front_size,
        epochs=search.migration.epochs or min(max(max(share, plans // 100) // 500, 4), 100),
        topology=search.migration.topology,
        migrants=search.migration.migrants,
    )


def _count_plans(encoding: Encoding, search: SearchTable) -> int:
    plans = encoding.size()
    if plans is None:
        raise InputError(
            f"exhaustive cannot list every plan: there are {_in_figures(encoding.layouts())} sets "
            "of sites, each with infinitely many sizes or power factors. Set units.step_mw and a "
            "fixed power factor, or choose another algorithm."
        )
    if plans > (most := max(_ENUMERABLE, search.evaluations)):
        raise InputError(
            f"exhaustive would evaluate {_in_figures(plans)} plans, more than {most:,}. Use fewer "
            "units, buses or sizes, raise search.evaluations, or choose another algorithm."
        )
    return plans


def _in_figures(count: int) -> str:
    return f"{count:,}" if count < 10**21 else f"about 1e{math.log10(count):.0f}"


def _settings(search: SearchTable, name: str, population: int | None) -> Settings:
    """The algorithm's own table comes first, then `search.population`, then its defaults."""
    settings: Settings = getattr(search, name)
    if population is None or "population" in settings.model_fields_set:
        return settings
    return settings.model_copy(update={"population": population})
