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
            "-o", "--output", help="The front as .csv or .xlsx, or a plan as .json or .dss."
        ),
    ],
    plan: Annotated[
        int | None, typer.Option(help="A plan's number. Default for a model: the recommended.")
    ] = None,
) -> None:
    """Write the front as a spreadsheet, or a plan for pandapower or OpenDSS.

    Example: dgray export result.nc -o front.csv
    """
    import json

    import dgray
    from dgray._util.files import check_not_input

    result = dgray.open_result(path)
    check_not_input(output, [path, *map(Path, json.loads(result.attrs.get("input_hashes", "{}")))])
    dgray.export(result, output, plan)
    print(f"Wrote {output}")
