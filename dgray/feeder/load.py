"""Finds the reader for a source, and compiles what it reads."""

import copy
import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from dgray._errors import InputError, listing, suggest
from dgray._text import locate, read_bytes
from dgray.feeder.builtin import BUILT_INS
from dgray.feeder.compile import compile_net
from dgray.feeder.demands import assign_classes
from dgray.feeder.load_models import LOAD_MODELS
from dgray.feeder.model import Feeder
from dgray.feeder.pandapower_json import read_json
from dgray.feeder.quiet import quiet_pandapower

READERS: dict[str, Callable[[bytes, Path], Any]] = {".json": read_json}


def load_feeder(
    source: "str | os.PathLike[str] | pp.pandapowerNet",
    load_model: str | None = None,
    *,
    reactive_limits: bool | None = None,
    load_classes: Mapping[str, Sequence[int]] | None = None,
) -> Feeder:
    """Read a feeder and compile it for evaluation.

    Args:
        source: `"ieee33"`, `"singh38"`, `"ieee69"` or `"ieee30"`; the path of a feeder file; or
            a pandapower net, which is never changed.
        load_model: `"constant"`, `"industrial"`, `"residential"`, `"commercial"` or `"mixed"`.
            By default loads behave as the source says.
        reactive_limits: whether generators stop holding their voltage at their reactive limits.
            By default they do only if the net's `user_pf_options` set `enforce_q_lims`.
        load_classes: for the mixed model, the buses of each class, such as
            `{"industrial": [24, 25]}`. Loads at other buses keep the class in the net's
            `load_class` column.

    Raises:
        InputError: the source cannot be read, or holds something that dgray cannot model.
    """
    if load_model is not None and load_model not in LOAD_MODELS:
        raise InputError(
            f"there is no load model {load_model!r}. {suggest(load_model, LOAD_MODELS)}"
        )
    notes: list[str] = []
    with quiet_pandapower():
        name, net, hashes = _read(source, notes)
        net = _model_only(net)
    if load_classes is not None:
        if load_model not in (None, "mixed"):
            raise InputError(f"load_classes need the mixed load model, not {load_model!r}. Set it.")
        load_model = "mixed"
        assign_classes(net, load_classes)
    if reactive_limits is not None:
        net.user_pf_options["enforce_q_lims"] = reactive_limits
    return replace(compile_net(net, name, load_model, notes), _input_hashes=hashes)


def resolve_source(source: Any, folder: Path) -> Any:
    """A source as a study in `folder` names it."""
    if not isinstance(source, str) or source in BUILT_INS:
        return source
    return locate(source, folder)


def _read(source: object, notes: list[str]) -> tuple[str, Any, dict[str, str]]:
    if isinstance(source, pp.pandapowerNet):
        return str(source.get("name") or "the pandapower net"), source, {}
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "a feeder is a built-in's name, a path or a pandapower net, "
            f"not a {type(source).__name__}."
        )
    if isinstance(source, str) and source in BUILT_INS:
        return source, BUILT_INS[source](notes), {}
    path = Path(source).expanduser()
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (Path.exists can raise)
        raise InputError(
            f"{path}: no such file or built-in feeder. {suggest(path.name, BUILT_INS)}"
        )
    content = read_bytes(path)
    if path.suffix.lower() not in READERS:
        raise InputError(
            f"{path}: dgray reads feeders from {listing(READERS)} files only. "
            "Load it in pandapower and save it with pandapower.to_json."
        )
    net = READERS[path.suffix.lower()](content, path)
    return str(path), net, {str(path): hashlib.sha256(content).hexdigest()}


def _model_only(source: Any) -> Any:
    """A copy without results, time series or live objects."""
    net = pp.create_empty_network()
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
