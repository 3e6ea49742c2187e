"""`dgray run`."""

from pathlib import Path
from typing import Annotated

import typer

from dgray.cli.options import Address, AsJson, EngineName, StudyFile, Workers


def run(
    study: StudyFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="The result file. Default: the study's name with .nc."),
    ] = None,
    engine: EngineName = "auto",
    address: Address = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Search for the best plans, and write them as a netCDF result.

    Example: dgray run study.toml -o result.nc
    """
    from dgray._files import check_not_input, check_writable
    from dgray._run import run_observed
    from dgray.cli.front import print_front, summarise
    from dgray.cli.output import note, print_json
    from dgray.cli.progress import shown_progress
    from dgray.results.netcdf import save_result
    from dgray.study.load import input_files, load_study

    checked = load_study(study)
    output = output or study.with_suffix(".nc")
    check_writable(output)
    check_not_input(output, [study, *input_files(checked)])
    with shown_progress() as observer:
        result = run_observed(checked, engine, workers, address, observer)
    save_result(result, output)
    if as_json:
        print_json({"result": str(output), **summarise(result)})
    else:
        print_front(result)
        print(f"\nWrote {output}")
    if not result.feasible.any():
        note(
            f"No plan keeps the limits. In the nearest, {result.attrs['binding_limit']}. "
            "Relax that limit, or allow other units."
        )
        raise typer.Exit(3)
