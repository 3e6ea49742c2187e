"""`dgray init`."""

import json
import math
import os
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import typer

from dgray._errors import InputError
from dgray.cli.options import BaseKv, BaseMva, DecimalMark, FeederSource


def init(
    source: FeederSource = "ieee33",
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The file to write. Default: print it.")
    ] = None,
    base_mva: BaseMva = None,
    base_kv: BaseKv = None,
    decimal: DecimalMark = None,
) -> None:
    """Write a commented study file that suits a feeder.

    Example: dgray init my_feeder.json -o study.toml
    """
    from dgray._files import check_writable, replacing

    given = {"base_mva": base_mva, "base_kv": base_kv, "decimal": decimal}
    settings = {key: value for key, value in given.items() if value is not None}
    if output is None:
        print(_study_text(source, Path(), settings), end="")
        return
    check_writable(output)
    if output.exists():
        raise InputError(f"{output}: it exists already. Name another file, or remove it first.")
    text = _study_text(source, output.parent, settings)
    with replacing(output) as draft:
        draft.write_text(text, encoding="utf-8")
    print(f"Wrote {output}. Edit it, then: dgray run {output}")


def _study_text(source: str, folder: Path, settings: dict[str, Any]) -> str:
    import dgray
    from dgray.feeder.builtin import BUILT_INS
    from dgray.results.survey import base_case, make_up
    from dgray.study.schema import STUDY_FORMAT

    feeder = dgray.load_feeder(source, **settings)
    facts, base = make_up(feeder), base_case(feeder)[0]
    if source not in BUILT_INS and not Path(source).is_absolute():
        source = Path(os.path.relpath(Path(source).expanduser(), folder)).as_posix()
    band = [
        min(0.9, math.floor(base["vm_min_pu"] * 100) / 100),
        max(1.05, math.ceil(base["vm_max_pu"] * 100 - 1e-9) / 100),
    ]
    loading = max(100, math.ceil(base["max_loading_percent"]))
    widened = "# The usual limits are widened here, because the feeder breaks them as it is.\n"
    count = max(1, min(3, feeder._grid.node_count - facts["slack_buses"]))
    template = files("dgray.cli").joinpath("data/study_template.toml").read_text(encoding="utf-8")
    return template.format(
        version=STUDY_FORMAT,
        source=json.dumps(source, ensure_ascii=False),
        settings="".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items()),
        buses=facts["buses"],
        load_mw=facts["load_mw"],
        count=count,
        max_mw=float(f"{facts['load_mw'] / 2:.2g}") if facts["load_mw"] > 0 else 1.0,
        widened=widened * (band != [0.9, 1.05] or loading != 100),
        band=band,
        loading=loading,
    )
