"""Finds the reader for a source, and compiles what it reads."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from dgray._errors import InputError, listing, suggest
from dgray._text import locate
from dgray.feeder.builtin import BUILT_INS
from dgray.feeder.compile import compile_net
from dgray.feeder.demands import assign_classes, own_profiles
from dgray.feeder.empty_net import empty_net
from dgray.feeder.load_models import LOAD_MODELS
from dgray.feeder.matpower_files import read_m, read_mat
from dgray.feeder.model import Feeder
from dgray.feeder.pandapower_json import read_json
from dgray.feeder.quiet import quiet_pandapower
from dgray.feeder.reading import Reading, check_bus_count
from dgray.feeder.table_files import TABLE_SUFFIXES, read_folder, read_tables

READERS: dict[str, Callable[[bytes, Path, Reading], Any]] = {
    ".json": read_json,
    ".m": read_m,
    ".mat": read_mat,
    **dict.fromkeys(TABLE_SUFFIXES, read_tables),
}


def load_feeder(
    source: "str | os.PathLike[str] | pp.pandapowerNet",
    load_model: str | None = None,
    *,
    reactive_limits: bool | None = None,
    load_classes: Mapping[str, Sequence[Any]] | None = None,
    base_mva: float | None = None,
    base_kv: float | None = None,
    decimal: str | None = None,
) -> Feeder:
    """Read a feeder and compile it for evaluation.

    Args:
        source: `"ieee33"`, `"singh38"`, `"ieee69"` or `"ieee30"`; the path of a feeder file,
            an OpenDSS master or a folder of tables; or a pandapower net, which is never changed.
        load_model: `"constant"`, `"industrial"`, `"residential"`, `"commercial"` or `"mixed"`.
            By default loads behave as the source says.
        reactive_limits: whether generators stop holding their voltage at their reactive limits.
            By default they do only if the net's `user_pf_options` set `enforce_q_lims`.
        load_classes: the buses of each class, for the mixed model or for profiles, such as
            `{"industrial": [24, 25]}`. Loads at other buses keep the class in the net's
            `load_class` column.
        base_mva: the base of per-unit impedances, where the file does not give it.
        base_kv: the rated line-to-line voltage, where the file does not give it.
        decimal: `"."` or `","`, for tables whose numbers could be read either way.

    Raises:
        InputError: the source cannot be read, or holds something that dgray cannot model.
    """
    if load_model is not None and load_model not in LOAD_MODELS:
        raise InputError(
            f"there is no load model {load_model!r}. {suggest(load_model, LOAD_MODELS)}"
        )
    if (
        isinstance(source, str)
        and source in BUILT_INS
        and (load_classes, base_mva, base_kv, decimal) == (None,) * 4
    ):
        return _built_in(source, load_model, reactive_limits)
    return _load(
        source, load_model, reactive_limits, load_classes, Reading(base_mva, base_kv, decimal)
    )


@cache
def _built_in(name: str, load_model: str | None, reactive_limits: bool | None) -> Feeder:
    return _load(name, load_model, reactive_limits, None, Reading())


def _load(
    source: object,
    load_model: str | None,
    reactive_limits: bool | None,
    load_classes: Mapping[str, Sequence[Any]] | None,
    reading: Reading,
) -> Feeder:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".dss":
        from dgray.feeder.opendss.compile import read_opendss

        return read_opendss(Path(os.path.expanduser(source)), reading, load_model, load_classes)  # noqa: PTH111
    with quiet_pandapower():
        name, net = _read(source, reading)
        if isinstance(net.get("bus"), pd.DataFrame):
            check_bus_count(len(net.bus), name)
        net, profiles = _model_only(net), own_profiles(net)
    reading.note_unused()
    if load_classes is not None:
        load_model = load_model or "mixed"
        assign_classes(net, load_classes)
    if reactive_limits is not None:
        net.user_pf_options["enforce_q_lims"] = reactive_limits
    feeder = compile_net(net, name, load_model, reading.notes)
    return replace(feeder, _input_hashes=reading.hashes, _profiles=profiles)


def resolve_source(source: Any, folder: Path) -> Any:
    """A source as a study in `folder` names it."""
    if not isinstance(source, str) or source in BUILT_INS:
        return source
    return locate(source, folder)


def _read(source: object, reading: Reading) -> tuple[str, Any]:
    if isinstance(source, pp.pandapowerNet):
        return str(source.get("name") or "the pandapower net"), source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "a feeder is a built-in's name, a path or a pandapower net, "
            f"not a {type(source).__name__}."
        )
    if isinstance(source, str) and source in BUILT_INS:
        return source, BUILT_INS[source](reading.notes)
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (it never raises)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
        return str(path), read_folder(path, reading)
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path.exists can raise)
        raise InputError(
            f"{path}: no such file or built-in feeder. {suggest(path.name, BUILT_INS)}"
        )
    content = reading.content(path)
    if path.suffix.lower() not in READERS:
        raise InputError(
            f"{path}: dgray reads feeders from {listing([*READERS, '.dss'])} files only. Save "
            "it as one of these, or load it in pandapower and use pandapower.to_json."
        )
    return str(path), READERS[path.suffix.lower()](content, path, reading)


def _model_only(source: Any) -> Any:
    """A copy without results, time series or live objects."""
    net = empty_net()
    for key, value in source.items():
        is_model = key in net or isinstance(value, pd.DataFrame)
        if is_model and not key.startswith(("res_", "_")) and key != "controller":
            holds_objects = isinstance(value, pd.DataFrame) and "object" in value
            if not holds_objects or "characteristic" in key:
                net[key] = copy.deepcopy(value)
    if len(source.get("controller", ())):
        kinds = [
            item.get("_class", "unknown") if isinstance(item, dict) else type(item).__name__
            for item in source.controller["object"]
        ]
        net.controller = source.controller[["in_service"]].assign(object=kinds)
    return net
