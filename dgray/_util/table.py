"""The base of every table of settings."""

import math
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator, model_validator

from dgray._util.validation import respelt

# No setting has a meaning beyond these, and products of such numbers overflow.
LEAST_MAGNITUDE, MOST_MAGNITUDE = 1e-12, 1e12


class Table(BaseModel):
    """Unknown keys and values of the wrong type are errors. It prints the keys that were given.

    Keys, and the names that a key chooses among, are read in any letter case.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _reads_any_letter_case(cls, keys: Any) -> Any:
        return respelt(cls, keys)

    @field_validator("*")
    @classmethod
    def _has_a_usable_magnitude(cls, value: Any, info: ValidationInfo) -> Any:
        field = cls.model_fields[str(info.field_name)]
        if field.annotation is Any:  # data, not a setting
            return value
        if isinstance(value, list):  # whose whole numbers may be the labels of buses
            numbers = [it for it in value if isinstance(it, float)]
        else:
            has_own_cap = any(hasattr(it, "lt") for it in field.metadata)
            numbers = [value] if isinstance(value, int | float) and not has_own_cap else []
        for number in numbers:
            if MOST_MAGNITUDE < abs(number) < math.inf:
                raise ValueError(f"it is {number!r}. Its size must be at most {MOST_MAGNITUDE:g}.")
            if 0 < abs(number) < LEAST_MAGNITUDE:
                raise ValueError(
                    f"it is {number!r}. Its size must be at least {LEAST_MAGNITUDE:g}."
                )
        return value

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
