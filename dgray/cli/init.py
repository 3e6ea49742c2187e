"""`dgray init`."""

from pathlib import Path
from typing import Annotated

import typer

from dgray._util.errors import InputError
from dgray.cli.options import (
    BaseKv,
    BaseMva,
    BusColumns,
    DecimalMark,
    FeederSource,
    LineColumns,
    Substation,
    feeder_keys,
)


def init(
    source: FeederSource = "ieee33",
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The file to write. Default: print it.")
    ] = None,
    base_mva: BaseMva = None,
    base_kv: BaseKv = None,
    decimal: DecimalMark = None,
    line_columns: LineColumns = None,
    bus_columns: BusColumns = None,
    substation: Substation = None,
) -> None:
    """Write a commented study file that suits a feeder.

    Example: dgray init my_feeder.json -o study.toml
    """
    from dgray._util.files import check_writable, replacing
    from dgray.api.study_template import study_template

    settings = feeder_keys(
        None, None, base_mva, base_kv, decimal, line_columns, bus_columns, substation
    )
    if output is None:
        print(study_template(source, Path(), settings), end="")
        return
    check_writable(output)
    if output.exists():
        raise InputError(f"{output}: it exists already. Name another file, or remove it first.")
    text = study_template(source, output.parent, settings)
    with replacing(output) as draft:
        draft.write_text(text, encoding="utf-8")
    print(f"Wrote {output}. Edit it, then: dgray run {output}")
