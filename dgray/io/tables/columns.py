"""Finds a bus, branch or generator table in a sheet, and reads its columns as numbers."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.errors import InputError, listing
from dgray.io.context import ReadContext, setting
from dgray.io.matpower.case import MAX_BUS_NUMBER
from dgray.io.sheets import Sheet, decimal_mark, to_number
from dgray.io.tables.headers import has_no_effect, kind_of, meaning
from dgray.io.tables.rows import DIGITS, HEADER_WITHIN

COLUMNS_KEY = {"branch": "line_columns", "bus": "bus_columns"}
_BLANK = re.compile("[-\u2013\u2014]*")
_TWO_NUMBERS = re.compile(r"\d +(?!\d{3}(?!\d))\d")  # a space that parts no thousands
_TYPES = {
    1: re.compile("pq|load|l"),
    2: re.compile("pv|gen|generator|g|voltagecontrolled"),
    3: re.compile("slack|swing|ref|reference|sl|sw|s|source|substation|v(?:θ|δ|theta|delta|d)"),
    4: re.compile("isolated|none"),
}
_STATES = {"true": "1", "closed": "1", "on": "1", "yes": "1"}
_STATES |= {"false": "0", "open": "0", "off": "0", "no": "0"}
_ROLES_OF = {
    "branch": "from to r x b half_b length rating tap shift status bus p q kv mva",
    "gen": "gen bus pg qg qmax qmin vg status",
    "bus": "bus type p q gs bs vm va kv mva pg qg qmax qmin qinj",
}


@dataclass(frozen=True)
class Table:
    kind: str  # "bus", "branch" or "gen"
    sheet: Sheet
    header: int
    headings: list[str]
    columns: dict[str, int]  # by role
    units: dict[str, str]
    rows: list[int]
    decimal: str
    remarks: str  # the titles and comments above it

    @property
    def place(self) -> str:
        return self.sheet.place(self.header)

    def heading(self, role: str) -> str:
        return self.headings[self.columns[role]]

    def cells(self, role: str) -> list[str]:
        return [_cell(self.sheet.rows[row], self.columns[role]) for row in self.rows]

    def refuse(self, position: int, role: str, fix: str) -> InputError:
        return InputError(
            f"{self.sheet.place(self.rows[position])}: {self.heading(role)} is "
            f"{self.cells(role)[position][:40]!r}. {fix}"
        )

    def numbers(self, role: str, default: float | None = None) -> Floats:
        """A column. `default` stands for a blank or a dash, and for a column that is not there.

        A blank status could mean either state, and is refused.
        """
        if role not in self.columns:
            if default is None:
                raise InputError(
                    f"{self.place}: no column gives '{role}' among "
                    f"{listing(self.headings, most=20)}. "
                    "Add one, headed as in: from, to, R (ohm), X (ohm), P (kW), Q (kvar)."
                )
            return np.full(len(self.rows), float(default))
        found = np.empty(len(self.rows))
        for position, cell in enumerate(self.cells(role)):
            if default is not None and role != "status" and _BLANK.fullmatch(cell):
                found[position] = default
                continue
            try:
                text = _STATES.get(cell.lower(), cell) if role == "status" else cell
                found[position] = value = to_number(text, self.decimal)
            except ValueError:
                value = math.nan
            if " " in cell and _TWO_NUMBERS.search(cell):
                value = math.nan
            if math.isnan(value) or (math.isinf(value) and role not in ("qmax", "qmin", "rating")):
                fix = f"Give a number, with '{self.decimal}' as the decimal mark and no unit."
                raise self.refuse(position, role, "Give 1 or 0." if role == "status" else fix)
        return found

    def states(self) -> Floats:
        states = self.numbers("status", 1)
        if (bad := ~np.isin(states, (0, 1))).any():
            raise self.refuse(int(bad.argmax()), "status", "Give 1 or 0.")
        return states

    def types(self) -> tuple[Floats, bool]:
        """The bus types, and whether they are words, which get MATPOWER's codes."""
        words = [_type_word(cell) for cell in self.cells("type")]
        if not any(words):
            codes = self.numbers("type", 0)
            bad = ~np.isin(codes, range(5))
        else:
            codes = np.array(words, float)
            bad = (codes == 0) & [not _BLANK.fullmatch(it) for it in self.cells("type")]
        if bad.any():
            raise self.refuse(int(bad.argmax()), "type", "Give slack, PV or PQ in every row.")
        return codes, any(words)

    def has_blanks(self, role: str) -> bool:
        return any(map(_BLANK.fullmatch, self.cells(role)))

    def buses(self, role: str) -> Ints:
        numbers = self.numbers(role)
        if (bad := (numbers % 1 != 0) | (numbers < 0) | (numbers > MAX_BUS_NUMBER)).any():
            fix = f"Number the buses with whole numbers from 0 to {MAX_BUS_NUMBER:,}."
            raise self.refuse(int(bad.argmax()), role, fix)
        return numbers.astype(np.int64)

    def unit(self, role: str, choices: Mapping[str, object], implied: str | None = None) -> str:
        """The heading's unit, or else `implied`."""
        if unit := self.units.get(role) or implied:
            return unit
        self.numbers(role)
        heading = self.heading(role)
        raise InputError(
            f"{self.place}: the column {heading!r} names no unit. Add one of {listing(choices)}, "
            f"as in '{heading} ({next(iter(choices))})'."
        )


def _type_word(cell: str) -> int:
    word = re.sub(r"bus|node|[\W_]", "", cell.lower())
    return next((code for code, words in _TYPES.items() if words.fullmatch(word)), 0)


def find_header(sheet: Sheet) -> tuple[str, int, list[str], int] | None:
    """The first header: its table's kind, its row, its headings, and the first row below it."""
    for header in range(min(len(sheet.rows), HEADER_WITHIN)):
        headings, first = sheet.rows[header], header + 1
        below = sheet.rows[first] if first < len(sheet.rows) else []
        if below and not any(map(DIGITS.fullmatch, below)):  # units on a row of their own
            width = range(max(len(headings), len(below)))
            joined = [f"{_cell(headings, n)} {_cell(below, n)}".strip(" -") for n in width]
            if _known(joined) > _known(below) and _known(joined) >= _known(headings):
                headings, first = joined, first + 1
        if kind := kind_of(headings):
            return kind, header, headings, first
    return None


def _known(headings: list[str]) -> int:
    return sum(meaning(heading) is not None for heading in headings)


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def read_table(
    kind: str, sheet: Sheet, header: int, headings: list[str], first: int, context: ReadContext
) -> Table:
    columns: dict[str, int] = {}
    units, unknown = {}, []
    for column, heading in enumerate(headings):
        role, unit = meaning(heading) or ("", "")
        role = "va" if (kind, role) == ("bus", "shift") else role
        if role == "type" and not any(
            DIGITS.fullmatch(it) or _type_word(it)
            for it in (_cell(cells, column) for cells in sheet.rows[first:])
        ):
            role = ""  # classes of load, say
        if role in columns:
            raise InputError(
                f"{sheet.place(header)}: the columns {headings[columns[role]]!r} and {heading!r} "
                "mean the same. Keep one; put tables that stand side by side one below the other."
            )
        if role in _ROLES_OF[kind].split():
            columns[role], units[role] = column, unit
        elif not has_no_effect(heading):
            unknown.append(repr(heading))
    if unknown:
        context.notes.append(f"{sheet.source}: the column {listing(unknown)} is not used.")
    rows = _data_rows(sheet, header, first, list(columns.values()))
    width = max(column for column, heading in enumerate(headings) if heading) + 1
    for row in rows:
        cells = sheet.rows[row]
        is_short = sheet.separator and len(cells) <= max(columns.values())
        if kind == "branch" and len(cells) == columns.get("p") == width - 2:
            is_short = False  # a tie line, which has no load
        if is_short or any(map(DIGITS.fullmatch, cells[width:])):
            raise InputError(
                f"{sheet.place(row)}: it has {len(cells)} cells, and the header {width}. Give "
                "each column a heading and each row every cell; quote numbers that hold a comma."
            )
    numbers = [_cell(sheet.rows[row], column) for row in rows for column in columns.values()]
    decimal = sheet.decimal or (sheet.separator and context.decimal)
    decimal = decimal or decimal_mark(numbers, sheet.separator)
    if not (decimal := decimal or context.decimal):
        doubt = next(n for n, cell in enumerate(numbers) if "," in cell or "." in cell)
        raise InputError(
            f"{sheet.place(rows[doubt // len(columns)])}: {numbers[doubt]!r} may hold a decimal "
            f"mark or a thousands mark. Give the decimal mark: {setting('decimal')}."
        )
    above = [" ".join(cells) for cells in sheet.rows[:first]]
    remarks = "\n".join([*sheet.comments_above(rows[0]), *above])
    return Table(kind, sheet, header, headings, columns, units, rows, decimal, remarks)


def _data_rows(sheet: Sheet, header: int, first: int, columns: list[int]) -> list[int]:
    """The rows below the header, less repeated headers, rules, totals and closing remarks."""
    rows = [
        row
        for row, cells in enumerate(sheet.rows[first:], first)
        if cells not in sheet.rows[header:first]
        and not re.match(r"(grand )?total|sum\b", next(filter(None, cells)), re.IGNORECASE)
        and "".join(cells).strip("-=:")
    ]
    while rows and not any(DIGITS.fullmatch(_cell(sheet.rows[rows[-1]], it)) for it in columns):
        rows.pop()
    if not rows:
        raise InputError(f"{sheet.place(header)}: no rows of numbers follow the header. Add them.")
    return rows
