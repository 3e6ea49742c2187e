"""The errors that dgray raises on purpose, and helpers for wording them."""

import difflib
from collections.abc import Iterable, Sequence
from operator import ne


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message gives the place, cause and fix.

    Example:
        >>> import dgray
        >>> dgray.load_feeder("ieee333")
        Traceback (most recent call last):
        dgray.InputError: ieee333: no such file or built-in feeder. Did you mean 'ieee33'?
    """

    __module__ = "dgray"


class RunError(RuntimeError):
    """A run failed although its input was right: a lost worker, say, or a full disk.

    Example:
        >>> import dgray
        >>> tables = {"feeder": {"source": "ieee33"}, "units": {"count": 1}}
        >>> study = dgray.load_study(tables, {"search.evaluations": 400})
        >>> try:
        ...     result = dgray.run(study, output="result.nc")
        ... except dgray.RunError:
        ...     result = dgray.run(study, output="result.nc", resume=True)
    """

    __module__ = "dgray"


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them when none is near."""
    names = [str(choice) for choice in choices]
    typed = str(word).lower()
    if same := [name for name in names if name.lower() == typed]:
        return f"Did you mean '{same[0]}'?"
    near = difflib.get_close_matches(typed, names, n=2)
    if len(near) == 2 and len(near[1]) == len(typed) and sum(map(ne, near[1], typed)) == 1:
        near.reverse()  # one wrong letter is likelier than several left out
    near = near or [name for name in names if name.startswith(typed)][:1]
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {listing(names, most=30)}."


def listing(items: Iterable[object], *, most: int = 8) -> str:
    """Items joined by commas, cut short after `most` with a count, where that saves two or more."""
    names = [str(item) for item in items]
    if len(names) <= most + 1:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"


def refuse_if_any(source: object, defects: Sequence[str]) -> None:
    """Raise one error that lists every defect found in `source`."""
    if len(defects) == 1:
        raise InputError(f"{source}: {defects[0]}")
    if defects:
        raise InputError("\n  - ".join([f"{source}: {len(defects)} problems", *defects]))
