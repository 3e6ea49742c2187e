"""A folder in SimBench's CSV format becomes a pandapower net."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from dgray._util.errors import listing, refuse_if_any
from dgray.io.context import ReadContext
from dgray.io.pandapower.converters import converting, files_in, import_extra
from dgray.io.pandapower.csv_folder import CsvFolder
from dgray.io.pandapower.validation import ELEMENTS
from dgray.io.simbench.tables import UNUSED, read_tables

# SimBench's tables, and those of the net that their rows go to.
_DESTINATIONS = {
    "Line": "line dcline",
    "Load": "load",
    "Shunt": "shunt",
    "Storage": "storage",
    "Transformer": "trafo",
    "Transformer3W": "trafo3w",
    "Switch": "switch",
    "ExternalNet PowerPlant RES": "ext_grid gen sgen ward xward",
}
_NUMBER_STARTS = ("max_", "min_", "sn_", "slack_", "tap_m", "tap_n", "tap_p", "tap_step")


def holds_simbench(folder: Path) -> bool:
    files = files_in(folder).keys()
    return "node.csv" in files and bool(files & {"externalnet.csv", "linetype.csv"})


def read_simbench(path: Path, context: ReadContext) -> Any:
    converter = import_extra("simbench", "simbench", path).converter
    folder = CsvFolder(path, context, "SimBench files")
    tables = read_tables(folder, converter.format_information, context.notes)
    with converting(path, "simbench", "Check it against SimBench's CSV format."):
        # With False, the converter would invent coordinates.
        net = converter.csv_pp_converter.csv_data2pp(tables, fill_bus_geo_by_generic_data=True)
    refuse_if_any(path, list(_dropped(tables, net)))
    _set_taps(net, tables, context.notes)
    _restore_numbers(net)
    known = {it.lower() for it in (*UNUSED, *tables)}
    if others := [it.name for it in folder.unread() if it.stem.lower() not in known]:
        context.notes.append(f"{listing(others)} is no SimBench table and is not used.")
    return net


def _dropped(tables: dict[str, pd.DataFrame], net: Any) -> Iterator[str]:
    for sources, destinations in _DESTINATIONS.items():
        given = sum(len(tables[it]) for it in sources.split())
        if (made := sum(len(net[it]) for it in destinations.split())) != given:
            yield (
                f"simbench's converter makes {made:,} elements of the {given:,} rows of "
                f"{listing(f'{it}.csv' for it in sources.split())}. Check their types and nodes."
            )


def _restore_numbers(net: Any) -> None:
    """The converter leaves numbers as objects, whose blanks a saved result would turn to None."""
    for table in ELEMENTS:
        for column in net[table].select_dtypes(object):
            if column.startswith(_NUMBER_STARTS) or net[table][column].notna().any():
                net[table][column] = net[table][column].infer_objects()


def _set_taps(net: Any, tables: dict[str, pd.DataFrame], notes: list[str]) -> None:
    """The converter gives no tap changer a type, which leaves every tap without effect."""
    for element, name in (("trafo", "Transformer"), ("trafo3w", "Transformer3W")):
        if not len(rows := net[element]):
            continue
        given = tables[name].set_index(rows.index)
        types = tables[f"{name}Type"].set_index("id").loc[given["type"]].set_index(rows.index)
        if element == "trafo":
            rows["tap_step_degree"] = types.dVa
        else:  # the converter takes the HV columns, whichever side the tap changer is on
            for side in ("HV", "MV", "LV"):
                here = types.tapside.astype(str).str.upper() == side
                rows.loc[here, "tap_pos"] = given[f"tappos{side}"]
                for column, source in (
                    *(("tap_step_percent", "dVm"), ("tap_step_degree", "dVa")),
                    *(("tap_neutral", "tapNeutr"), ("tap_min", "tapMin"), ("tap_max", "tapMax")),
                ):
                    rows.loc[here, column] = types[f"{source}{side}"]
            rows["tap_at_star_point"] = False
        rows["tap_changer_type"] = pd.Series("Ratio", rows.index).where(types.tapable != 0, None)
        if len(automatic := given.id[given.autoTap.fillna(0) != 0]):
            notes.append(f"The autoTap of {listing(automatic)} is frozen: taps stay at tappos.")
