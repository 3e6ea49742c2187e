"""What a table's header, comments and numbers each tell about its columns."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgray._util.arrays import Floats
from dgray.io.context import ReadContext
from dgray.io.sheets import Sheet, decimal_mark, to_number
from dgray.io.tables.columns import Table
from dgray.io.tables.headers import kind_of, split_headings
from dgray.io.tables.layout import find_header, read_table
from dgray.io.tables.order import shape_kind
from dgray.io.tables.rows import first_data_row, is_data, width_of


@dataclass(eq=False)
class Part:
    """A sheet, or one of the tables on it."""

    sheet: Sheet

    @cached_property
    def header(self) -> tuple[str, int, list[str], int] | None:
        return find_header(self.sheet)

    @cached_property
    def first(self) -> int:
        return first_data_row(self.sheet) or 0

    @cached_property
    def columns(self) -> list[int]:
        """Those that hold anything."""
        rows = filter(is_data, self.sheet.rows[self.first :])
        return sorted({n for cells in rows for n, cell in enumerate(cells) if cell})

    @cached_property
    def values(self) -> Floats:
        rows = list(filter(is_data, self.sheet.rows[self.first :]))
        mark = decimal_mark((it for cells in rows for it in cells), self.sheet.separator) or "."
        values = np.full((len(rows), min(len(self.columns), 40)), np.nan)
        for row, cells in enumerate(rows):
            for place, column in enumerate(self.columns[:40]):
                with suppress(ValueError, IndexError):
                    values[row, place] = to_number(cells[column], mark)
        return values

    @cached_property
    def comment(self) -> list[str] | None:
        """The headings in a comment above the numbers."""
        texts = self.sheet.comments_above(self.first)[::-1]
        return next(filter(None, (split_headings(it, len(self.columns)) for it in texts)), None)

    @cached_property
    def kind(self) -> str | None:
        if self.header:
            return self.header[0]
        if not 3 <= len(self.columns) <= 40:
            return None
        return kind_of(self.comment) if self.comment else shape_kind(self.values)

    @property
    def own_headings(self) -> list[str]:
        """The row above the numbers, if it heads them."""
        cells = self.sheet.rows[self.first - 1] if self.first else []
        is_header = width_of(cells) > max(self.columns[-1] - 1, 1)
        return [[*cells, ""][n] for n in self.columns] if is_header else []

    def table(self, kind: str, headings: list[str], context: ReadContext) -> Table:
        by_column = dict(zip(self.columns, headings, strict=True))
        row = [by_column.get(n, "") for n in range(self.columns[-1] + 1)]
        return read_table(kind, self.sheet, self.first, row, self.first, context)
