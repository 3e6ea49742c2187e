"""`dgray export`."""

from pathlib import Path
from typing import Annotated

import typer

from dgray.cli.options import ResultFile


def export(
    path: ResultFile,
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            help=".csv or .xlsx; a plan as .json or .dss; a hosting map as .geojson.",
        ),
    ],
    plan: Annotated[
        int | None, typer.Option(help="A plan's number. Default for a model: the recommended.")
    ] = None,
) -> None:
    """Write a front or a hosting capacity as a table, or a plan for pandapower or OpenDSS.

    Example: dgray export result.nc -o front.csv
    """
    import json

    import dgray
    from dgray._util.files import check_not_input

    result = dgray.open_result(path)
    check_not_input(output, [path, *map(Path, json.loads(result.attrs.get("input_hashes", "{}")))])
    dgray.export(result, output, plan)
    print(f"Wrote {output}")
