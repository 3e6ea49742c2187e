"""A column of stamps, split into dates, times of day and offsets."""

import re
from typing import Any

import numpy as np

from dgray._util.arrays import Ints
from dgray._util.errors import InputError
from dgray.io.profiles.cells import match_stamp
from dgray.io.profiles.clocks import HOUR
from dgray.io.profiles.dates import Place
from dgray.io.profiles.zones import offset_seconds


def split_stamps(
    cells: list[str], place: Place
) -> tuple[list[str] | None, Ints, Ints | None, bool]:
    """A column's dates, seconds of the day and offsets, and whether it holds intervals."""
    parts: list[tuple[Any, ...]] = []
    for row, cell in enumerate(cells):
        if parts and cell in ("1 day, 0:00:00", "1900-01-01 00:00:00"):  # Excel's 24:00
            cell = "24:00"
        found = match_stamp(cell)
        if not found or (parts and bool(found["date"]) != bool(parts[0][0])):
            raise InputError(
                f"{place(row)}: {cell[:60]!r} is not a date or time like the others. "
                "Correct it or remove the row."
            )
        parts.append(found.group("date", "clock", "zone", "until"))
    dates, clocks, zones, untils = ([part[n] for part in parts] for n in range(4))
    seconds = {text: clock_seconds(text) for text in dict.fromkeys(clocks)}
    shifts = {text: offset_seconds(text) if text else None for text in dict.fromkeys(zones)}
    if len(shifts) > 4 and all(it and it[0] == "-" for it in zones):  # 01:00-02:00 after a date
        zones, untils = [None] * len(cells), zones
    for texts, known, cause in ((clocks, seconds, "time of day"), (zones, shifts, "UTC offset")):
        if any(texts) and None in known.values():
            row = next(n for n, text in enumerate(texts) if known[text] is None)
            raise InputError(
                f"{place(row)}: {cells[row]!r} has no valid {cause}. Correct it or remove the row."
            )
    return (
        dates if dates[0] else None,
        np.array([seconds[text] for text in clocks], dtype=np.int64),
        np.array([shifts[text] for text in zones], dtype=np.int64) if any(zones) else None,
        bool(untils[0]),
    )


def clock_seconds(clock: str | None) -> int | None:
    if clock is None:
        return 0
    parts = re.findall(r"\d\d?", clock)[:3]
    hour, minute, second = (*map(int, parts), 0, 0)[:3]
    if half := re.search("[ap]", clock.lower()):
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half[0] == "p")
    if hour > 24 or minute > 59 or second > 60:
        return None
    return hour * HOUR + minute * 60 + second
