"""pandapower's tap controllers: as a plain table in the net, as devices, and as objects again."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dgray._util.arrays import Complexes
from dgray._util.errors import InputError, listing
from dgray.io.pandapower.branches import build_branches
from dgray.io.pandapower.compile import convert
from dgray.io.pandapower.empty_net import empty_net
from dgray.io.pandapower.quiet import quiet_pandapower
from dgray.network.controls import Device, Regulator, Sensor
from dgray.network.model import FeederModel

TABLE = "tap_control"
_COLUMNS = [
    "element",
    "transformer",
    "side",
    "vm_set_pu",
    "half_band_pu",
    "is_continuous",
    "is_bounded",
    "level",
]


def tap_control_table(net: Any) -> pd.DataFrame:
    """A row for each transformer under a discrete or continuous controller that is in service."""
    from pandapower.control import ContinuousTapControl, DiscreteTapControl

    rows = net[TABLE][_COLUMNS].to_numpy().tolist() if TABLE in net else []
    for it in (
        net.controller[net.controller.in_service.astype(bool)].itertuples()
        if len(net.get("controller", ()))
        else ()
    ):
        control, level = it.object, float(np.min(getattr(it, "level", 0)))
        if type(control) is DiscreteTapControl:
            low, high = np.asarray(control.vm_lower_pu), np.asarray(control.vm_upper_pu)
            settings = (low + high) / 2, (high - low) / 2, False, True
        elif type(control) is ContinuousTapControl:
            settings = control.vm_set_pu, control.tol, True, bool(control.check_tap_bounds)
        else:
            continue
        columns = np.broadcast_arrays(
            control.element, np.atleast_1d(control.element_index), control.side, *settings, level
        )
        rows.extend(map(list, zip(*(column.tolist() for column in columns), strict=True)))
    return pd.DataFrame(rows, columns=_COLUMNS).drop_duplicates(ignore_index=True)


def with_tap_control(
    feeder: FeederModel, transformer: Any, vm_pu: float, band_pu: float
) -> FeederModel:
    """With a discrete control on a two-winding transformer."""
    net, table = copy.copy(feeder.source), tap_control_table(feeder.source)
    if transformer not in net.trafo.index:
        raise InputError(
            f"{feeder.name} has no trafo {transformer!r}. "
            + (
                f"Choose from: {listing(net.trafo.index)}."
                if len(net.trafo)
                else "Remove this table."
            )
        )
    if ((table.element == "trafo") & (table.transformer == transformer)).any():
        raise InputError(f"trafo {transformer} has a controller already. Remove one of the two.")
    row = ["trafo", transformer, "lv", vm_pu, band_pu / 2, False, True, 0.0]
    _check_tap_changer(net, "trafo", transformer)
    net[TABLE] = pd.DataFrame([*table.to_numpy().tolist(), row], columns=_COLUMNS)
    return replace(feeder, source=net)


def _check_tap_changer(net: Any, element: str, index: int) -> None:
    if index not in net[element].index:
        raise InputError(
            f"a tap controller is on {element} {index}, which is not there. Remove it."
        )
    row = net[element].loc[index]
    keys = ["tap_side", "tap_min", "tap_max", "tap_neutral", "tap_step_percent"]
    keys += ["tap_changer_type"] * (row.get("tap_dependency_table") is not True)
    if lacking := [key for key in keys if pd.isna(row.get(key))]:
        raise InputError(
            f"{element} {index} has no tap changer to control. Give it {listing(lacking)}."
        )
    if not (row.tap_step_percent and row.tap_min < row.tap_max):
        raise InputError(
            f"{element} {index} has no taps to move. Give it a tap_step_percent and a range."
        )


def pandapower_devices(feeder: FeederModel) -> list[Device]:
    """Each transformer's admittances at each of its taps come from pandapower's own converter."""
    net, elements = copy.deepcopy(feeder.source), np.array(feeder.branch_elements)
    table, controls = tap_control_table(net), []
    if (twice := table.duplicated(["element", "transformer"])).any():
        names = table.element[twice] + " " + table.transformer[twice].astype(str)
        raise InputError(f"{listing(names)} has two tap controllers. Remove one.")
    for it in table.itertuples():
        _check_tap_changer(net, it.element, it.transformer)
        row, name = net[it.element].loc[it.transformer], f"{it.element} {it.transformer}"
        node = feeder.bus_node[net.bus.index.get_loc(row[f"{it.side}_bus"])]
        if name in elements and node >= 0 and node not in feeder.grid.sources.slack_node:
            controls.append((name, it, row, _regulator(net, it, row, int(node))))
    counts = [max(3, round(row.tap_max - row.tap_min) + 1) for _, _, row, _ in controls]
    sampled = [
        np.linspace(row.tap_min, row.tap_max, n)
        for (_, _, row, _), n in zip(controls, counts, strict=True)
    ]
    offset, tables = (
        feeder.grid.branches.admittances - _admittances(net, feeder) if controls else 0,
        [],
    )
    for turn in range(max(counts, default=0)):
        for (_, it, _, _), taps in zip(controls, sampled, strict=True):
            net[it.element]["tap_pos"] = net[it.element].tap_pos.astype(float)
            net[it.element].loc[it.transformer, "tap_pos"] = taps[min(turn, len(taps) - 1)]
        tables.append(_admittances(net, feeder) + offset)
    devices = []
    for (name, _, row, regulator), taps in zip(controls, sampled, strict=True):
        place, step = (
            np.flatnonzero(np.tile(elements.repeat(2), 2) == name),
            row.tap_step_percent / 100,
        )
        position = float(row.tap_neutral if pd.isna(row.tap_pos) else row.tap_pos)
        admittance = np.array(tables)[: len(taps), place]
        devices.append(
            Device(
                name, regulator, position, place, taps, admittance, 1 - step * row.tap_neutral, step
            )
        )
    return devices


def _admittances(net: Any, feeder: FeederModel) -> Complexes:
    with quiet_pandapower():
        return build_branches(*convert(net), feeder.grid.walk)[0].admittances


def _regulator(net: Any, control: Any, row: Any, node: int) -> Regulator:
    side = "mv" if control.side == "mv" else "lv"
    nominal = (
        row[f"vn_{side}_kv"]
        / row.vn_hv_kv
        * net.bus.vn_kv[row.hv_bus]
        / net.bus.vn_kv[row[f"{side}_bus"]]
    )
    turn = (
        1.0
        if pd.isna(row.get("tap_step_degree"))
        else np.sign(np.cos(np.radians(row.tap_step_degree))) or 1.0
    )
    lowers = (1 if (row.tap_side == "hv") != (control.side == "hv") else -1) * turn
    half_band = control.half_band_pu * (control.vm_set_pu if control.is_continuous else 1)
    return Regulator(
        Sensor([node], [-1], [-1]),
        target=(control.vm_set_pu,) * 2,
        half_band=(half_band, half_band),
        per_volt=-lowers * 100 / row.tap_step_percent / nominal,
        increment=0 if control.is_continuous else 1,
        lowest=row.tap_min if control.is_bounded else -math.inf,
        highest=row.tap_max if control.is_bounded else math.inf,
        delay=control.level,
    )


def restore_controllers(net: Any) -> list[Any]:
    """Put pandapower's own objects in the place of the table, and return them."""
    from pandapower.control import ContinuousTapControl, DiscreteTapControl

    table, made = net.pop(TABLE, pd.DataFrame(columns=_COLUMNS)), []
    live = net.controller["object"].map(lambda it: not isinstance(it, str)).astype(bool)
    net.controller = (
        net.controller[live]
        .reindex(columns=empty_net().controller.columns)
        .astype(empty_net().controller.dtypes)
    )
    for it in table.itertuples():
        keys = {"side": it.side, "element": it.element, "level": it.level}
        if it.is_continuous:
            keys |= {"tol": it.half_band_pu, "check_tap_bounds": it.is_bounded}
            made.append(ContinuousTapControl(net, it.transformer, it.vm_set_pu, **keys))
        else:
            band = it.vm_set_pu - it.half_band_pu, it.vm_set_pu + it.half_band_pu
            made.append(DiscreteTapControl(net, it.transformer, *band, **keys))
    return made
