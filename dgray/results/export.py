"""The front as a spreadsheet, and a plan as a model."""

import os
from pathlib import Path

import pandas as pd
import xarray as xr

from dgray._util.errors import InputError
from dgray._util.files import check_writable, replacing
from dgray.io.pandapower.inverters import without_inverter_controls
from dgray.io.pandapower.json_file import to_json
from dgray.results.access import plans_as_table, require_front, solution_number
from dgray.results.applied import net_with_plan, opendss_lines

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def export_result(
    result: xr.Dataset, path: "str | os.PathLike[str]", solution: int | None = None
) -> None:
    """The path's suffix chooses the form."""
    require_front(result, "Exporting")
    target, number = Path(path).expanduser(), solution_number(result, solution)
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".xlsx", ".json", ".dss"):
        raise InputError(
            f"{target}: end the name in .csv or .xlsx for the front, or .json or .dss for a plan."
        )
    check_writable(target)
    table = plans_as_table(result).loc[slice(None) if solution is None else [number]].reset_index()
    with replacing(target) as draft:
        if suffix == ".csv":
            # Without a byte-order mark, Excel reads the file in the system's code page.
            inert = table.rename(columns=_inert).map(_inert)
            inert.to_csv(draft, index=False, encoding="utf-8-sig")
        elif suffix == ".xlsx":
            _write_workbook(table, draft)
        elif suffix == ".json":
            net = without_inverter_controls(net_with_plan(result, number))
            draft.write_text(to_json(net), encoding="utf-8")
        else:
            draft.write_text(opendss_lines(result, number), encoding="utf-8")


def _inert(value: object) -> object:
    """A spreadsheet would run a name like these. The apostrophe keeps it text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_STARTS_A_FORMULA) else value


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        table.to_excel(writer, sheet_name="front", index=False, freeze_panes=(1, 1))
        for column in writer.sheets["front"].iter_cols():
            writer.sheets["front"].column_dimensions[column[0].column_letter].width = 18
            for cell in column:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
