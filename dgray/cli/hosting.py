"""`dgray hosting`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from dgray.cli.options import AsJson, BaseKv, BaseMva, DecimalMark, LoadModel, ReactiveLimits


def hosting(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FEEDER", help="A feeder; or a study file, for its limits, units and profiles."
        ),
    ],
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
    as_json: AsJson = False,
) -> None:
    """Show the largest single unit that each bus can take, and what stops it.

    Example: dgray hosting ieee33 --periods seasonal --technology pv
    """
    from dgray._files import check_not_input, check_writable
    from dgray._hosting import hosting_for
    from dgray.cli.output import note, print_json, print_table
    from dgray.results.netcdf import save_result
    from dgray.study.load import input_files, load_study
    from dgray.study.prepare import feeder_of

    given: dict[str, Any] = {
        "limits.voltage_pu": voltage,
        "limits.loading_percent": loading,
        "units.power_factor": power_factor,
        "units.technology": technology,
        "time.periods": periods,
        "feeder.load_model": load_model,
        "feeder.reactive_limits": reactive_limits,
        "feeder.base_mva": base_mva,
        "feeder.base_kv": base_kv,
        "feeder.decimal": decimal,
    }
    tables = {"feeder": {"source": source}, "units": {"count": 1}}
    changes = {key: value for key, value in given.items() if value is not None}
    study = load_study(source if source.lower().endswith(".toml") else tables, changes)
    if output is not None:
        check_writable(output)
        check_not_input(output, [Path(source), *input_files(study)])
    result = hosting_for(study, feeder_of(study))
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
