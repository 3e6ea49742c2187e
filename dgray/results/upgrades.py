"""Brings the state in a checkpoint of an earlier format up to the present one."""

from typing import Any

# A class of format 1: its name in format 2, and those of its fields that have another.
_RENAMED_IN_2: dict[str, tuple[str, dict[str, str]]] = {
    "State": ("State", {"votes": "hourly_plans"}),
    "Votes": ("HourlyPlans", {}),
    "Archipelago": (
        "Archipelago",
        {
            "crossings": "migrations",
            "last_gain": "last_improvement",
            "front_at_last_gain": "best_front",
            "under_way": "in_transit",
        },
    ),
    "Design": ("Design", {"set_up": "surrogate_evaluations", "slow_mail": "delayed_migration"}),
    "IslandDesign": ("IslandDesign", {"remembers": "caches", "guided": "has_local_search"}),
    "Island": (
        "Island",
        {
            "scout": "local_search",
            "memory": "cache",
            "barren": "batches_without_new",
            "news": "new_scores",
        },
    ),
    "Standing": ("EpochRecord", {}),
    "Crossing": ("MigrationRecord", {}),
    "Mail": ("Departure", {"news": "new_scores"}),
    "Memory": ("ScoreCache", {"prints": "fingerprints"}),
    "Scout": ("LocalSearch", {}),
}


def upgraded(state: Any, version: int) -> Any:
    """`state` is as `Packer` wrote it."""
    return _renamed(state) if version == 1 else state


def _renamed(packed: Any) -> Any:
    match packed:
        case list():
            return [_renamed(item) for item in packed]
        case {"class": name, "fields": fields}:
            name, keys = _RENAMED_IN_2.get(name, (name, {}))
            fields = {keys.get(key, key): _renamed(value) for key, value in fields.items()}
            return {"class": name, "fields": fields}
        case dict():
            return {key: _renamed(value) for key, value in packed.items()}
    return packed
