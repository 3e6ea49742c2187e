"""A plan in its feeder's own form: a pandapower net, or OpenDSS lines."""

import copy
import math
from pathlib import Path
from typing import Any

import pandapower as pp
import xarray as xr

from dgray._errors import InputError, listing
from dgray.feeder.pandapower_json import read_json
from dgray.feeder.quiet import quiet_pandapower
from dgray.feeder.reading import Reading
from dgray.results.reading import (
    Unit,
    feeder_text,
    is_opendss,
    require_front,
    solution_number,
    units_of,
)

_SGEN_TYPES = {"pv": "PV", "wind": "WP", "constant": "DG"}


def stored_net(result: xr.Dataset) -> Any:
    with quiet_pandapower():
        return read_json(feeder_text(result).encode(), Path("the result's feeder"), Reading())


def apply_plan(
    result: xr.Dataset, solution: int | None = None, net: "pp.pandapowerNet | None" = None
) -> "pp.pandapowerNet":
    """A copy of a pandapower net with a plan's units as static generators at rated power.

    Args:
        result: from `run` or `open_result`.
        solution: the plan's number; by default the recommended one.
        net: by default, the feeder that the result holds. It is never changed.
    """
    require_front(result, "Applying a plan")
    if is_opendss(result):
        raise InputError("this result's feeder is an OpenDSS model. Export the plan as .dss.")
    units = units_of(result, solution_number(result, solution))
    net = stored_net(result) if net is None else copy.deepcopy(net)
    if lacking := [unit.bus for unit in units if unit.bus not in net.bus.index]:
        raise InputError(f"the net has no bus {listing(lacking)}. Pass the study's own feeder.")
    for number, unit in enumerate(units, 1):
        kind = _SGEN_TYPES[unit.technology]
        pp.create_sgen(net, unit.bus, unit.p_mw, unit.q_mvar, name=f"dgray {number}", type=kind)
    return net


def opendss_line(result: xr.Dataset, name: str, unit: Unit) -> str:
    """A wye-connected generator that keeps its power at any voltage."""
    bus = unit.bus.partition(".")[0]
    labels = result.node.values[(result.node_bus.values == bus) & result.node_is_phase.values]
    phases = sorted(it.partition(".")[2] for it in labels.tolist() if unit.bus in (bus, it))[:3]
    kv = result.bus_kv.sel(bus=bus).item() / (math.sqrt(3) if len(phases) == 1 else 1)
    where = ".".join([bus, *phases])
    return (
        f"New Generator.{name} bus1={where if where.split() == [where] else repr(where)} "
        f"phases={len(phases)} kv={kv:.8g} conn=wye kw={1000 * unit.p_mw:.12g} "
        f"kvar={1000 * unit.q_mvar:.12g} model=1 status=fixed vminpu=0.1 vmaxpu=10"
    )


def opendss_lines(result: xr.Dataset, solution: int) -> str:
    if not is_opendss(result):
        raise InputError("this result's feeder is no OpenDSS model. Export the plan as .json.")
    lines = [f"! dgray's plan {solution}, at rated power. Redirect this file after the master."]
    for number, unit in enumerate(units_of(result, solution), 1):
        lines.append(f"{opendss_line(result, f'dgray_{number}', unit)}  ! {unit.technology}")
    return "\n".join([*lines, ""])
