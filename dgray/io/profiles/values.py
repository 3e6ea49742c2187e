"""Cells as numbers, quickly enough for a meter export."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.io.profiles.cells import MISSING, as_plain_number
from dgray.io.profiles.rows import Rows
from dgray.io.sheets import decimal_mark, to_number


def find_decimal(rows: Rows, data: Iterable[int], *choices: list[int]) -> str:
    """The decimal mark, from the first choice of columns that tells."""
    doubtful: list[tuple[int, str]] = []
    hundreds = False

    def marked(columns: list[int]) -> Iterable[str]:
        nonlocal hundreds
        seen = set()
        for row in data:
            cells = rows.cells(row)
            for cell in [cells[n] for n in columns if n < len(cells)]:
                if ("." in cell or "," in cell) and cell not in seen:
                    seen.add(cell)
                    if not doubtful:
                        doubtful.append((row, cell))
                    yield as_plain_number(cell)
                elif len(cell) == 3 and cell.isdigit():
                    hundreds = True

    for columns in choices:
        if mark := decimal_mark(marked(columns), ";"):  # as strict as for `;` files
            return mark
    # Three decimals throughout are usual, but 987 beside 1.012 hints at thousands.
    plain = rows.separator in (",", None) or (rows.separator != ";" and not hundreds)
    if plain and decimal_mark(marked(choices[0]), rows.separator):
        return "."
    row, cell = doubtful[0]
    raise InputError(
        f"{rows.place(row)}: the mark in {cell!r} could set off decimals or thousands. "
        'Set decimal = "," or decimal = ".".'
    )


def to_values(cells: list[str], decimal: str, place: Callable[[int], str]) -> Floats:
    """The cells' values, NaN where missing. `place` names a cell by its position."""
    text = "\n".join([cell or "nan" for cell in cells])
    if "_" not in text and ("," if decimal == "." else ".") not in text:
        try:
            values = np.array(list(map(float, text.replace(",", ".").split("\n"))))
        except ValueError:
            pass
        else:
            if len(values) == len(cells) and not np.isinf(values).any():
                return values
    known = {}
    for cell in dict.fromkeys(cells):
        number = as_plain_number(cell)
        try:
            known[cell] = math.nan if cell.lower() in MISSING else to_number(number, decimal)
        except ValueError:
            known[cell] = math.inf
        if math.isinf(known[cell]):
            raise InputError(
                f"{place(cells.index(cell))}: {cell[:60]!r} is not a finite number with the "
                f"decimal mark {decimal!r}. Correct it, leave it blank, or set decimal."
            )
    return np.array([known[cell] for cell in cells])
