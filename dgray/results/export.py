"""The front as a spreadsheet, and a plan as a model."""

import os
from pathlib import Path

import pandas as pd
import xarray as xr

from dgray._errors import InputError
from dgray._files import check_writable, replacing
from dgray.feeder.pandapower_json import to_json
from dgray.results.applied import apply_plan, opendss_lines
from dgray.results.reading import front_table, require_front, solution_number

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def export(result: xr.Dataset, path: "str | os.PathLike[str]", solution: int | None = None) -> None:
    """Write the front as `.csv` or `.xlsx`, or a plan as pandapower `.json` or OpenDSS `.dss`.

    Args:
        result: from `run` or `open_result`.
        path: its suffix chooses the form.
        solution: one plan's number. By default a table has all plans, and a model the
            recommended one.
    """
    require_front(result, "Exporting")
    target, number = Path(path).expanduser(), solution_number(result, solution)
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".xlsx", ".json", ".dss"):
        raise InputError(
            f"{target}: end the name in .csv or .xlsx for the front, or .json or .dss for a plan."
        )
    check_writable(target)
    table = front_table(result).loc[slice(None) if solution is None else [number]].reset_index()
    with replacing(target) as draft:
        if suffix == ".csv":
            table.rename(columns=_inert).map(_inert).to_csv(draft, index=False)
        elif suffix == ".xlsx":
            _write_workbook(table, draft)
        elif suffix == ".json":
            draft.write_text(to_json(apply_plan(result, number)), encoding="utf-8")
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
