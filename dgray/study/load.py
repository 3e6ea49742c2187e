"""Reads a study, and words its faults by file, line and key."""

import hashlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from dgray._errors import InputError
from dgray._text import decode, locate, read_bytes
from dgray.study.faults import checked, place, plain
from dgray.study.schema import STUDY_FORMAT, Study


def load_study(
    source: "str | os.PathLike[str] | Mapping[str, Any]", changes: Mapping[str, Any] | None = None
) -> Study:
    """Read and check a study.

    Args:
        source: the path of a TOML study file, or a dict of the same tables. In a dict, paths are
            relative to the working directory, and `feeder.source` may be a pandapower net.
        changes: other values for some keys, such as `{"search.seed": 2}`. Here and in a dict,
            `search.objectives` may hold functions of `SolvedPlans`.

    Raises:
        InputError: lists every wrong key and value.
    """
    study = _read(source)
    return changed(study, changes) if changes else study


def _read(source: object) -> Study:
    if isinstance(source, Mapping):
        study = _check(plain(source), "the study", {})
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
    for key, value in plain(keys).items():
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
    names = [
        *study._input_hashes,
        study.feeder.source,
        *(it.file for _, it in (study.time.profiles() if study.time else ())),
    ]
    return [locate(name, study._folder) for name in names if isinstance(name, str)]


@contextmanager
def blaming(study: Study, key: str) -> Iterator[None]:
    """Add the study's name, line and key to any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{study._name}: {place(key, study._lines)}: {error}") from None


def _given(table: BaseModel) -> dict[str, Any]:
    values = {key: value for key, value in table if key in table.model_fields_set}
    return {key: _given(it) if isinstance(it, BaseModel) else it for key, it in values.items()}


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


def _check(tables: dict[str, Any], name: str, lines: dict[str, int]) -> Study:
    version = tables.get("format_version")
    if isinstance(version, int) and version > STUDY_FORMAT:
        raise InputError(
            f"{name}: its format_version is {version}, and this dgray reads up to "
            f"{STUDY_FORMAT}. Upgrade dgray."
        )
    study = checked(Study, {"feeder": {}, "units": {}, **tables}, name, lines)
    study._name, study._lines = name, lines
    return study
