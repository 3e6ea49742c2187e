"""The numbers of a hosting capacity's report."""

import json
from typing import Any

import numpy as np
import xarray as xr

from dgray._util.arrays import Floats
from dgray.report.drawing import Drawing
from dgray.report.numbers import numbers
from dgray.results.access import study_of
from dgray.results.hosting import AT_LIMIT
from dgray.results.hosting_tables import criteria_in_force
from dgray.timeseries.periods import MONTH_OF_DAY

_IN_WORDS = {
    "loading": "loading",
    "voltage_max": "highest voltage",
    "voltage_min": "lowest voltage",
    "voltage_change": "voltage change at a trip",
    "reverse_flow": "reverse flow",
    "unbalance": "voltage unbalance",
    "isc": "rise of the fault current",
    "convergence": "voltage collapse",
    "none": "no limit",
}
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def hosting_content(hosting: xr.Dataset, drawing: Drawing) -> dict[str, Any]:
    place = {bus: number for number, bus in enumerate(drawing.buses)}
    labels = [str(it) for it in hosting.bus.values.tolist()]
    limits = [_IN_WORDS.get(it, it) for it in hosting.limit.values.tolist()]
    when = hosting.when if "when" in hosting else xr.full_like(hosting.element, "")
    firm_mw = hosting.get("firm_mw", hosting.hosting_mw)
    views = [_view("All criteria", firm_mw, limits, hosting.element, when)]
    for name in criteria_in_force(hosting):
        own, words = hosting.sel(criterion=name), _IN_WORDS[name]
        parts = [words] * len(labels), own.element_by_limit, own.when_by_limit
        views.append(_view(words.capitalize(), own.hosting_by_limit_mw, *parts))
    if "firm_mw" in hosting:
        title = f"Flexible, {study_of(hosting)['limits']['curtailed_percent']:g}% curtailed"
        views.insert(0, _view(title, hosting.hosting_mw, limits, hosting.element, when))
    content = {
        "sites": labels,
        "places": [place[it.partition(".")[0]] for it in labels],
        "direction": hosting.attrs.get("direction", "generation"),
        "views": views,
        "warnings": [it for it in json.loads(hosting.attrs["notes"]) if it.startswith(AT_LIMIT)],
    }
    if "hosting_by_step_mw" in hosting:
        rows, size_mw = _by_hour(hosting.hosting_by_step_mw)
        content["by_hour"] = {"rows": rows, "mw": _brief(size_mw)}
    if "curve_mw" in hosting:
        percent = numbers(hosting.curve_curtailed_percent, 3)
        content["curve"] = {"mw": _brief(hosting.curve_mw.values), "percent": percent}
    return content


def _view(
    title: str, size_mw: xr.DataArray, limit: list[str], element: xr.DataArray, when: xr.DataArray
) -> dict[str, Any]:
    texts = {"limit": limit, "element": element.values.tolist(), "when": when.values.tolist()}
    return {"title": title, "mw": numbers(size_mw), **texts}


def _brief(values: Floats) -> Any:
    """To four digits."""
    return numbers(np.reshape([float(f"{it:.4g}") for it in values.ravel().tolist()], values.shape))


def _by_hour(sizes: xr.DataArray) -> tuple[list[str], Floats]:
    """The rows' names, and (site, row, hour) sizes. Real days give each month's least."""
    if "month" in sizes.dims:
        rows = [f"{month}, {day} load" for month in _MONTHS for day in ("least", "most")]
        return rows, sizes.values.reshape(len(sizes), -1, 24)
    if "time" not in sizes.dims:
        return [str(it) for it in sizes[sizes.dims[1]].values.tolist()], sizes.values
    by_day = sizes.values.reshape(len(sizes), 365, 24, -1).min(axis=3)
    return _MONTHS, np.minimum.reduceat(by_day, np.searchsorted(MONTH_OF_DAY, range(12)), axis=1)
