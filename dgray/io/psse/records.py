"""The records of a `.raw` file, section by section, to check the converter's work against."""

import re
from dataclasses import dataclass
from pathlib import Path

from dgray._util.errors import InputError, listing

_VERSIONS = (32, 33, 35)
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/'"]*)\s*(,|/.*|)""")
_SECTIONS = (
    *("system", "bus", "load", "fixed shunt", "generator", "branch", "switching device"),
    *("transformer", "area", "two-terminal DC line", "VSC DC line", "impedance correction"),
    *("multi-terminal DC line", "multi-section line", "zone", "transfer", "owner"),
    *("FACTS device", "switched shunt", "GNE device", "induction machine"),
)
# The fields that hold numbers in every version. The converter names no line for a bad one.
_NUMBERS = {
    "bus": range(2, 9),
    "load": range(2, 11),
    "fixed shunt": range(2, 5),
    "generator": range(2, 18),
    "branch": range(3, 6),
    "transformer": range(4, 10),
}


@dataclass(frozen=True)
class Record:
    place: str
    fields: list[str]

    def number(self, position: int, default: float = 0.0) -> float:
        text = self.fields[position] if position < len(self.fields) else ""
        try:
            return float(text) if text else default
        except ValueError:
            raise InputError(
                f"{self.place}: field {position + 1} is {text!r}. Give a number."
            ) from None

    def check_numbers(self, positions: range) -> None:
        for position in positions:
            self.number(position)


@dataclass(frozen=True)
class Raw:
    version: int
    base_mva: float
    sections: dict[str, list[Record]]  # of a transformer, only the first line
    text: str  # in the one spelling that the converter reads without loss


def _fields(line: str) -> list[str]:
    fields, at = [], 0
    while at < len(line) and (found := _FIELD.match(line, at)) and found.end() > at:
        fields.append(found[1])
        at = found.end()
    return fields


def read_records(text: str, path: Path) -> Raw:
    lines = [(n, it) for n, it in enumerate(text.split("\n"), 1) if not it.startswith("@!")]
    while lines and not lines[0][1].strip():
        lines.pop(0)
    head = Record(
        f"{path}, line {lines[0][0] if lines else 1}", _fields(lines[0][1] if lines else "")
    )
    version = head.fields[2] if len(head.fields) > 2 else ""
    if version.partition(".")[0] not in map(str, _VERSIONS):
        raise InputError(
            f"{head.place}: the PSS/E version is {version or 'not stated'}, and dgray reads "
            f"{listing(_VERSIONS)}. Save the case as one of these, or convert it with MATPOWER's "
            "psse2mpc."
        )
    raw = Raw(int(head.number(2)), head.number(1, 100.0), {it: [] for it in _SECTIONS}, "")
    order = [
        it for it in _SECTIONS if raw.version == 35 or it not in ("system", "switching device")
    ]
    written, more = [",".join(head.fields), "", ""], 0
    buses: set[float] = set()
    for number, line in lines[3:]:
        if not line.strip():
            continue
        record = Record(f"{path}, line {number}", _fields(line.strip()))
        if not order or (not more and record.fields[:1] in (["Q"], ["q"])):
            break
        if more:
            more -= 1
            record.check_numbers(range(len(record.fields)))
        elif record.fields[:1] == ["0"]:
            order.pop(0)
        elif order[0] != "system":
            raw.sections[order[0]].append(record)
            _check(record, order[0], buses)
            more = 3 + bool(record.number(2)) if order[0] == "transformer" else 0
        written.append(line if order[:1] == ["system"] else ",".join(record.fields))
    if "transformer" in order:
        raise InputError(f"{path}: it ends within its {order[0]} data. Save the case again.")
    ending = ["0"] * (len(order) + (raw.version == 35) - (raw.version == 32 and bool(order)))
    return Raw(raw.version, raw.base_mva, raw.sections, "\n".join([*written, *ending, "Q", ""]))


def _check(record: Record, section: str, buses: set[float]) -> None:
    """The converter drops a record whose bus it does not find."""
    if section in _NUMBERS:
        record.check_numbers(_NUMBERS[section])
    if section == "bus":
        if record.number(0) in buses:
            raise InputError(f"{record.place}: bus {record.fields[0]} comes twice. Renumber one.")
        buses.add(record.number(0))
    ends = {"branch": 2, "switching device": 2, "transformer": 3}.get(section, 0)
    ends = ends or section in ("load", "fixed shunt", "generator", "switched shunt")
    for end in range(min(ends, len(record.fields))):
        record.fields[end] = record.fields[end].removeprefix("-")  # marks the metered end
        if (bus := record.number(end)) not in buses and (bus or end < 2):
            raise InputError(
                f"{record.place}: this {section} is at bus {bus:.0f}, which the bus data lack. "
                "Add it, or correct the number."
            )
