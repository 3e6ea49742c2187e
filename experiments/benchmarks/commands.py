"""Three studies from the command to the written file, and the time that a command takes to start.

With the path of another checkout, that one takes turns with this.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp

import dgray
from dgray._util.arrays import Floats
from dgray.cli.output import print_table
from dgray.search.dominance import normalised
from dgray.search.indicators import hypervolume
from experiments.benchmarks.timing import best_seconds
from experiments.feeders import data_folder, urban_grid

_STUDY = """
feeder.source = '{source}'
units = {{ count = {count}, max_mw = {most_mw}, technology = "pv" }}
limits.existing_violations = "no-worse"
time.periods = "seasonal"
search.objectives = ["energy_loss_mwh", "dg_capacity_mw"]
search.evaluations = 2000
search.front_size = 10
"""


def write_studies(folder: Path) -> list[str]:
    pp.to_json(urban_grid(), folder / "urban.json")
    studies = {"urban": _STUDY.format(source="urban.json", count=10, most_mw=2.0)}
    if data := data_folder("opendss"):
        master = data / "8500-Node/Master-unbal.dss"
        studies["8500"] = _STUDY.format(source=master, count=3, most_mw=2.0)
    for name, text in studies.items():
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return list(studies)


def _python(checkout: Path, folder: Path, *arguments: str) -> None:
    subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        check=True,
        capture_output=True,
    )


def _study(checkout: Path, folder: Path, name: str, number: int) -> None:
    """In one process, so that the checkout's own code does all the work."""
    command = ["run", f"{name}.toml", "-o", f"{name}.nc"]
    command = ["demo", "-o", ".", "--overwrite"] if name == "demo" else command
    _python(checkout, folder, "-m", "dgray", *command, "--engine", "inline")
    shutil.move(folder / f"{name}.nc", folder / f"{number}.nc")


def _over_the_year(study_file: Path, result_file: Path) -> Floats:
    """A front's objectives, to be minimised. Checkouts may pick different days for the year."""
    study = dgray.load_study(study_file).replace({"time": {"periods": "full"}})
    result, names = dgray.open_result(result_file), study.search.objectives
    hours = (result.get("unit_mwh", 0) / result.unit_p_mw).fillna(0)
    year = dgray.evaluate(study, result.unit_bus, result.unit_p_mw, metrics=names, hours=hours)
    maximised = study.search.maximize or ()
    return np.column_stack([-year[it] if it in maximised else year[it] for it in names])


def main(*others: str) -> None:
    checkouts, rows = [Path(__file__).parents[2], *map(Path, others)], []
    with tempfile.TemporaryDirectory() as temporary:
        run = partial(_python, checkouts[0], folder := Path(temporary))
        calls = {
            "inspect": partial(run, "-m", "dgray", "inspect", "ieee33"),
            "import": partial(run, "-c", "import pandapower"),
        }
        inspect, bare = best_seconds(calls, 5).values()
        print(f"dgray inspect ieee33: {inspect:.2f} s, {inspect / bare:.2f} x import pandapower\n")
        for name in ("demo", *write_studies(folder)):
            calls = {str(n): partial(_study, it, folder, name, n) for n, it in enumerate(checkouts)}
            seconds = best_seconds(calls, 2)
            fronts = [_over_the_year(folder / f"{name}.toml", folder / f"{it}.nc") for it in calls]
            scaled = (normalised(it, np.vstack(fronts)) for it in fronts)
            volumes = (hypervolume(it, reference=1.1) for it in scaled)
            rows += [[name, *it] for it in zip(checkouts, seconds.values(), volumes, strict=True)]
    print_table(["study", "checkout", "seconds", "hypervolume over the year"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
