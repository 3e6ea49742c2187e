"""`dgray report`."""

from pathlib import Path
from typing import Annotated

import typer

from dgray.cli.options import ResultFile


def report(
    path: ResultFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="The report. Default: the result's name with .html."),
    ] = None,
) -> None:
    """Write one HTML file that works offline, from a result or a hosting capacity.

    Example: dgray report result.nc -o report.html
    """
    import dgray
    from dgray._util.files import check_not_input

    result, output = dgray.open_result(path), output or path.with_suffix(".html")
    check_not_input(output, [path])
    dgray.write_report(result, output)
    print(f"Wrote {output}")
