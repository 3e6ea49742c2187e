"""What every reader is handed: the user's settings, the size limits, and a place for notes."""

import hashlib
import math
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path

from dgray._util.errors import InputError
from dgray._util.text import read_bytes

MAX_BUSES = 1_000_000
MAX_FILE_BYTES = 10**9

_PICKLE_SUFFIXES = (".p", ".pkl", ".pickle")
_PICKLE_STARTS = (
    *(bytes([0x80, protocol]) for protocol in range(2, 6)),
    *(b"(dp0\n", b"}q\0", b"ccopy_reg\n", b"cpandapower."),
)


def setting(key: str) -> str:
    """A setting as a study and as the command line spell it."""
    return f"feeder.{key} in the study, or --{key.replace('_', '-')}"


def check_bus_count(count: int, source: object) -> None:
    if count > MAX_BUSES:
        raise InputError(
            f"{source}: it has {count:,} buses, and dgray takes at most {MAX_BUSES:,}. "
            "Study one part of the grid at a time."
        )


@dataclass
class ReadContext:
    """One feeder being read."""

    base_mva: float | None = None
    base_kv: float | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        for key in ("base_mva", "base_kv"):
            value = getattr(self, key)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{key} is {value!r}. Give a number above zero: {setting(key)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}. Give '.' or ',': {setting('decimal')}.")

    def base(self, key: str, source: object, why: str) -> float:
        """The setting `base_mva` or `base_kv`, which the file does not give."""
        if getattr(self, key) is None:
            raise InputError(f"{source}: {why}. Give {setting(key)}.")
        self.used.add(key)
        return float(getattr(self, key))

    def note_unused(self) -> None:
        for key in ("base_mva", "base_kv"):
            if getattr(self, key) is not None and key not in self.used:
                self.notes.append(f"{key} has no effect: the feeder gives its own.")

    def content(self, path: Path) -> bytes:
        """A file's bytes, unless it is too large or a pickle."""
        try:
            size = path.stat().st_size
        except (OSError, ValueError):
            size = 0  # read_bytes names the cause
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: it holds {size:,} bytes, and dgray reads feeder files of at most "
                f"{MAX_FILE_BYTES / 1e9:g} GB. Save it without results and time series."
            )
        content = read_bytes(path)
        if path.suffix.lower() in _PICKLE_SUFFIXES or content.startswith(_PICKLE_STARTS):
            raise InputError(
                f"{path}: this is a pickle, which can run any code when it is opened, so dgray "
                "refuses it. If you trust it, load it in pandapower and save it with "
                "pandapower.to_json."
            )
        self.hashes[str(path)] = hashlib.sha256(content).hexdigest()
        return content
