"""The study that `dgray demo` runs, and its inputs."""

from importlib.resources import files
from pathlib import Path

import pandapower.networks

from dgray._util.errors import InputError, listing
from dgray._util.files import check_writable, replacing
from dgray.io.pandapower.json_file import to_json
from dgray.io.pandapower.quiet import quiet_pandapower


def write_demo(folder: Path, *, overwrite: bool) -> tuple[Path, Path, Path]:
    """Write the study and its inputs. Returns the paths of the study, its result and its report."""
    names = ("mv_oberrhein.json", "prices.csv", "demo.toml", "demo.nc", "demo.html")
    feeder, prices, study, result, report = paths = [folder / name for name in names]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({error.strerror}). Name another folder."
        ) from None
    for path in paths:
        check_writable(path)
    if not overwrite and (taken := [path.name for path in paths if path.exists()]):
        raise InputError(
            f"{folder}: it holds {listing(taken)} already. Name another folder with -o, "
            "or add --overwrite."
        )
    with quiet_pandapower():
        net = pandapower.networks.mv_oberrhein()
    texts = {
        it: (files("dgray.api") / "data" / it.name).read_text("utf-8") for it in (prices, study)
    }
    for path, content in {feeder: to_json(net), **texts}.items():
        with replacing(path) as draft:
            draft.write_text(content, encoding="utf-8")
    return study, result, report
