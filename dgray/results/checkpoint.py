"""Checkpoints: a zip file of JSON and raw numbers, beside the result."""

import hashlib
import json
import time
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dgray._util.errors import InputError, listing
from dgray._util.files import replacing
from dgray.results.serialisation import Packer, Unpacker
from dgray.results.upgrades import upgraded
from dgray.study.hosting import HostingStudy
from dgray.study.loop import narrowed
from dgray.study.prepare import Prepared
from dgray.study.schema.search import SearchTable
from dgray.study.schema.study import Study

CHECKPOINT_FORMAT = 2

Member = Prepared | HostingStudy

_LEAST_INTERVAL_SECONDS = 1.0
_TIME_SHARE = 0.03


def identity(member: Member) -> dict[str, Any]:
    """All that decides a study's result: its keys, and what its files hold.

    Keys at their defaults are left out, so that a key added later makes no checkpoint foreign.
    """

    def flatten(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from flatten(value, f"{prefix}{key}.")
            elif key == "units":
                yield from flatten({str(n): it for n, it in enumerate(value)}, "units.")
            elif value is not None and key not in ("source", "file", "series", "format_version"):
                yield prefix + key, value

    def digest(*arrays: Any) -> str:
        """Of rounded values, which another machine's mathematics gives alike."""
        return hashlib.sha256(
            b"".join((it + 0.0).astype("<c8").tobytes() for it in arrays)
        ).hexdigest()

    prepared = member.setting if isinstance(member, HostingStudy) else member
    keys = dict(flatten(prepared.study.model_dump(mode="json", exclude_defaults=True), ""))
    if prepared.study.time is not None:
        keys["time.periods"] = prepared.study.time.periods
    if isinstance(member, HostingStudy):
        keys |= {f"hosting.{key}": it for key, it in asdict(member.options).items()}
        keys["the sites in each job"] = len(member.parts[0])
    grid, year = prepared.feeder.grid, prepared.year
    demands, branches, sources = grid.demands, grid.branches, grid.sources
    keys["the feeder's data"] = digest(
        *(grid.shunt, branches.node, branches.y_mutual, branches.y_shunt, branches.rated_current),
        *(demands.node, demands.power, demands.alpha, demands.beta),
        *(sources.slack_voltage, sources.pv_magnitude),
    )
    if year is not None:
        keys["the profiles' values"] = digest(year.values, year.demands.profile)
    return keys


def _path_beside(result: Path) -> Path:
    return result.with_name(f"{result.name}.checkpoint")


def stored_sizing(result: Path, study: Study) -> dict[str, int]:
    """What `islands = "auto"` came to when the run began. `load` reports a faulty checkpoint."""
    try:
        with zipfile.ZipFile(_path_beside(result)) as archive:
            then = json.loads(archive.read("state.json"))["members"][0]["identity"]
    except (OSError, zipfile.BadZipFile, ValueError, LookupError, TypeError):
        return {}
    keys = {"search.islands": then.get("search.islands", SearchTable().islands)}
    if "evaluations" not in study.search.model_fields_set and "search.evaluations" in then:
        keys["search.evaluations"] = then["search.evaluations"]
        if study.search.migration.epochs is None and "search.migration.epochs" in then:
            keys["search.migration.epochs"] = then["search.migration.epochs"]
    return keys


class Checkpoint:
    """The states of a run's members: one for a study, several for a sweep."""

    def __init__(self, result: Path, members: Mapping[int, Member]) -> None:
        self.path = _path_beside(result)
        self._members = members
        self._identities = {number: identity(it) for number, it in members.items()}
        self._due = 0.0

    def save_if_due(self, states: dict[int, Any]) -> None:
        """Often enough to lose little, and seldom enough to cost little."""
        if time.monotonic() >= self._due:
            self.save(states)

    def save(self, states: dict[int, Any]) -> None:
        started, packer = time.monotonic(), Packer()
        members = [
            {"number": number, "identity": self._identities[number], "state": packer.pack(state)}
            for number, state in states.items()
        ]
        try:
            with replacing(self.path) as draft, zipfile.ZipFile(draft, "w") as archive:
                content = {"format_version": CHECKPOINT_FORMAT, "members": members}
                archive.writestr("state.json", json.dumps(content))
                archive.writestr("numbers.bin", packer.numbers)
        finally:
            took = time.monotonic() - started
            self._due = time.monotonic() + max(_LEAST_INTERVAL_SECONDS, took / _TIME_SHARE)

    def load(self) -> dict[int, Any]:
        """The stored states, or none if there is no checkpoint."""
        afresh = "Run without --resume to start afresh"
        if not self.path.exists():
            return {}
        try:
            with zipfile.ZipFile(self.path) as archive:
                content, numbers = (
                    json.loads(archive.read("state.json")),
                    archive.read("numbers.bin"),
                )
            if content["format_version"] > CHECKPOINT_FORMAT:
                raise InputError(f"{self.path}: it comes from a later dgray. Upgrade dgray.")
            for member in content["members"]:
                member["state"] = upgraded(member["state"], content["format_version"])
                if differences := _differences(
                    member["identity"], self._identities.get(member["number"])
                ):
                    raise InputError(
                        f"{self.path}: it belongs to a different study: {listing(differences)}. "
                        f"{afresh}, or write to another file."
                    )
            return {it["number"]: self._state(it, numbers) for it in content["members"]}
        except InputError:
            raise
        except (OSError, zipfile.BadZipFile, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{self.path}: not a readable checkpoint ({error}). {afresh}."
            ) from None

    def _state(self, member: dict[str, Any], numbers: bytes) -> Any:
        # The hourly plans decide the sites, and so the space that the islands search.
        draft, study = (
            Unpacker(numbers, None).unpack(member["state"]),
            self._members[member["number"]],
        )
        if isinstance(study, HostingStudy):
            return draft
        space = narrowed(study, draft).problem.placement.encoding
        return Unpacker(numbers, space).unpack(member["state"])

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)


def _differences(then: dict[str, Any], now: dict[str, Any] | None) -> list[str]:
    if now is None:
        return ["it has more members"]
    return [
        f"{key} differ"
        if " " in key
        else f"{key} was {then.get(key, 'the default')} and is {now.get(key, 'the default')}"
        for key in sorted(then.keys() | now.keys())
        if then.get(key) != now.get(key)
    ]
