"""Arguments and options that several commands take."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dgray._util.errors import InputError

FeederSource = Annotated[
    str,
    Argument(
        metavar="FEEDER",
        help="A feeder file, a folder of tables, or ieee33, singh38, ieee69 or ieee30.",
    ),
]
FeederOrStudy = Annotated[
    str,
    Argument(
        metavar="FEEDER", help="A feeder; or a study file, for its limits, units and profiles."
    ),
]
StudyFile = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")]
ResultFile = Annotated[Path, Argument(metavar="RESULT.nc", help="A result that dgray wrote.")]
LoadModel = Annotated[
    str | None,
    Option(
        help="constant, industrial, residential, commercial or mixed. Default: as the file says."
    ),
]
ReactiveLimits = Annotated[
    bool | None, Option("--reactive-limits", help="Generators keep their reactive limits.")
]
BaseMva = Annotated[
    float | None, Option(help="The base of per-unit values, if the feeder's tables do not give it.")
]
BaseKv = Annotated[
    float | None, Option(help="The rated line-to-line voltage, if the feeder does not give it.")
]
DecimalMark = Annotated[
    str | None, Option(metavar=".|,", help="The decimal mark, if a table leaves it in doubt.")
]
LineColumns = Annotated[
    str | None,
    Option(metavar="HEADINGS", help="The line table's, such as 'no,from,to,R (pu),X (pu)'."),
]
BusColumns = Annotated[
    str | None, Option(metavar="HEADINGS", help="The load table's, such as 'bus,P (MW),Q (Mvar)'.")
]
Substation = Annotated[
    int | None, Option(metavar="BUS", help="The bus that supplies a feeder given as tables.")
]
AsJson = Annotated[bool, Option("--json", help="Print machine-readable JSON.")]
EngineName = Annotated[
    str, Option(metavar="auto|inline|ray", help="auto takes Ray when the work repays its start.")
]
Workers = Annotated[int | None, Option(min=1, help="Ray evaluators. Default: one for each CPU.")]
Resume = Annotated[bool, Option("--resume", help="Go on from the checkpoint, if there is one.")]
Address = Annotated[str | None, Option(help="HOST:PORT of a Ray cluster to join.")]
Units = Annotated[
    list[str] | None, Option(metavar="BUS:MW[:MVAR]", help="A DG unit. Repeat it for each unit.")
]


def is_study_file(source: str) -> bool:
    return source.lower().endswith(".toml")


def feeder_keys(
    load_model: str | None,
    reactive_limits: bool | None,
    base_mva: float | None,
    base_kv: float | None,
    decimal: str | None,
    line_columns: str | None = None,
    bus_columns: str | None = None,
    substation: int | None = None,
) -> dict[str, Any]:
    """The options that were given, as keys of `[feeder]` and arguments of `load_feeder`."""
    keys = {"load_model": load_model, "reactive_limits": reactive_limits, "decimal": decimal}
    given = {**keys, "base_mva": base_mva, "base_kv": base_kv}
    given |= {"line_columns": line_columns, "bus_columns": bus_columns, "substation": substation}
    return {key: value for key, value in given.items() if value is not None}


def parse_units(texts: list[str] | None) -> tuple[list[int | str], list[float], list[float | None]]:
    """The buses, active powers and reactive powers, where they are given."""
    units = [_parse_unit(text) for text in texts or ()]
    return [it[0] for it in units], [it[1] for it in units], [it[2] for it in units]


def _parse_unit(text: str) -> tuple[int | str, float, float | None]:
    bus, *power = text.split(":")
    try:
        p_mw, q_mvar = map(float, power if len(power) == 2 else [*power, "0"])
        if math.isfinite(p_mw + q_mvar) and p_mw >= 0 and bus:
            is_number = bus.isdecimal() and str(int(bus)) == bus
            return int(bus) if is_number else bus, p_mw, q_mvar if power[1:] else None
    except ValueError:
        pass
    raise InputError(
        f"--unit {text}: write BUS:MW or BUS:MW:MVAR, with MW from 0 up, such as 18:1.5."
    )
