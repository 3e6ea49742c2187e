"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

FeederSource = Annotated[
    str, Argument(metavar="FEEDER", help="A feeder file, or ieee33, singh38, ieee69 or ieee30.")
]
StudyFile = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")]
LoadModel = Annotated[
    str | None,
    Option(
        help="constant, industrial, residential, commercial or mixed. Default: as the file says."
    ),
]
ReactiveLimits = Annotated[
    bool | None, Option("--reactive-limits", help="Generators keep their reactive limits.")
]
AsJson = Annotated[bool, Option("--json", help="Print machine-readable JSON.")]
EngineName = Annotated[
    str, Option(metavar="auto|inline|ray", help="auto takes Ray when the work repays its start.")
]
Workers = Annotated[int | None, Option(min=1, help="Ray evaluators. Default: one for each CPU.")]
Address = Annotated[str | None, Option(help="HOST:PORT of a Ray cluster to join.")]
