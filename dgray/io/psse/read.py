"""A PSS/E `.raw` file becomes a pandapower net."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dgray._util.errors import InputError, listing, refuse_if_any
from dgray._util.text import decode
from dgray.io.context import ReadContext, check_bus_count
from dgray.io.matpower.net import case_to_net
from dgray.io.pandapower.converters import check_size, converting, import_extra
from dgray.io.psse.case import to_case
from dgray.io.psse.records import Raw, read_records

MAX_RAW_BYTES = 50 * 10**6

_UNSUPPORTED = (
    *("two-terminal DC line", "VSC DC line", "multi-terminal DC line", "FACTS device"),
    *("GNE device", "induction machine"),
)


def read_raw(content: bytes, path: Path, context: ReadContext) -> Any:
    check_size(path, len(content), MAX_RAW_BYTES, "a PSS/E case")
    raw = read_records(decode(content, path), path)
    check_bus_count(len(raw.sections["bus"]), path)
    for section in _UNSUPPORTED:
        if records := raw.sections[section]:
            raise InputError(
                f"{records[0].place}: dgray cannot model this {section}. Replace it with loads "
                "or generators at its operating point."
            )
    fix = "Check that its fields are numbers where they should be, or save it again from PSS/E."
    with converting(path, "pypowsybl", fix):
        network = import_extra("pypowsybl", "psse", path).network.load_from_string(
            "case.raw", raw.text, {"psse.import.ignore-node-breaker-topology": "true"}
        )
        refuse_if_any(path, list(_dropped(network, raw)))
        case = to_case(network, raw, str(path), context.notes)
    context.notes += _simplifications(raw)
    return case_to_net(case, context)


def _dropped(network: Any, raw: Raw) -> Iterator[str]:
    shunts = network.get_shunt_compensators().index
    counts = {
        "bus": len(network.get_bus_breaker_view_buses()),
        "load": len(network.get_loads()),
        "fixed shunt": sum(~shunts.str.contains("-SwSH")),
        "generator": len(network.get_generators()),
        "branch": len(network.get_lines()),
        "transformer": len(network.get_2_windings_transformers())
        + len(network.get_3_windings_transformers()),
    }
    for section, count in counts.items():
        given = len(raw.sections[section])
        if section == "fixed shunt":  # one of no size may be left out
            given = max(
                count, sum(bool(it.number(3) or it.number(4)) for it in raw.sections[section])
            )
        if count != given:
            yield (
                f"pypowsybl reads {count:,} of its {given:,} {section} records, so results would "
                "mislead. Look for a repeated ID, or convert it with MATPOWER's psse2mpc."
            )


def _simplifications(raw: Raw) -> Iterator[str]:
    def buses(section: str, *positions: int) -> str:
        records = raw.sections[section]
        return listing(it.fields[0] for it in records if any(map(it.number, positions)))

    if varying := buses("load", 7, 8, 9, 10):
        yield (
            f"The constant-current and constant-admittance load at bus {varying} is taken as "
            "constant power, at its size at rated voltage."
        )
    if raw.version == 35 and (embedded := buses("load", 14, 15)):
        yield f"The generation within the load at bus {embedded} (DGENP, DGENQ) is left out."
    if switched := buses("switched shunt", 0):
        yield f"The switched shunt at bus {switched} is frozen at its BINIT."
    if raw.sections["impedance correction"]:
        yield "Impedance correction tables are not used."
    if magnetised := buses("transformer", 7, 8):
        yield (
            f"The magnetising admittance of the transformer from bus {magnetised} stands at that "
            "bus, so its iron loss is not counted as loss."
        )
