"""SimBench's CSV files as the tables that its converter takes, each checked first."""

from typing import Any

import numpy as np
import pandas as pd

from dgray._util.errors import InputError, listing
from dgray.io.context import check_bus_count
from dgray.io.pandapower.csv_folder import CsvFolder, CsvTable

_PROFILED = ("Load", "PowerPlant", "RES", "Storage")
_SOURCES = ("ExternalNet", "PowerPlant", "RES")
_CALCULATIONS = {
    **dict.fromkeys(("vavm", "vmva", "slack", "sl"), "vavm"),
    **dict.fromkeys(("pvm", "vmp", "pv"), "pvm"),
    **{"pq": "pq", "ward": "Ward", "xward": "xWard"},
}
# The converter has no default for these, or a wrong one: a blank switch would be closed.
_NEEDED = {
    "Node": "vmR",
    "Line": "length",
    "LineType": "r x b",
    "Load": "pLoad qLoad",
    "Switch": "cond",
    "TransformerType": "sR vmHV vmLV va0 vmImp pCu pFe iNoLoad",
}
_TYPES = {
    "Line": ("LineType", "DCLineType"),
    "Transformer": ("TransformerType",),
    "Transformer3W": ("Transformer3WType",),
}
# No part of the power flow.
UNUSED = ("Measurement", "NodePFResult", "StudyCases", "Substation")


def read_tables(folder: CsvFolder, form: Any, notes: list[str]) -> dict[str, pd.DataFrame]:
    """`form` is the converter's module that lists each table's columns and their types."""
    names = form.csv_tablenames(["elements", "profiles", "types", "cases", "res_elements"])
    tables = {name: pd.DataFrame(columns=form.get_columns(name)) for name in names}
    given = {
        name: folder.table(name, ["id"])
        for name in form.csv_tablenames(["elements", "types"])
        if name not in UNUSED
    }
    if not len(given["Node"]):
        raise InputError(f"{given['Node'].path}: it has no rows. Give it one for each node.")
    check_bus_count(len(given["Node"]), folder.path)
    for name, table in given.items():
        if len(table):
            tables[name] = _typed(table, name, form.get_columns(name), form.get_dtypes(name))
            _check_references(table, name, given)
    nodes = tables["Node"]
    nodes["type"] = nodes["type"].fillna("node").str.lower()
    _ensure_coordinates(tables)
    for name in _PROFILED:
        if len(profiles := _profiles(folder, name, tables[name], notes)):
            tables[f"{name}Profile"] = profiles
    return tables


def _typed(table: CsvTable, name: str, columns: list[str], types: list[type]) -> pd.DataFrame:
    needed, typed = _NEEDED.get(name, "").split(), {}
    for column, kind in zip(columns, types, strict=True):
        if kind is object:
            typed[column] = table.text(column).mask(lambda cells: cells == "")
        else:
            typed[column] = table.numbers(column, None if column in needed else np.nan)
    if name == "Node" or name.endswith("Type"):
        table.names("id")
    if name in _SOURCES:
        kinds = table.text("calc_type").str.lower().map(_CALCULATIONS)
        known = ("vavm", "pvm", "pq", *(("Ward", "xWard") if name == "ExternalNet" else ()))
        table.refuse(~kinds.isin(known), "calc_type", f"Give one of {listing(known)}")
        typed["calc_type"] = kinds
    return pd.DataFrame(typed).reset_index(drop=True)


def _check_references(table: CsvTable, name: str, given: dict[str, CsvTable]) -> None:
    columns = {
        "Line": "nodeA nodeB",
        "Switch": "nodeA nodeB",
        "Transformer": "nodeHV nodeLV",
        "Transformer3W": "nodeHV nodeMV nodeLV",
    }.get(name, "node" if name in (*_PROFILED, *_SOURCES, "Shunt") else "")
    for column in columns.split():
        table.among(column, given["Node"].text("id"), "Node.csv")
    if name in _TYPES:
        types = [it for kind in _TYPES[name] for it in given[kind].text("id")]
        table.among("type", types, f"{_TYPES[name][0]}.csv")


def _ensure_coordinates(tables: dict[str, pd.DataFrame]) -> None:
    """The converter needs a row for every node. A drawing is no reason to refuse a feeder."""
    nodes, points = tables["Node"], tables["Coordinates"].drop_duplicates("id")
    points = points.set_index("id").reindex(nodes.coordID).reset_index(drop=True)
    nodes["coordID"] = "coord_" + nodes.index.astype(str)
    points = points.assign(id=nodes.coordID).astype({"x": float, "y": float})
    tables["Coordinates"] = points[tables["Coordinates"].columns]


def _profiles(
    folder: CsvFolder, name: str, elements: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """The columns that the elements name. A full data set has hundreds more."""
    ends = ("_pload", "_qload") if name == "Load" else ("",)
    wanted = [f"{it}{end}" for it in elements.profile.dropna().unique() for end in ends]
    if not wanted or f"{name}Profile" not in folder:
        return pd.DataFrame()
    table = folder.table(f"{name}Profile", ["time"], only=["time", *wanted])
    if lacking := [it for it in wanted if it not in table]:
        notes.append(f"{table.path} has no column {listing(lacking)}, which {name}.csv names.")
    values = {it: table.numbers(it, None) for it in wanted if it in table}
    return pd.DataFrame({"time": table.text("time"), **values}).reset_index(drop=True)
