"""The errors that dgray raises on purpose, and helpers for wording them."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message gives the place, cause and mend."""

    __module__ = "dgray"


class RunError(RuntimeError):
    """A run failed through no fault of its input: a lost worker, say, or a full disk."""

    __module__ = "dgray"


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them when none is near."""
    names = [str(choice) for choice in choices]
    near = difflib.get_close_matches(str(word).lower(), names, n=1)
    near = near or [name for name in names if name.startswith(str(word).lower())][:1]
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {listing(names, most=30)}."


def listing(items: Iterable[object], *, most: int = 8) -> str:
    """Items joined by commas, cut short with a count when there are more than `most`."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def refuse_if_any(source: object, faults: Sequence[str]) -> None:
    """Raise one error that lists every fault found in `source`."""
    if len(faults) == 1:
        raise InputError(f"{source}: {faults[0]}")
    if faults:
        raise InputError("\n  - ".join([f"{source}: {len(faults)} problems", *faults]))
