"""A CGMES export becomes a pandapower net."""

from pathlib import Path
from typing import Any

import pandapower as pp

from dgray._util.errors import InputError, listing, refuse_if_any
from dgray.io.cgmes import equipment
from dgray.io.cgmes.files import Export
from dgray.io.context import ReadContext
from dgray.io.pandapower.converters import converting
from dgray.io.pandapower.validation import in_service


def read_cgmes(content: bytes, path: Path, context: ReadContext) -> Any:
    export = Export(path)
    export.add_file(content)
    return _net(export, context.notes)


def read_cgmes_folder(folder: Path, context: ReadContext) -> Any:
    export = Export(folder)
    export.add_folder(context)
    return _net(export, context.notes)


def _net(export: Export, notes: list[str]) -> Any:
    from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict

    from dgray.io.cgmes.documents import parse

    fix = "Check that the EQ, SSH, TP and boundary files are complete and belong together."
    with converting(export.path, "pandapower", fix):
        parser = parse(export, notes)
        pieces = equipment.connected_equipment(parser.cim)
        refuse_if_any(export.path, list(equipment.defects(parser.cim, pieces)))
        notes += equipment.simplifications(parser.cim, pieces)
        technologies = equipment.recast(parser.cim)
        parser.prepare_cim_net().set_cim_data_types()
        lines = parser.cim["eq"]["ACLineSegment"]
        # Impedances are the whole segment's; the converter divides them by this length.
        lines["length"] = lines["length"].where(lines["length"] > 0, 1.0)
        net = from_cim_dict(parser, cim_version=parser.cgmes_version, ignore_errors=False)
    refuse_if_any(export.path, list(equipment.dropped(net, pieces)))
    if technologies:
        net.sgen["type"] = net.sgen.origin_id.map(technologies).fillna(net.sgen["type"])
    _join_without_impedance(net, notes)
    _find_supply(net, export.path, notes)
    return net


def _join_without_impedance(net: Any, notes: list[str]) -> None:
    joints = in_service(net.line).query("r_ohm_per_km == 0 and x_ohm_per_km == 0")
    if len(joints):
        pp.create_switches(net, joints.from_bus.to_numpy(), joints.to_bus.to_numpy(), "b")
        net.line = net.line.drop(joints.index)
        notes.append(f"ACLineSegment {listing(joints.name)} has no impedance, and joins its buses.")


def _find_supply(net: Any, path: Path, notes: list[str]) -> None:
    """The converter makes a slack only of what has a reference priority and holds its voltage."""
    if len(in_service(net.ext_grid)) or in_service(net.gen).slack.any():
        return
    found = [
        (table, index)
        for table in ("gen", "sgen")
        for index in in_service(net[table])
        .query("origin_class == 'ExternalNetworkInjection'")
        .index
    ]
    if len(found) != 1:
        raise InputError(
            f"{path}: nothing is marked as the supply, and {len(found) or 'no'} "
            "ExternalNetworkInjections could be. Give the one at the substation a "
            "referencePriority of 1 and an enabled voltage control."
        )
    table, index = found[0]
    source = net[table].loc[index]
    vm_pu = float(source.get("vm_pu", 1.0))
    pp.create_ext_grid(net, source.bus, vm_pu, name=source["name"])
    net[table] = net[table].drop(index)
    notes.append(
        f"Nothing is marked as the supply, so ExternalNetworkInjection {source['name']!r} at bus "
        f"{source.bus} is taken as the substation, at {vm_pu:.4g} pu."
    )
