"""Tells rows of data from titles and headers, and parts a sheet that holds several tables."""

import re
from bisect import bisect_left
from dataclasses import replace
from itertools import pairwise

from dgray.io.sheets import Sheet
from dgray.io.tables.headers import kind_of

DIGITS = re.compile("[-+\u2212]?[\\d.,' \u00a0\u202f]*\\d[.,]?(?:[eE][-+]?\\d+)?")
HEADER_WITHIN = 50
_MOST_PARTS = 20


def is_data(cells: list[str]) -> bool:
    """Whether at least two cells, and half of those that are filled, are numbers."""
    numbers = sum(1 for cell in cells if DIGITS.fullmatch(cell))
    return numbers >= 2 and 2 * numbers >= sum(1 for cell in cells if cell.strip("-"))


def width_of(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1]), 0)


def first_data_row(sheet: Sheet) -> int | None:
    rows = enumerate(sheet.rows[:HEADER_WITHIN])
    return next((n for n, cells in rows if is_data(cells) and width_of(cells) >= 3), None)


def parts(sheet: Sheet) -> list[Sheet]:
    """The tables that stand one below the other, or side by side with an empty column between."""
    starts = _starts(sheet)
    if len(starts) == 1:
        return _side_by_side(sheet)
    comments, found = sorted(sheet.comments.items()), []
    for start, stop in pairwise([*starts, len(sheet.rows)]):
        above = comments[bisect_left(comments, (sheet.lines[start - 1] if start else 0, "")) :]
        rows, lines = sheet.rows[start:stop], sheet.lines[start:stop]
        found += _side_by_side(replace(sheet, rows=rows, lines=lines, comments=dict(above)))
    return found


def _starts(sheet: Sheet) -> list[int]:
    """A table starts at a header of another kind or, after a gap, at rows of another width."""
    starts, kind, width, last = [0], None, 0, -1
    for row, cells in enumerate(sheet.rows):
        if not is_data(cells):
            continue
        headed = next(filter(None, map(kind_of, sheet.rows[last + 1 : row][-4:])), None)
        has_gap = last >= 0 and sheet.lines[row] > sheet.lines[last] + 1
        is_other = headed != kind if headed else not kind and _is_new(sheet, row, width)
        if has_gap and is_other and len(starts) < _MOST_PARTS:
            starts.append(last + 1)
        kind, width, last = headed or kind, width_of(cells), row
    return starts


def _is_new(sheet: Sheet, row: int, width: int) -> bool:
    """Tie lines without loads are narrower too, but never as narrow as a load table."""
    own = width_of(sheet.rows[row])
    return own != width and (min(own, width) <= 3 or own != width - 2)


def _side_by_side(sheet: Sheet) -> list[Sheet]:
    for cells in sheet.rows[: first_data_row(sheet) or 0]:
        for gap in [n for n, cell in enumerate(cells[:40]) if not cell]:
            left, right = kind_of(cells[:gap]), kind_of(cells[gap:])
            if left and right and left != right:
                return [_columns(sheet, slice(gap)), _columns(sheet, slice(gap + 1, None))]
    return [sheet]


def _columns(sheet: Sheet, columns: slice) -> Sheet:
    kept = [n for n, cells in enumerate(sheet.rows) if any(cells[columns])]
    rows = [sheet.rows[n][columns] for n in kept]
    return replace(sheet, rows=rows, lines=[sheet.lines[n] for n in kept])
