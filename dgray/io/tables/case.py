"""Bus and branch tables become a MATPOWER case.

A bus table with a `type` column marks MATPOWER's style, whose units go without saying. In any
other table the headings must name them.
"""

from typing import Any

import numpy as np
import pandas as pd

from dgray._util.errors import InputError, listing
from dgray.io.context import ReadContext, check_bus_count
from dgray.io.matpower.case import COLUMNS, PQ, SLACK, Case, case_table
from dgray.io.tables.columns import Table
from dgray.network.topology import components

_ANY_BASE_MVA = 10.0  # where nothing is per unit, the base changes no result
_PER_MEGA = {
    "p": {"kw": 1e3, "mw": 1.0, "w": 1e6, "pu": None},
    "q": {"kvar": 1e3, "mvar": 1.0, "var": 1e6, "pu": None},
}
_PER_OHM = {"ohm": 1.0, "milliohm": 1e3, "pu": None, "ohmperkm": 1.0}
_RATINGS = {"mva": 1.0, "kva": 1e3, "ka": 1.0, "a": 1e3}


def tables_to_case(tables: dict[str, Table], source: str, context: ReadContext) -> Case:
    branch, bus = tables["branch"], tables.get("bus")
    is_matpower = bus is not None and "type" in bus.columns
    per_unit = any(
        table.units.get(role) == "pu" for table in tables.values() for role in "rxbpq"
    ) or (is_matpower and "" in (branch.units.get(role) for role in "rxb"))
    base_mva = _one_value(tables, "mva") or (
        context.base("base_mva", source, "it has per-unit values, and does not give their base")
        if per_unit
        else _ANY_BASE_MVA
    )
    buses = _buses(tables, base_mva, source, context)
    branches = _branches(branch, buses, base_mva, is_matpower, source, context)
    if not is_matpower:
        buses.loc[_substation(branch, branches, context), "BUS_TYPE"] = SLACK
    gens = _gens(tables["gen"]) if "gen" in tables else np.empty((0, 0))
    if not gens.size and (held := buses.BUS_TYPE == 2).any():
        raise InputError(
            f"{source}: bus {listing(buses.index[held])} has type 2, and there is no generator "
            "table. Add one with the columns bus, Pg, Qg and Vg, or give the bus type 1."
        )
    matrices = {"bus": buses.to_numpy(float), "gen": gens, "dcline": np.empty((0, 0))}
    matrices["branch"] = branches.to_numpy(float)
    return Case(source, base_mva, **{k: case_table(k, it, source) for k, it in matrices.items()})


def _one_value(tables: dict[str, Table], role: str) -> float:
    """A base that a column gives, or 0."""
    for table in tables.values():
        if (given := np.flatnonzero(values := table.numbers(role, 0))).size:
            if (bad := given[(values[given] != values[given[0]]) | (values[given] < 0)]).size:
                raise table.refuse(int(bad[0]), role, "Give one base, above zero, for all rows.")
            return float(values[given[0]])
    return 0.0


def _buses(tables: dict[str, Table], base_mva: float, source: str, context: ReadContext) -> Any:
    branch, bus = tables["branch"], tables.get("bus")
    is_matpower = bus is not None and "type" in bus.columns
    ends = np.union1d(branch.buses("from"), branch.buses("to"))
    check_bus_count(len(ends), source)
    listed = bus.buses("bus") if bus else ends
    if bus and (twice := pd.Index(listed).duplicated()).any():
        raise bus.refuse(int(twice.argmax()), "bus", "An earlier row has that bus. Keep one.")
    for role in ("from", "to") if is_matpower else ():
        if (absent := ~np.isin(branch.buses(role), listed)).any():
            raise branch.refuse(
                int(absent.argmax()), role, "The bus table has no such bus. Add it."
            )
    buses = pd.DataFrame(0.0, listed if is_matpower else np.union1d(ends, listed), COLUMNS["bus"])
    buses = buses.assign(BUS_I=buses.index, BUS_TYPE=float(PQ), VM=1.0)
    buses["BASE_KV"] = _one_value({"branch": branch}, "kv")
    if bus:
        columns = {"BUS_TYPE": "type", "GS": "gs", "BS": "bs", "VM": "vm", "VA": "va"}
        for name, role in (columns | {"BASE_KV": "kv"}).items():
            buses.loc[listed, name] = bus.numbers(role, buses[name].iloc[0])
        if not is_matpower and buses.BASE_KV[listed].nunique() == 1:
            buses["BASE_KV"] = buses.BASE_KV[listed[0]]

    loaded = [table for table in (branch, bus) if table and {"p", "q"} & table.columns.keys()]
    if len(loaded) != 1:
        raise InputError(
            f"{source}: both the bus table and the branch table give loads. Keep one set."
            if loaded
            else f"{branch.place}: no column gives the loads. Add 'P (kW)' and 'Q (kvar)' for each "
            "branch's far end, or name a folder or workbook that also holds a bus table."
        )
    table = loaded[0]
    power = np.column_stack([_power(table, role, base_mva, is_matpower) for role in "pq"])
    if table.has_blanks("p") or table.has_blanks("q"):
        context.notes.append(f"{table.sheet.source}: blank loads are taken as zero.")
    role, rows = "bus" if "bus" in table.columns else "to", np.flatnonzero(power.any(axis=1))
    at = pd.Index(table.buses(role)[rows])
    for bad, fix in (
        (at.duplicated(), "An earlier row gives that bus a load too. Give it once."),
        (~at.isin(ends) & (not is_matpower), "No branch reaches that bus. Correct the number."),
    ):
        if bad.any():
            raise table.refuse(int(rows[bad.argmax()]), role, fix)
    buses.loc[at, ["PD", "QD"]] = power[rows]
    return buses


def _power(table: Table, role: str, base_mva: float, is_matpower: bool) -> Any:
    implied = {"p": "mw", "q": "mvar"}[role] if is_matpower else None
    per_mega = _PER_MEGA[role][table.unit(role, _PER_MEGA[role], implied)]
    values = table.numbers(role, 0 if role in table.columns else None)
    return values / per_mega if per_mega else values * base_mva


def _branches(
    table: Table, buses: Any, base_mva: float, is_matpower: bool, source: str, context: ReadContext
) -> Any:
    start, end = table.buses("from"), table.buses("to")
    if (start == end).any():
        raise table.refuse(int((start == end).argmax()), "to", "It starts there too. Correct one.")

    def kv() -> Any:
        if (unknown := buses.BASE_KV == 0).any():
            why = "its ohms or amperes need the feeder's rated voltage, which it does not give"
            buses.loc[unknown, "BASE_KV"] = context.base("base_kv", source, why)
        at_start, at_end = (buses.BASE_KV[it].to_numpy() for it in (start, end))
        if (differ := at_start != at_end).any():
            fix = "Its ends differ in kV, so ohms and amperes are ambiguous. Give pu and MVA."
            raise table.refuse(int(differ.argmax()), "to", fix)
        return at_end

    rows = pd.DataFrame(0.0, range(len(start)), COLUMNS["branch"]).assign(F_BUS=start, T_BUS=end)
    for name, role in (("BR_R", "r"), ("BR_X", "x")):
        unit = table.unit(role, _PER_OHM, "pu" if is_matpower else None)
        values = table.numbers(role)
        if unit == "ohmperkm":
            per_km = {"km": 1.0, "m": 1e3}
            values *= table.numbers("length") / per_km[table.unit("length", per_km, None)]
        per_ohm = _PER_OHM[unit]
        rows[name] = values / per_ohm / (kv() ** 2 / base_mva) if per_ohm else values
    if "b" in table.columns:
        unit = table.unit("b", {"pu": 1, "us": 1}, "pu" if is_matpower else None)
        rows["BR_B"] = table.numbers("b", 0) * (kv() ** 2 / base_mva / 1e6 if unit == "us" else 1)
    if "rating" in table.columns:
        heading = table.headings[table.columns["rating"]].lower()
        is_rate_a = heading.replace("_", "").replace(" ", "") == "ratea"
        unit = table.unit("rating", _RATINGS, "mva" if is_rate_a else None)
        rating = table.numbers("rating", 0) / _RATINGS[unit]
        rows["RATE_A"] = rating if unit.endswith("va") else rating * np.sqrt(3) * kv()
    return rows.assign(
        TAP=table.numbers("tap", 0),
        SHIFT=table.numbers("shift", 0),
        BR_STATUS=table.numbers("status", 1),
    )


def _substation(table: Table, branches: Any, context: ReadContext) -> int:
    """The one bus that no branch leads to."""
    ends = branches[branches.BR_STATUS > 0][["F_BUS", "T_BUS"]].to_numpy(np.int64)
    roots = np.setdiff1d(ends[:, 0], ends[:, 1])
    if len(roots) != 1:
        found = f"no branch leads to bus {listing(roots)}" if len(roots) else "every bus is fed"
        raise InputError(
            f"{table.sheet.source}: cannot tell which bus is the substation: {found}. Write every "
            "branch from its supply side, or add a bus table whose 'type' is 3 at each substation."
        )
    numbers, nodes = np.unique(ends, return_inverse=True)
    islands = components(len(numbers), nodes.reshape(-1, 2)).max() + 1
    if (loops := len(ends) - len(numbers) + islands) and "status" not in table.columns:
        context.notes.append(
            f"Every branch is taken as closed, which makes {loops} loop(s). If some are open tie "
            "lines, add a 'status' column with 0 for them."
        )
    return int(roots[0])


def _gens(table: Table) -> Any:
    def mega(role: str, default: float | None) -> Any:
        return table.numbers(role, default) / (1e3 if table.units.get(role, "")[:1] == "k" else 1)

    return np.column_stack(
        [
            table.buses("gen" if "gen" in table.columns else "bus"),
            *(mega("pg", None), mega("qg", 0), mega("qmax", np.inf), mega("qmin", -np.inf)),
            table.numbers("vg"),
            np.zeros(len(table.rows)),
            table.numbers("status", 1),
        ]
    )
