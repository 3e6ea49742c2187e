"""Words the defects of a table of settings: by line and key, with the cause and the fix."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from dgray._util.errors import refuse_if_any, suggest

T = TypeVar("T", bound=BaseModel)

# The tags of a key that takes one table or a list of tables.
ONE_TABLE, SEVERAL_TABLES = "<table>", "<tables>"

_EXAMPLES = {"feeder.source": 'source = "ieee33"', "units.count": "count = 3"}


class InvalidKey(ValueError):
    """A defect found by looking at a whole table, which belongs to one of its keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def checked(table: type[T], keys: Any, name: str, lines: dict[str, int] | None = None) -> T:
    """The table with these keys, or an `InputError` that lists every defect."""
    try:
        return table.model_validate(plain(keys or {}))
    except ValidationError as error:
        refuse_if_any(name, _describe(error, table, lines or {}))
        raise


def plain(value: Any) -> Any:
    """Python's and numpy's containers and numbers, as the types that TOML gives."""
    if isinstance(value, Mapping) and type(value).__name__ != "pandapowerNet":
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def place(key: str, lines: dict[str, int]) -> str:
    known = key
    while known and known not in lines:
        known = known.rpartition(".")[0]
    return f"line {lines[known]}, {key}" if known else key


def _describe(error: ValidationError, root: type[BaseModel], lines: dict[str, int]) -> list[str]:
    """One sentence for each faulty key."""
    by_key: dict[str, list[Any]] = {}
    for defect in error.errors():
        key = _locate(root, defect["loc"])[0]
        if isinstance(cause := defect.get("ctx", {}).get("error"), InvalidKey):
            key = f"{key}.{cause.key}".lstrip(".")
        by_key.setdefault(key, []).append(defect)
    return [f"{place(key, lines)}: {_word(root, key, it)}" for key, it in by_key.items()]


def inner_table(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(inner_table, get_args(annotation))), None)


def _locate(root: type[BaseModel], location: tuple[Any, ...]) -> tuple[str, type[BaseModel]]:
    """The dotted key in one of pydantic's locations, and the table that holds it."""
    keys, table = [], root
    for before, part in pairwise([None, *location]):
        if part in (ONE_TABLE, SEVERAL_TABLES):
            continue
        keys.append(str(part))
        if before == SEVERAL_TABLES:
            continue
        field = table.model_fields.get(keys[-1])
        inner = inner_table(field.annotation) if field else None
        if inner is None:
            break
        table = inner
    return ".".join(keys), table


def all_keys(table: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in table.model_fields.items():
        yield prefix + name
        if inner := inner_table(field.annotation):
            yield from all_keys(inner, f"{prefix}{name}.")


def _word(root: type[BaseModel], key: str, defects: list[Any]) -> str:
    defect, name = defects[0], key.rpartition(".")[2]
    if defect["type"] == "extra_forbidden":
        homes = sorted((k for k in all_keys(root) if k.endswith(f".{name}")), key=len)
        if homes:
            return f"unknown key here. Move it under [{homes[0].rpartition('.')[0]}]."
        return f"unknown key. {suggest(name, _locate(root, defect['loc'])[1].model_fields)}"
    if defect["type"] == "missing":
        table, is_listed = re.subn(r"\.\d+\b", "", key.rpartition(".")[0])
        heading = f"this [[{table}]]" if is_listed else f"[{table}]"
        return f"it is required. Add {_EXAMPLES.get(f'{table}.{name}', name)} under {heading}."
    if own := [it for it in defects if it["type"] == "value_error"]:
        return " ".join(str(it["ctx"]["error"]) for it in own)
    if defect["type"] == "model_type":
        return f"it is {defect['input']!r}. Make it a table: [{key}]."
    wanted = dict.fromkeys(
        it["msg"].removeprefix("Input should ").replace("a valid integer", "a whole number")
        for it in defects
    )
    needs = " or ".join(wanted).replace("a valid ", "a ").replace(" or be ", " or ")
    if defect["type"] == "too_short":
        return "it is empty. List at least one, or leave the key out."
    return f"it is {defect['input']!r}. It must {needs}."
