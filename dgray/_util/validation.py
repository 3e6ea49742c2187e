"""Checks a table of settings, and words its defects by line and key, with cause and fix."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ValidationError, WithJsonSchema

from dgray._util.errors import refuse_if_any, suggest

T = TypeVar("T", bound=BaseModel)

# The tags of a key that takes one table, or else a list of them or a name.
ONE_TABLE, SEVERAL_TABLES, A_NAME = "<table>", "<tables>", "<name>"

_EXAMPLES = {"feeder.source": 'source = "ieee33"', "units.count": "count = 3"}
_UNQUOTED_TYPES = ("int_type", "float_type", "bool_type")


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


def spelt_as(word: Any, names: Iterable[str]) -> Any:
    """The one of `names` that is `word` in some letter case; failing that, `word`."""
    if not isinstance(word, str):
        return word
    typed = unicodedata.normalize("NFKC", word).strip().casefold()
    same = [name for name in names if name.casefold() == typed]
    return same[0] if len(same) == 1 else word


def keys_spelt_as(given: dict[Any, Any], names: Iterable[str]) -> dict[Any, Any]:
    """A key that repeats another in a different letter case stays as it is, to be refused."""
    known, found = list(names), {}
    for key, value in given.items():
        name = spelt_as(key, known)
        found[key if name in given or name in found else name] = value
    return found


def respelt(table: type[BaseModel], keys: Any) -> Any:
    """The keys and names of a table, and of those within it, in the schema's letter case."""
    if type(keys) is not dict:
        return keys
    fields = table.model_fields
    return {
        key: _respelt_value(fields[key].rebuild_annotation(), value) if key in fields else value
        for key, value in keys_spelt_as(keys, fields).items()
    }


def _respelt_value(annotation: Any, value: Any) -> Any:
    if isinstance(value, str):
        return spelt_as(value, set(_names(annotation)))
    if type(value) is list and (item := _arguments_of(list, annotation)):
        return [_respelt_value(item[0], it) for it in value]
    if type(value) is dict and (pair := _arguments_of(dict, annotation)):
        keys = keys_spelt_as(value, set(_names(pair[0])))
        return {key: _respelt_value(pair[1], it) for key, it in keys.items()}
    inner = inner_table(annotation) if type(value) is dict else None
    return respelt(inner, value) if inner else value


def _arguments_of(container: type, annotation: Any) -> tuple[Any, ...]:
    """Those of the first `list[...]` or `dict[...]` within an annotation."""
    if get_origin(annotation) is container:
        return get_args(annotation)
    return next(filter(None, (_arguments_of(container, it) for it in get_args(annotation))), ())


def _names(annotation: Any) -> Iterator[str]:
    """Those that a value chooses among: a `Literal`'s, or the `enum` of a stated schema."""
    for part in get_args(annotation):
        if get_origin(annotation) is Literal and isinstance(part, str):
            yield part
        elif get_origin(annotation) is Annotated and isinstance(part, WithJsonSchema):
            yield from (part.json_schema or {}).get("enum", ())
        else:
            yield from _names(part)


def place(key: str, lines: dict[str, int]) -> str:
    """`lines` has its keys in lower case."""
    known = key.lower()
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
    for part in location:
        if part in (ONE_TABLE, SEVERAL_TABLES, A_NAME):
            continue
        keys.append(str(part))
        if isinstance(part, int):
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
        known = _locate(root, defect["loc"])[1].model_fields
        if (same := spelt_as(name, known)) in known:
            return f"{same} is given twice, in different letter cases. Give it once."
        homes = sorted((k for k in all_keys(root) if k.endswith(f".{name.lower()}")), key=len)
        if homes:
            return f"unknown key here. Move it under [{homes[0].rpartition('.')[0]}]."
        return f"unknown key. {suggest(name, known)}"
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
    is_quoted = isinstance(defect["input"], str) and defect["type"] in _UNQUOTED_TYPES
    is_quoted = is_quoted and re.fullmatch(r"[-+]?[\d.]+|true|false", defect["input"]) is not None
    return f"it is {defect['input']!r}. It must {needs}.{' Remove the quotes.' * is_quoted}"
