"""Reads a study, and words its faults by file, line and key."""

import hashlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from dgray._errors import InputError, refuse_if_any, suggest
from dgray._text import decode, locate, read_bytes
from dgray.study.schema import STUDY_FORMAT, KeyFault, Study

_EXAMPLES = {"feeder.source": 'source = "ieee33"', "units.count": "count = 3"}


def load_study(source: "str | os.PathLike[str] | Mapping[str, Any]") -> Study:
    """Read and check a study.

    Args:
        source: the path of a TOML study file, or a dict of the same tables. In a dict, paths are
            relative to the working directory, and `feeder.source` may be a pandapower net.

    Raises:
        InputError: lists every wrong key and value.
    """
    if isinstance(source, Mapping):
        study = _check(_plain(source), "the study", {})
        study._folder = Path.cwd()
        return study
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a study is a path or a dict of tables, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    content = read_bytes(path)
    text = decode(content, path)
    study = _check(_parse(text, path), str(path), _key_lines(text))
    study._folder = path.absolute().parent
    study._input_hashes = {path.name: hashlib.sha256(content).hexdigest()}
    return study


def changed(study: Study, keys: Mapping[str, Any]) -> Study:
    """A checked copy of the study with other values for some dotted keys."""
    tables = _given(study)
    for key, value in _plain(keys).items():
        *parents, last = key.split(".")
        table = tables
        for parent in parents:
            if not isinstance(table.get(parent), dict):
                table[parent] = {}
            table = table[parent]
        table[last] = value
    copy = _check(tables, study._name, {k: v for k, v in study._lines.items() if k not in keys})
    copy._folder, copy._input_hashes = study._folder, study._input_hashes
    return copy


def input_files(study: Study) -> list[Path]:
    """The paths that the study may read."""
    source = study.feeder.source
    return [locate(source, study._folder)] if isinstance(source, str) else []


@contextmanager
def blaming(study: Study, key: str) -> Iterator[None]:
    """Add the study's name, line and key to any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{study._name}: {_place(key, study._lines)}: {error}") from None


def _given(table: BaseModel) -> dict[str, Any]:
    values = {key: value for key, value in table if key in table.model_fields_set}
    return {key: _given(it) if isinstance(it, BaseModel) else it for key, it in values.items()}


def _plain(value: Any) -> Any:
    """Python's and numpy's containers and numbers, as the types that TOML gives."""
    if isinstance(value, Mapping) and type(value).__name__ != "pandapowerNet":
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"\(at line (\d+), column \d+\)", str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1].strip()
        cause = str(error).split(" (at ")[0]
        raise InputError(
            f"{path}: line {number}: not valid TOML ({cause}): {line[:80]}\n{_toml_mend(line)}"
        ) from None


def _toml_mend(line: str) -> str:
    if "\\" in line:
        return "Write a Windows path with / or in 'single quotes'."
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return 'Use straight "quotes", not curly ones.'
    if re.search(r"=\s*\d+,\d", line):
        return "Write numbers with a decimal point and no thousands mark."
    return 'Write key = value, once each, with text in "quotes" and numbers like 0.5.'


def _key_lines(text: str) -> dict[str, int]:
    lines: dict[str, int] = {}
    table = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[+\s*([\w.\"-]+)\s*\]", line):
            table = header[1].replace('"', "")
            lines.setdefault(table, number)
        elif key := re.match(r"\s*([\w.\"-]+)\s*=", line):
            lines.setdefault(f"{table}.{key[1]}".replace('"', "").lstrip("."), number)
    return lines


def _place(key: str, lines: dict[str, int]) -> str:
    known = key
    while known and known not in lines:
        known = known.rpartition(".")[0]
    return f"line {lines[known]}, {key}" if known else key


def _check(tables: dict[str, Any], name: str, lines: dict[str, int]) -> Study:
    version = tables.get("format_version")
    if isinstance(version, int) and version > STUDY_FORMAT:
        raise InputError(
            f"{name}: its format_version is {version}, and this dgray reads up to "
            f"{STUDY_FORMAT}. Upgrade dgray."
        )
    try:
        study = Study.model_validate({"feeder": {}, "units": {}, **tables})
    except ValidationError as error:
        refuse_if_any(name, describe(error, Study, lines))
        raise
    study._name, study._lines = name, lines
    return study


def describe(error: ValidationError, root: type[BaseModel], lines: dict[str, int]) -> list[str]:
    """One sentence for each faulty key."""
    by_key: dict[str, list[Any]] = {}
    for fault in error.errors():
        key = _locate(root, fault["loc"])[0]
        if isinstance(cause := fault.get("ctx", {}).get("error"), KeyFault):
            key = f"{key}.{cause.key}".lstrip(".")
        by_key.setdefault(key, []).append(fault)
    return [f"{_place(key, lines)}: {_word(root, key, it)}" for key, it in by_key.items()]


def _inner_table(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_table, get_args(annotation))), None)


def _locate(root: type[BaseModel], location: tuple[Any, ...]) -> tuple[str, type[BaseModel]]:
    """The dotted key in one of pydantic's locations, and the table that holds it."""
    keys, table = [], root
    for part in location:
        keys.append(str(part))
        field = table.model_fields.get(part)
        inner = _inner_table(field.annotation) if field else None
        if inner is None:
            break
        table = inner
    return ".".join(keys), table


def _all_keys(table: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in table.model_fields.items():
        yield prefix + name
        if inner := _inner_table(field.annotation):
            yield from _all_keys(inner, f"{prefix}{name}.")


def _word(root: type[BaseModel], key: str, faults: list[Any]) -> str:
    fault, name = faults[0], key.rpartition(".")[2]
    if fault["type"] == "extra_forbidden":
        homes = sorted((k for k in _all_keys(root) if k.endswith(f".{name}")), key=len)
        if homes:
            return f"unknown key here. Move it under [{homes[0].rpartition('.')[0]}]."
        return f"unknown key. {suggest(name, _locate(root, fault['loc'])[1].model_fields)}"
    if fault["type"] == "missing":
        return f"it is required. Add {_EXAMPLES.get(key, name)} under [{key.rpartition('.')[0]}]."
    if own := [it for it in faults if it["type"] == "value_error"]:
        return " ".join(str(it["ctx"]["error"]) for it in own)
    if fault["type"] == "model_type":
        return f"it is {fault['input']!r}. Make it a table: [{key}]."
    wanted = dict.fromkeys(
        it["msg"].removeprefix("Input should ").replace("a valid integer", "a whole number")
        for it in faults
    )
    needs = " or ".join(wanted).replace("a valid ", "a ").replace(" or be ", " or ")
    if fault["type"] == "too_short":
        return "it is empty. List at least one, or leave the key out."
    return f"it is {fault['input']!r}. It must {needs}."
