"""A search's state as JSON and raw numbers. Only the classes listed here can come out of it.

Their names and attributes are a part of the checkpoint's format: a change needs `upgrades`.
"""

from typing import Any

import numpy as np

from dgray._util.table import Table
from dgray.hosting.capacity import Hosting
from dgray.search.algorithms import ALGORITHMS
from dgray.search.archipelago import (
    Archipelago,
    Design,
    EpochRecord,
    IslandDesign,
    MigrationRecord,
)
from dgray.search.cache import ScoreCache
from dgray.search.island import Departure, Island
from dgray.search.local_search import LocalSearch
from dgray.search.population import Population
from dgray.search.space import Space
from dgray.study.hosting import HostingState
from dgray.study.hourly import HourlyPlans
from dgray.study.loop import State

_STATE = (
    State,
    HourlyPlans,
    Archipelago,
    Design,
    IslandDesign,
    EpochRecord,
    MigrationRecord,
    Island,
    LocalSearch,
)
_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *_STATE,
        HostingState,
        Hosting,
        Departure,
        ScoreCache,
        Population,
        *ALGORITHMS.values(),
        *(algorithm.settings_type for algorithm in ALGORITHMS.values()),
    )
}


class Packer:
    """Turns values into what JSON can hold. The arrays' bytes collect in `numbers`."""

    def __init__(self) -> None:
        self.numbers = bytearray()
        self._generators: dict[int, int] = {}

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ndarray):
            start, kind = len(self.numbers), value.dtype.newbyteorder("<")
            self.numbers += value.astype(kind).tobytes()
            return {"array": kind.str, "shape": value.shape, "start": start}
        if isinstance(value, np.random.Generator):
            number = self._generators.setdefault(id(value), len(self._generators))
            return {"generator": number, "state": value.bit_generator.state}
        if isinstance(value, Space):
            return {"space": True}
        if isinstance(value, list):
            return [self.pack(item) for item in value]
        if isinstance(value, dict):
            return {"pairs": [[key, self.pack(item)] for key, item in value.items()]}
        if type(value) is tuple:
            return {"tuple": [self.pack(item) for item in value]}
        if _CLASSES.get(type(value).__name__) is not type(value):
            raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return {
            "class": type(value).__name__,
            "fields": {k: self.pack(v) for k, v in fields.items()},
        }


class Unpacker:
    """The way back. The space is not stored, because the study gives it."""

    def __init__(self, numbers: bytes, space: Space | None) -> None:
        self._numbers, self._space = numbers, space
        self._generators: dict[int, np.random.Generator] = {}

    def unpack(self, packed: Any) -> Any:
        match packed:
            case list():
                return [self.unpack(item) for item in packed]
            case {"array": kind, "shape": shape, "start": start} if np.dtype(kind).kind in "biufc":
                return (
                    np.frombuffer(self._numbers, kind, int(np.prod(shape)), start)
                    .reshape(shape)
                    .copy()
                )
            case {"generator": number, "state": state}:
                generator = self._generators.setdefault(number, np.random.default_rng(0))
                generator.bit_generator.state = state
                return generator
            case {"space": True}:
                return self._space
            case {"pairs": pairs}:
                return {key: self.unpack(item) for key, item in pairs}
            case {"tuple": items}:
                return tuple(self.unpack(items))
            case {"class": name, "fields": fields}:
                kind, fields = _CLASSES[name], {k: self.unpack(v) for k, v in fields.items()}
                if issubclass(kind, tuple | Table):
                    return kind(**fields)
                value = object.__new__(kind)
                vars(value).update(fields)
                return value
            case dict():
                raise ValueError(f"unknown entry {sorted(packed)}")
        return packed
