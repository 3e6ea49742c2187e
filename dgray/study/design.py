"""From a study's `[search]` table to the make-up of its islands."""

import math
from dataclasses import replace
from itertools import cycle

from dgray._util.errors import InputError
from dgray.search.algorithms.base import Settings
from dgray.search.archipelago import Design, IslandDesign, shares
from dgray.search.investment_encoding import WithInvestments
from dgray.search.local_search import MOST_PARENTS
from dgray.search.space import Space
from dgray.search.tree_encoding import UnitsAndTree
from dgray.study.placement import Placement
from dgray.study.problem import AnySurrogate, Problem
from dgray.study.schema.search import MOST_ISLANDS, SearchTable
from dgray.study.schema.study import Origin, Study, errors_at
from dgray.surrogate.surrogate import Surrogate, build_surrogate
from dgray.surrogate.switching import SwitchingSurrogate
from dgray.surrogate.upgrades.proposals import UpgradeProposals
from dgray.surrogate.upgrades.reinforcement import Reinforcer
from dgray.surrogate.upgrades.surrogate import InvestmentSurrogate

_SHARE_FOR_SURROGATE = 0.15
_PATIENCE_PER_GENE = 1000
_GENES_FOR_UPGRADES = 3
EPOCH_PER_ISLAND = 6  # plans: an epoch must outlast the driver's work on all islands
_USUAL_BATCH, _SECONDS_WORTH_A_CORE = 40, 0.1
_FEWEST_EVALUATIONS = 500  # for an island to be of use
_FEWEST_EPOCHS, _FEWEST_EPOCHS_IF_ROUGH = 4, 10
_FEWEST_PARENTS, _EVALUATIONS_PER_PARENT = 6, 40
# An epoch on a cluster: long beside an exchange of migrants, and beside the driver's work on all
# islands. Cheap plans stop at a number, since more of them would add nothing to the front.
_EPOCH_SECONDS, _SECONDS_PER_ISLAND = 2.0, 0.015
_EPOCH_PLANS, _PLANS_PER_ISLAND = 5000, 25
_AUTO = ("emopso", "nsga2")
_ENUMERABLE = 50_000_000  # without being asked for more evaluations


def sized(study: Study, problem: Problem, cores: int) -> Study:
    """With numbers in the place of `islands = "auto"`, so that any cluster can repeat it.

    An island keeps one core busy, or more if its batches are long.
    """
    search, usual = study.search, SearchTable()
    if search.islands != "auto":
        return study
    cores_each = int(_USUAL_BATCH * problem.seconds_per_plan / _SECONDS_WORTH_A_CORE)
    cores_each = min(max(cores_each, 1), _USUAL_BATCH // 4)
    islands = min(-(-cores // cores_each), MOST_ISLANDS)
    fewest = max(int(usual.islands), len(search.algorithm))
    changes = {}
    if "evaluations" in search.model_fields_set:
        islands = min(islands, search.evaluations // _FEWEST_EVALUATIONS)
    elif islands > fewest:
        seconds = max(_EPOCH_SECONDS, _SECONDS_PER_ISLAND * islands)
        plans = int(seconds * cores_each / problem.seconds_per_search_step)
        plans = min(plans, max(_EPOCH_PLANS, _PLANS_PER_ISLAND * islands))
        each = max(usual.evaluations // fewest, _FEWEST_EPOCHS * plans)
        changes["search.evaluations"] = each * islands
        changes["search.migration.epochs"] = search.migration.epochs or _FEWEST_EPOCHS
    return study.replace(changes | {"search.islands": max(islands, fewest)})


def design_search(
    search: SearchTable, problem: Problem, origin: Origin | None = None
) -> tuple[Problem, Design]:
    """The islands; and the problem, with a surrogate if they need one. Errors name `origin`."""
    placement = problem.placement
    origin = origin or Origin()
    assert search.islands != "auto"
    names = [search.algorithm[n % len(search.algorithm)] for n in range(search.islands)]
    surrogate, surrogate_evaluations = None, 0
    if "auto" in names and search.local_search:
        # The surrogate's power flows count as the plans that they would have evaluated.
        steps = problem.flows_per_plan
        affordable = int(_SHARE_FOR_SURROGATE * search.evaluations) * steps - 1
        surrogate = _surrogate(problem, affordable)
        surrogate_evaluations = 0 if surrogate is None else -(-surrogate.power_flows // steps)
    share = max(1, search.evaluations // len(names))
    budgets = iter(shares(search.evaluations - surrogate_evaluations, len(names)))
    with errors_at(origin, "search.algorithm"):
        plans = _count_plans(placement, search) if "exhaustive" in names else 0
    with errors_at(origin, "search.pso.weights"):
        weights = dict(search)["pso"].weights
        if weights is not None and (len(weights) != len(problem.objectives) or not any(weights)):
            raise InputError(
                f"give one for each of {len(problem.objectives)} objectives, not all 0."
            )
    stretches = iter(shares(plans, names.count("exhaustive")))
    # A rough model learns from each batch, so a small budget is spent in many small ones.
    is_rough = isinstance(surrogate, Surrogate) and surrogate.is_rough
    parents = MOST_PARENTS
    if is_rough:
        parents = min(max(share // _EVALUATIONS_PER_PARENT, _FEWEST_PARENTS), MOST_PARENTS)
    turns, islands = cycle(_AUTO), []
    for name in names:
        population, budget, is_auto = search.population, next(budgets), name == "auto"
        if is_auto:
            usual = min(max(share // 50, 12), 100 if surrogate is None else 40)
            name, population = next(turns), population or usual
        elif name == "exhaustive":
            population, budget = None, next(stretches)
        if budget:
            settings = _settings(search, name, population)
            is_guided = is_auto and surrogate is not None
            islands.append(IslandDesign(name, settings, budget, is_auto, is_guided, parents))
    # Local search gains from frequent migration, but each one costs the driver of a long study.
    is_long = problem.flows_per_plan > 1
    epoch_length = 500 if surrogate is None else 750 if is_long else 200
    epoch_length = max(epoch_length, EPOCH_PER_ISLAND * len(islands))
    fewest_epochs = _FEWEST_EPOCHS_IF_ROUGH if is_rough else _FEWEST_EPOCHS
    epochs = max(max(share, plans // 100) // epoch_length, fewest_epochs)
    epochs = search.migration.epochs or min(epochs, 100)
    usual_migrants = 5 if surrogate is None else search.front_size
    patience = _PATIENCE_PER_GENE * max(4, _searched_genes(placement.space))
    return replace(problem, surrogate=surrogate), Design(
        islands=islands,
        seed=search.seed,
        front_size=search.front_size,
        epochs=epochs,
        topology=search.migration.topology,
        migrants=usual_migrants if search.migration.migrants is None else search.migration.migrants,
        patience=patience if set(names) == {"auto"} and search.stop_early else None,
        surrogate_evaluations=surrogate_evaluations,
        delayed_migration=is_long and epochs > 2,
    )


def _searched_genes(space: Space) -> int:
    """The model chooses the upgrades together, so their number hardly lengthens the search."""
    if not isinstance(space, WithInvestments):
        return space.genes
    return space.genes - space.upgrades.genes + min(space.upgrades.genes, _GENES_FOR_UPGRADES)


def _surrogate(problem: Problem, most_flows: int) -> AnySurrogate | None:
    placement, space = problem.placement, problem.placement.space
    if not isinstance(space, WithInvestments):
        return _of_units_and_tree(problem, space, most_flows)
    of_upgrades = None
    if placement.upgrades is not None:
        reinforcer = Reinforcer(problem.operation, problem.assumptions, placement.build_years)
        named = problem.objectives, problem.limits.bounds
        site_node = placement.candidates.site_node
        of_upgrades = UpgradeProposals(reinforcer, space, placement.decode, site_node, *named)
    inner = _of_units_and_tree(problem, space.inner, most_flows)
    return InvestmentSurrogate(space, inner, of_upgrades)


def _of_units_and_tree(
    problem: Problem, space: Space, most_flows: int
) -> Surrogate | SwitchingSurrogate | None:
    operation, placement = problem.operation, problem.placement
    of_units = None
    if placement.encoding.units:
        of_units = build_surrogate(
            operation,
            problem.assumptions,
            placement.encoding,
            placement.candidates,
            problem.objectives,
            problem.signs,
            most_flows,
        )
    if not isinstance(space, UnitsAndTree):
        return of_units
    counts_changes = "switch_changes" in (*problem.objectives, *problem.limits.bounds)
    return SwitchingSurrogate(
        operation, space, placement.candidates, of_units, counts_changes=counts_changes
    )


def _count_plans(placement: Placement, search: SearchTable) -> int:
    encoding = placement.encoding
    plans = encoding.size() and placement.space.size()
    if plans is None and encoding.size():
        raise InputError(
            "exhaustive cannot list every plan: the feeder has too many radial states. Set "
            "switching.max_changes, list fewer switching.branches, or choose another algorithm."
        )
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
