"""Feeders given as tables: one text file, a workbook, or a folder of either."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from dgray._util.errors import InputError, listing
from dgray.io.context import MAX_FILE_BYTES, ReadContext
from dgray.io.matpower.net import case_to_net
from dgray.io.pandapower.excel_file import is_pandapower_book, read_pandapower_book
from dgray.io.sheets import Sheet, read_sheets
from dgray.io.tables.case import tables_to_case
from dgray.io.tables.columns import Table, find_table

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
# A first column headed "#", which would make its header a comment.
_NUMBER_HEADING = re.compile(rb"^(\xef\xbb\xbf|)#(?=[,;\t] ?[A-Za-z])", re.MULTILINE)


def read_tables(content: bytes, path: Path, context: ReadContext) -> Any:
    sheets = _sheets(content, path)
    if is_pandapower_book(sheets):
        return read_pandapower_book(path)
    return _net(sheets, path, context)


def read_folder(folder: Path, context: ReadContext) -> Any:
    """Tables are told by their headings, not by their files' names."""
    try:
        paths = sorted(
            path
            for path in folder.iterdir()
            if path.suffix.lower() in TABLE_SUFFIXES
            and not path.name.startswith((".", "~$"))
            and path.is_file()
        )
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be read ({error.strerror}). Check its rights."
        ) from None
    if not paths:
        raise InputError(
            f"{folder}: this folder holds no {listing(TABLE_SUFFIXES)} tables. Name a feeder file."
        )
    sheets = [sheet for path in paths for sheet in _sheets(context.content(path), path)]
    return _net(sheets, folder, context)


def _sheets(content: bytes, path: Path) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except Exception:  # text, or a damaged workbook that read_sheets reports
        unpacked = 0
        content = _NUMBER_HEADING.sub(rb"\1No", content)
    if unpacked > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: it unpacks to more than {MAX_FILE_BYTES / 1e9:g} GB, the most that dgray "
            "reads. Save the tables as CSV files in a folder."
        )
    return read_sheets(content, path)


def _net(sheets: list[Sheet], path: Path, context: ReadContext) -> Any:
    tables: dict[str, Table] = {}
    for sheet in sheets:
        if not (table := find_table(sheet, context)):
            if sheet.rows:
                context.notes.append(f"{sheet.source} is no bus or branch table and is not used.")
        elif tables.setdefault(table.kind, table) is not table:
            raise InputError(
                f"{tables[table.kind].sheet.source} and {sheet.source} are both {table.kind} "
                "tables. Join them, or move one away."
            )
    if "branch" not in tables:
        raise InputError(
            f"{path}: found no branch table. It needs a header such as 'from, to, R (ohm), "
            "X (ohm), P (kW), Q (kvar)' or 'f_bus, t_bus, br_r, br_x', with cells parted by "
            "commas, semicolons or tabs. If the tables are in several files, name their folder."
        )
    with np.errstate(all="ignore"):
        return case_to_net(tables_to_case(tables, str(path), context), context)
