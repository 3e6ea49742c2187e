"""A front or a hosting capacity as a spreadsheet, a plan as a model, and sites as a map."""

import os
from pathlib import Path

import pandas as pd
import xarray as xr

from dgray._util.errors import InputError
from dgray._util.files import check_writable, replacing
from dgray.io.pandapower.inverters import without_inverter_controls
from dgray.io.pandapower.json_file import to_json
from dgray.results.access import is_hosting, plans_as_table, require_front, solution_number
from dgray.results.applied import net_with_plan, opendss_lines
from dgray.results.hosting_tables import as_geojson, sites_as_table, steps_as_table, workbook_sheets

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def export_result(
    result: xr.Dataset, path: "str | os.PathLike[str]", solution: int | None = None
) -> None:
    """The path's suffix chooses the form."""
    target = Path(path).expanduser()
    if is_hosting(result):
        _export_hosting(result, target, solution)
        return
    require_front(result, "Exporting")
    number, suffix = solution_number(result, solution), target.suffix.lower()
    if suffix not in (".csv", ".xlsx", ".json", ".dss"):
        raise InputError(
            f"{target}: end the name in .csv or .xlsx for the front, or .json or .dss for a plan."
        )
    check_writable(target)
    table = plans_as_table(result).loc[slice(None) if solution is None else [number]].reset_index()
    with replacing(target) as draft:
        if suffix == ".csv":
            _write_csv(table, draft)
        elif suffix == ".xlsx":
            _write_workbook({"front": table}, draft)
        elif suffix == ".json":
            net = without_inverter_controls(net_with_plan(result, number))
            draft.write_text(to_json(net), encoding="utf-8")
        else:
            draft.write_text(opendss_lines(result, number), encoding="utf-8")


def _export_hosting(hosting: xr.Dataset, target: Path, solution: int | None) -> None:
    if solution is not None:
        raise InputError("a hosting capacity has no plans to choose from. Leave the plan out.")
    if (suffix := target.suffix.lower()) not in (".csv", ".xlsx", ".geojson"):
        raise InputError(
            f"{target}: for a hosting capacity, end the name in .csv, .xlsx or .geojson."
        )
    check_writable(target)
    with replacing(target) as draft:
        if suffix == ".csv":
            _write_csv(sites_as_table(hosting).join(steps_as_table(hosting)), draft)
        elif suffix == ".xlsx":
            _write_workbook(workbook_sheets(hosting), draft)
        else:
            draft.write_text(as_geojson(hosting), encoding="utf-8")


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """Without a byte-order mark, Excel reads the file in the system's code page."""
    texts = {name: table[name].map(_inert) for name in table.select_dtypes(exclude="number")}
    table.assign(**texts).rename(columns=_inert).to_csv(path, index=False, encoding="utf-8-sig")


def _inert(value: object) -> object:
    """A spreadsheet would run a name like these. The apostrophe keeps it text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_STARTS_A_FORMULA) else value


def _write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in tables.items():
            table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 1))
            for column in writer.sheets[name].iter_cols():
                writer.sheets[name].column_dimensions[column[0].column_letter].width = 18
                for cell in column:
                    if isinstance(cell.value, str):
                        cell.data_type = "s"
