"""The chosen columns of a text file or worksheet, with their stamps."""

from dataclasses import dataclass

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.errors import InputError
from dgray.io.profiles.cells import kind
from dgray.io.profiles.columns import choose_columns
from dgray.io.profiles.dates import Place
from dgray.io.profiles.layout import Layout, find_layout
from dgray.io.profiles.limits import check_steps
from dgray.io.profiles.options import ReadOptions
from dgray.io.profiles.rows import Rows
from dgray.io.profiles.stamps import Stamps, read_stamps, time_columns
from dgray.io.profiles.values import find_decimal, to_values

_CELLS_AT_ONCE = 20_000


@dataclass(frozen=True)
class RawColumns:
    """A file's rows in its own order, with NaN for missing values."""

    source: str
    names: list[str]
    values: Floats  # (row, column)
    stamps: Stamps | None
    place: Place  # names a row in a message
    lines: Ints  # each row's line, which shows the blank lines between them
    notes: list[str]


def read_table(
    rows: Rows, wanted: str | list[str] | None, options: ReadOptions, *, every_column: bool
) -> RawColumns:
    layout = find_layout(rows)
    check_steps(len(layout.data), rows.source)
    times = time_columns(layout)
    offered = _value_columns(rows, layout, times, blank_too=every_column or wanted is not None)
    names = [layout.names[n] or f"column {n + 1}" for n in offered]
    picks = choose_columns(names, wanted, rows.source, every_column=every_column)
    names, columns = [names[n] for n in picks], [offered[n] for n in picks]
    decimal = options.decimal or find_decimal(rows, layout.data, columns, offered)

    width = max(len(layout.kinds), len(layout.header))
    stamp_cells: dict[int, list[str]] = {column: [] for column in times}
    kept: list[int] = []
    blocks: list[Floats] = []
    cells: list[str] = []

    def convert() -> None:
        first = len(kept) - len(cells) // len(columns)

        def place(cell: int) -> str:
            row, column = divmod(cell, len(columns))
            return f"{rows.place(kept[first + row])}, column {names[column]!r}"

        blocks.append(to_values(cells, decimal, place))
        cells.clear()

    for row in layout.data:
        line = rows.cells(row)
        if line == layout.header and "stamp" in layout.kinds:  # files joined end to end
            continue
        if any(line[width:]) and rows.separator == "," and kind(line[width]) == "number":
            raise InputError(
                f"{rows.place(row)}: has {len(line)} cells where other rows have {width}. "
                "Quote numbers that hold commas, or separate the columns with `;`."
            )
        line = line + [""] * (width - len(line))
        kept.append(row)
        cells.extend([line[n] for n in columns])
        for column, texts in stamp_cells.items():
            texts.append(line[column])
        if len(cells) >= _CELLS_AT_ONCE:
            convert()
    if cells:
        convert()

    def place(row: int) -> str:
        return rows.place(kept[row])

    return RawColumns(
        rows.source,
        names,
        np.concatenate(blocks).reshape(len(kept), len(columns)),
        read_stamps(stamp_cells, layout, options.date_order, place),
        place,
        np.array(rows.lines)[kept],
        _edge_notes(rows, layout),
    )


def _value_columns(
    rows: Rows, layout: Layout, times: dict[int, str], *, blank_too: bool
) -> list[int]:
    middle = layout.data[len(layout.data) // 2]
    if layout.header and rows.separator == ",":
        named = len(layout.header)
        if "number" in layout.kinds[named:]:
            raise InputError(
                f"{rows.place(middle)}: has more cells than the header's {named}. If the numbers "
                "hold commas, quote them or separate the columns with `;`. Else name every column."
            )
    columns = [
        n
        for n, it in enumerate(layout.kinds)
        if n not in times
        and (it == "number" or (blank_too and it == "missing" and layout.names[n]))
    ]
    if len(columns) > 1 and columns[0] == 0 and not layout.names[0].isdigit():
        firsts = [rows.cells(row)[0] for row in layout.data[:24]]
        if any(firsts == [str(n + one) for n in range(len(firsts))] for one in (0, 1)):
            del columns[0]
    if not columns:
        raise InputError(
            f"{rows.place(middle)}: there are times but no column of numbers. "
            "Add one, with plain numbers and any units in the header."
        )
    return columns


def _edge_notes(rows: Rows, layout: Layout) -> list[str]:
    """Says so if a row beside the data looks like a damaged step."""
    return [
        f"{rows.place(row)} was left out: it is not a time step like the others."
        for row in (layout.data.start - 1, layout.data.stop)
        if 0 <= row < len(rows.lines)
        and "stamp" in layout.kinds
        and rows.cells(row)[0][:2].isdigit()
    ]
