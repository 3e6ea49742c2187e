"""The base of every table of settings."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """Unknown keys and values of the wrong type are errors. It prints the keys that were given."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        return [(key, _in_brief(value)) for key, value in given_keys(self).items()]

    def __str__(self) -> str:
        return repr(self)


def given_keys(table: BaseModel) -> dict[str, Any]:
    """The keys that were given, as new dicts and lists."""

    def unpacked(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(unpacked, value))
        if type(value) is dict:
            return {key: unpacked(item) for key, item in value.items()}
        return given_keys(value) if isinstance(value, BaseModel) else value

    return {key: unpacked(value) for key, value in table if key in table.model_fields_set}


class _Text(str):
    __repr__ = str.__str__


def _in_brief(value: Any) -> Any:
    if type(value).__name__ == "pandapowerNet":
        return _Text(f"<pandapower net: {len(value.bus):,} buses>")
    if isinstance(value, dict):
        return {key: _in_brief(item) for key, item in value.items()}
    if isinstance(value, list):
        rest = [_Text(f"... {len(value):,} in all")] * (len(value) > 12)
        return [*map(_in_brief, value[: 8 if rest else None]), *rest]
    return _Text(getattr(value, "__name__", repr(value))) if callable(value) else value
