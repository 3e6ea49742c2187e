"""`dgray hosting`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from dgray.cli.options import (
    AsJson,
    BaseKv,
    BaseMva,
    BusColumns,
    DecimalMark,
    FeederOrStudy,
    LineColumns,
    LoadModel,
    ReactiveLimits,
    Substation,
    feeder_keys,
    is_study_file,
)


def hosting(
    source: FeederOrStudy,
    voltage: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The voltage limits in pu. Default: 0.9 1.05."),
    ] = None,
    loading: Annotated[
        float | None, typer.Option(help="The highest loading in percent. Default: 100.")
    ] = None,
    power_factor: Annotated[float | None, typer.Option(help="The unit's. Default: 1.")] = None,
    technology: Annotated[str | None, typer.Option(help="constant, pv or wind.")] = None,
    periods: Annotated[
        str | None, typer.Option(help="seasonal or full. Default: one snapshot.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Also write a netCDF file.")
    ] = None,
    load_model: LoadModel = None,
    reactive_limits: ReactiveLimits = None,
    base_mva: BaseMva = None,
    base_kv: BaseKv = None,
    decimal: DecimalMark = None,
    line_columns: LineColumns = None,
    bus_columns: BusColumns = None,
    substation: Substation = None,
    as_json: AsJson = False,
) -> None:
    """Show the largest single unit that each bus can take, and what stops it.

    Example: dgray hosting ieee33 --periods seasonal --technology pv
    """
    from dgray._util.files import check_not_input, check_writable
    from dgray.api.hosting_capacity import hosting_of
    from dgray.api.load_study import load_study, study_inputs
    from dgray.api.save_result import save_result
    from dgray.cli.output import note, print_json, print_table

    given: dict[str, Any] = {
        "limits.voltage_pu": voltage,
        "limits.loading_percent": loading,
        "units.power_factor": power_factor,
        "units.technology": technology,
        "time.periods": periods,
    }
    tables = {"feeder": {"source": source}, "units": {"count": 1}}
    changes = {key: value for key, value in given.items() if value is not None}
    keys = feeder_keys(
        load_model,
        reactive_limits,
        base_mva,
        base_kv,
        decimal,
        line_columns,
        bus_columns,
        substation,
    )
    changes |= {f"feeder.{key}": value for key, value in keys.items()}
    study = load_study(source if is_study_file(source) else tables, changes)
    if output is not None:
        check_writable(output)
        check_not_input(output, [Path(source), *study_inputs(study)])
    result = hosting_of(study)
    for message in json.loads(result.attrs["notes"]):
        note(message)
    if output is not None:
        save_result(result, output)
    columns = {
        name: result[name].values.tolist() for name in ("bus", "hosting_mw", "limit", "element")
    }
    rows = list(zip(*columns.values(), strict=True))
    if as_json:
        print_json({"hosting": [dict(zip(columns, row, strict=True)) for row in rows]})
    else:
        print_table(list(columns), rows)
