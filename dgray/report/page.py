"""The HTML report: the page, plotly.js and the numbers, in one file."""

import html
import json
import os
import re
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from plotly.offline import get_plotlyjs

from dgray._util.files import check_writable, replacing
from dgray.report import series
from dgray.report.drawing import Drawing, draw
from dgray.report.words import describe, verification_in_words
from dgray.results.access import require_front, stored_loading, study_of, units_of

# Of voltages, loadings and heat maps: about 7 bytes each.
_MOST_NUMBERS = 2_000_000


def write_page(result: xr.Dataset, path: "str | os.PathLike[str]") -> None:
    """From a front or a hosting capacity."""
    is_hosting = isinstance(result, xr.Dataset) and result.attrs.get("kind") == "hosting"
    if not is_hosting:
        require_front(result, "A report")
    target = Path(path).expanduser()
    check_writable(target)
    drawing = draw(result)
    content = _common(result, drawing) | (_hosting if is_hosting else _front)(result, drawing)
    folder = files("dgray.report") / "data"
    scripts = ("figures.js", "hosting.js" if is_hosting else "front.js")
    parts = {
        "title": html.escape(content["title"]),
        "style": (folder / "report.css").read_text(encoding="utf-8"),
        "body": (folder / ("hosting.html" if is_hosting else "front.html")).read_text("utf-8"),
        "plotly": get_plotlyjs(),
        "data": json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),
        "script": "\n".join((folder / it).read_text(encoding="utf-8") for it in scripts),
    }
    template = (folder / "page.html").read_text(encoding="utf-8")
    with replacing(target) as draft:
        draft.write_text(re.sub(r"{{(\w+)}}", lambda it: parts[it[1]], template), encoding="utf-8")


def _numbers(values: Any, digits: int | None = None) -> Any:
    """Lists with null for what is not finite."""
    array = np.asarray(values, float)
    array = array if digits is None else array.round(digits)
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]


def _common(result: xr.Dataset, drawing: Drawing) -> dict[str, Any]:
    def flat(table: dict[str, Any], prefix: str = "") -> list[tuple[str, str]]:
        rows = []
        for key, value in table.items():
            is_table = isinstance(value, dict)
            rows += (
                flat(value, f"{prefix}{key}.") if is_table else [(prefix + key, json.dumps(value))]
            )
        return rows

    study, attrs = study_of(result), result.attrs
    used = set(result.island_algorithm.values.tolist()) if "island" in result.dims else set()
    search = {
        k: v
        for k, v in study.pop("search").items()
        if not isinstance(v, dict) or k in (*used, "migration")
    }
    ran = {
        key: str(attrs[key])
        for key in ("engine", "workers", "evaluations", "retries")
        if key in attrs
    }
    for key in ("versions", "input_hashes"):
        ran |= json.loads(attrs.get(key, "{}"))
    what = "Hosting capacity of" if attrs["kind"] == "hosting" else "Distributed generation on"
    return {
        "title": f"{what} {Path(attrs['feeder']).name}",
        "notes": json.loads(attrs["notes"]),
        "study": flat(study | ({"search": search} if used else {})),
        "ran": list(ran.items()),
        "band": study["limits"]["voltage_pu"],
        "most_loading": _numbers(float(study["limits"]["loading_percent"])),
        "buses": drawing.buses,
        "xy": _numbers(drawing.xy.T, 5),
        "depth": drawing.depth.tolist(),
        "upstream": drawing.upstream.tolist(),
        "edges": drawing.edges.tolist(),
        "is_map": drawing.is_map,
    }


def _hosting(result: xr.Dataset, drawing: Drawing) -> dict[str, Any]:
    place = {bus: number for number, bus in enumerate(drawing.buses)}
    labels = [str(it) for it in result.bus.values.tolist()]
    return {
        "sites": labels,
        "places": [place[it.partition(".")[0]] for it in labels],
        "hosting_mw": _numbers(result.hosting_mw),
        "limit": result.limit.values.tolist(),
        "element": result.element.values.tolist(),
    }


def _front(result: xr.Dataset, drawing: Drawing) -> dict[str, Any]:
    chosen, count = int(result.compromise), result.sizes["solution"]
    size = (
        2 * len(drawing.buses)
        + result.sizes["branch"]
        + (8 if "control_position" in result else 4) * result.period_hours.size
    )
    stored = result[result.vm_pu.dims[0]].values
    room = np.linspace(0, len(stored) - 1, min(len(stored), _MOST_NUMBERS // size))
    detailed = {chosen, *stored[room.round().astype(int)].tolist()}
    year = [name for name in map(str, result) if name.startswith("year_")]

    def plan(solution: int) -> dict[str, Any]:
        return {
            "words": describe(result, solution),
            "objectives": _numbers(result.objective_value.values[solution]),
            "metrics": _numbers(result.metric_value.values[solution]),
            "year": _numbers([result[name].values[solution] for name in year]),
            "units": [
                [str(it.bus), it.p_mw, it.q_mvar, it.technology, drawing.place(it.bus), it.rating]
                for it in units_of(result, solution)
            ],
            **(_detail(result, solution) if solution in detailed else {}),
        }

    return {
        "recommended": chosen,
        "is_feasible": bool(result.feasible.any()),
        "is_partial": bool(result.attrs.get("partial")),
        "verification": verification_in_words(result),
        "objectives": [series.metric_label(it) for it in result.objective.values.tolist()],
        "maximized": np.broadcast_to(
            result.get("objective_maximized", False), result.sizes["objective"]
        ).tolist(),
        "metrics": [series.metric_label(it) for it in result.metric.values.tolist()],
        "year": [f"{result[it].long_name.capitalize()} ({result[it].units})" for it in year],
        "branches": result.branch.values.tolist(),
        "base": {
            "objectives": _numbers(result.base_objective_value),
            "metrics": _numbers(result.base_metric_value),
            **_detail(result, None),
        },
        "plans": [plan(solution) for solution in range(count)],
        "frequency": list(series.bus_frequency(result).items()),
        "islands": series.island_names(result),
        "evaluations": result.history_evaluations.values.tolist(),
        "best": _numbers(result.history_best.transpose("objective", "island", "epoch")),
        "migration": _numbers(series.migration(result)),
    }


def _detail(result: xr.Dataset, solution: int | None) -> dict[str, Any]:
    detail = {
        "voltage": _numbers(series.voltage_range(result, solution), 4),
        "loading": _numbers(stored_loading(result, solution), 1),
    }
    if solution is not None and (calendar := series.calendar(result, solution)):
        maps = [[name, _numbers(it, 4)] for name, it in calendar.values.items()]
        detail["calendar"] = {"rows": calendar.rows, "hours": calendar.hours.tolist(), "maps": maps}
    return detail
