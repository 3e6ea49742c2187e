"""What a pandapower net holds that has no effect, or not the effect that it seems to have."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from dgray._util.arrays import Ints
from dgray._util.errors import listing
from dgray.io.pandapower.taps import tap_notes
from dgray.io.pandapower.validation import ELEMENTS, in_service

_TAPS_CAN_MOVE = ' With operation.taps = "controlled" in a study, its tap controllers act.'


def net_notes(net: Any, bus_node: Ints, earlier: list[str]) -> Iterator[str]:
    """`earlier` are the reader's own notes, which are not repeated."""
    if len(controllers := in_service(net.controller)):
        kinds = sorted(set(controllers["object"]))
        yield (
            f"Controller {listing(controllers.index)} ({listing(kinds)}) is frozen: taps and "
            "set points stay as the net has them." + _TAPS_CAN_MOVE * ("tap_control" in net)
        )
    yield from _left_out(net, bus_node, earlier)
    for table, rows in net.items():
        known = table in ELEMENTS or table.startswith(("res_", "_")) or table.endswith("_dc")
        columns = {*rows} if isinstance(rows, pd.DataFrame) else set()
        is_element = "in_service" in columns and columns & {"bus", "from_bus", "hv_bus"}
        if not known and is_element and len(in_service(rows)):
            yield f"The table '{table}' is no pandapower element and has no effect."
    if net.user_pf_options.get("trafo_loading") == "power":
        yield "Transformer loading is by current; the net's trafo_loading asks for power."
    yield from tap_notes(net)
    yield from _ratings(net)
    joints = net.switch[(net.switch.et == "b") & net.switch.closed.astype(bool)]
    ratio = joints.bus.map(net.bus.vn_kv) / joints.element.map(net.bus.vn_kv)
    if len(joints) and (unlike := (ratio - 1).abs() > 1e-6).any():
        yield (
            f"Switch {listing(joints.index[unlike])} is closed between buses of different vn_kv, "
            "which then share one voltage in per unit. Is one mistyped?"
        )


def _left_out(net: Any, bus_node: Ints, earlier: list[str]) -> Iterator[str]:
    def at(buses: pd.Index, *tables: str) -> float:
        parts = (in_service(net[it])[lambda rows: rows.bus.isin(buses)] for it in tables)
        return float(sum((rows.p_mw * rows.scaling).sum() for rows in parts))

    is_on = net.bus.in_service.astype(bool)
    unsupplied, off = net.bus.index[(bus_node < 0) & is_on], net.bus.index[~is_on]
    for buses, cause in (
        (unsupplied, "has no path to an external grid"),
        (off, "is out of service"),
    ):
        load, generation = at(buses, "load"), at(buses, "sgen", "gen")
        is_told = any(note.startswith(f"Bus {listing(buses)} is marked") for note in earlier)
        if len(buses) and not is_told and (buses is unsupplied or load or generation):
            lost = f" and {generation:.4g} MW of generation" if generation else ""
            yield f"Bus {listing(buses)} {cause} and is left out, with {load:.4g} MW of load{lost}."


def _ratings(net: Any) -> Iterator[str]:
    factors = in_service(net.line).reindex(columns=["max_i_ka", "df"])
    is_rated = (factors.apply(pd.to_numeric, errors="coerce") > 0).all(axis=1)
    if len(unrated := factors.index[~is_rated]):
        yield (
            f"Line {listing(unrated)} has no current rating (max_i_ka or df is blank or zero), "
            "so no loading limit applies to it."
        )
