"""The names under which a checkpoint stores its classes and their attributes.

These names are the format, and never change. After renaming an attribute, say so where its stored
name is listed: `_record(Island, "algorithm ...", spent="evaluations_spent")`. A new attribute needs
a name here, and a default or an entry in `upgrades` for the files that lack it.
"""

from typing import Any, NamedTuple

from dgray.hosting.capacity import Hosting
from dgray.search.algorithms import ALGORITHMS
from dgray.search.archipelago import Archipelago, Design, EpochRecord, IslandDesign, MigrationRecord
from dgray.search.cache import ScoreCache
from dgray.search.island import Departure, Island
from dgray.search.local_search import LocalSearch
from dgray.search.population import Population
from dgray.study.hosting import HostingState
from dgray.study.hourly import HourlyPlans
from dgray.study.loop import Alone, State
from dgray.study.strategies import Figures, Found


class Record(NamedTuple):
    """A class that a checkpoint can hold."""

    kind: Any
    attributes: dict[str, str]  # by stored name


def _record(kind: Any, names: str, /, **renamed: str) -> Record:
    return Record(kind, {name: name for name in names.split()} | renamed)


def records() -> dict[str, Record]:
    """By stored name. An algorithm and its settings go by the names that study files use."""
    found = dict(_RECORDS)
    for name, algorithm in ALGORITHMS.items():
        settings = algorithm.settings_type
        found[name] = _ANY_ALGORITHM._replace(kind=algorithm)
        found[f"{name} settings"] = _record(settings, " ".join(settings.model_fields))
    return found


_ANY_ALGORITHM = _record(
    None,
    "space settings rng generations generation population first_genes personal_best velocity "
    "next_velocity weights elite first_objectives crowding next stop",
)
_RECORDS = {
    "State": _record(State, "archipelago hourly_plans failing_steps notes strategies alone"),
    "Alone": _record(Alone, "genes evaluations"),
    "Found": _record(Found, "strategy genes over_year evaluations"),
    "Figures": _record(Figures, "costs hours_in_violation violations"),
    "HourlyPlans": _record(HourlyPlans, "site p_mw evaluations"),
    "Archipelago": _record(
        Archipelago,
        "design islands spent_before history migrations round first_epoch last_improvement "
        "best_front in_transit",
    ),
    "Design": _record(
        Design,
        "islands seed front_size epochs topology migrants patience surrogate_evaluations stream "
        "delayed_migration",
    ),
    "IslandDesign": _record(
        IslandDesign, "algorithm settings evaluations caches has_local_search parents"
    ),
    "EpochRecord": _record(EpochRecord, "evaluations front_size front"),
    "MigrationRecord": _record(MigrationRecord, "epoch origin destination sent admitted"),
    "Island": _record(
        Island,
        "algorithm local_search cache budget archive_size migrants spent batches "
        "batches_without_new archive emigrants new_scores admitted",
    ),
    "LocalSearch": _record(LocalSearch, "space rng front_size front layouts recent seeded parents"),
    "Departure": _record(Departure, "emigrants new_scores"),
    "ScoreCache": _record(ScoreCache, "fingerprints scores"),
    "Population": _record(Population, "genes objectives violation"),
    "HostingState": _record(HostingState, "done"),
    "Hosting": _record(
        Hosting,
        "size_mw criterion element step base_stress by_step_mw curve_mw curve_percent flexible_mw",
    ),
}
