"""The loads and generators in a feeder's tables, in MW and Mvar."""

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.io.context import setting
from dgray.io.matpower.case import PV
from dgray.io.tables.columns import Table

_ACTIVE = {"kw": 1e3, "mw": 1.0, "w": 1e6, "pu": None}
_REACTIVE = {"kvar": 1e3, "mvar": 1.0, "var": 1e6, "pu": None}


def power(table: Table, role: str, base_mva: float, default: float | None) -> Floats:
    if role not in table.columns:
        return table.numbers(role, default)
    units = _ACTIVE if role.startswith("p") else _REACTIVE
    per_mega, values = units[table.unit(role, units)], table.numbers(role, default or 0)
    return values / per_mega if per_mega else values * base_mva


def load_table(tables: dict[str, Table], source: str) -> Table:
    """The one table that gives the loads."""
    loaded = [table for table in tables.values() if {"p", "q"} & table.columns.keys()]
    if len(loaded) != 1:
        raise InputError(
            f"{source}: both the bus table and the branch table give loads. Keep one set."
            if loaded
            else f"{tables['branch'].place}: no column gives the loads. Add 'P (kW)' and "
            "'Q (kvar)' for each branch's far end, or name a folder or workbook that also holds a "
            f"bus table. If one is there and was not recognised, give {setting('bus_columns')}."
        )
    return loaded[0]


def loads(table: Table, base_mva: float, notes: list[str]) -> Floats:
    """(row, 2): P and Q."""
    demand = np.column_stack([power(table, role, base_mva, None) for role in "pq"])
    if table.has_blanks("p") or table.has_blanks("q"):
        notes.append(f"{table.sheet.source}: blank loads are taken as zero.")
    if demand[:, 0].sum() < 0:
        notes.append(
            f"{table.sheet.source}: the loads add up to {demand[:, 0].sum():.4g} MW, and negative "
            "loads are taken as generation. If they are written as injections, change their signs."
        )
    return demand


def generators(tables: dict[str, Table], base_mva: float) -> Floats:
    """MATPOWER's generator matrix, from a table of its own or from the bus table's columns."""
    bus, found = tables.get("bus"), [np.empty((0, 8))]
    if gen := tables.get("gen"):
        holds = bus is not None and "type" in bus.columns
        found.append(_rows(gen, gen.numbers("vg", None if holds else 1), base_mva))
    if bus and {"pg", "qg"} & bus.columns.keys():
        rows = _rows(bus, bus.numbers("vm", 1), base_mva)
        rows[(rows[:, 3] == 0) & (rows[:, 4] == 0), 3:5] = np.inf, -np.inf
        is_held = bus.types()[0] == PV if "type" in bus.columns else False
        found.append(rows[rows[:, 1:3].any(axis=1) | is_held])
        if gen and len(found[-1]):
            raise InputError(
                f"{bus.sheet.source} and {gen.sheet.source} both give generators. Keep one set."
            )
    return np.vstack(found)


def _rows(table: Table, vg: Floats, base_mva: float) -> Floats:
    defaults = {"pg": 0, "qg": 0, "qmax": np.inf, "qmin": -np.inf}
    return np.column_stack(
        [
            table.buses("gen" if "gen" in table.columns else "bus"),
            *(power(table, role, base_mva, default) for role, default in defaults.items()),
            vg,
            np.zeros(len(table.rows)),
            table.states(),
        ]
    )
