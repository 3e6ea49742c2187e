"""A hosting capacity as a dataset."""

import base64
import json
import math
import zlib
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.hosting.capacity import Hosting
from dgray.hosting.criteria import CRITERIA, FAULT_CURRENT, bounds_of
from dgray.network.model import FeederModel
from dgray.results.access import feeder_text
from dgray.results.inputs import inputs
from dgray.results.netcdf import RESULT_FORMAT
from dgray.results.provenance import origins, study_as_json
from dgray.results.variables import dataset
from dgray.study.hosting import HostingStudy
from dgray.study.year import hour_of
from dgray.study.year_draft import Year
from dgray.timeseries.periods import Periods, in_words

# With less room than this in the base case, the feeder counts as sitting at the limit.
_NEAR_PU, _NEAR_SHARE = 0.002, 0.02
# In place of an element, where a criterion's size is only the largest that is known to keep it.
ENDS = ("not reached", "no solution")
AT_LIMIT = "The feeder already sits at its limit"
_DRAWN = ("bus", "bus_kv", "bus_x", "bus_y", "bus_upstream", "branch_ends")


def hosting_result(hosting: HostingStudy, found: Hosting) -> xr.Dataset:
    setting, task = hosting.setting, hosting.task
    feeder, periods = setting.feeder, task.operation.periods
    found = Hosting._make(np.asarray(it)[hosting.site_of] for it in _with_fault(hosting, found))
    limit = np.array([*CRITERIA, "none", "convergence"])[found.criterion]
    element = _element_names(feeder, found)
    step = np.where(np.isin(limit, ("none", FAULT_CURRENT)), -1, found.step)
    when, room = _step_names(periods, setting.year)[step], _room(hosting, found)
    firm_mw, by_limit = found.size_mw[:, -1], ["bus", "criterion"]
    ends_early = np.isfinite(found.size_mw[:, :-1]) & (found.criterion[:, :-1] < 0)
    element[:, :-1][ends_early] = np.array(ENDS)[found.criterion[:, :-1][ends_early]]
    variables = {
        "hosting_mw": (["bus"], firm_mw if task.curtailed_percent is None else found.flexible_mw),
        "limit": (["bus"], limit[:, -1]),
        "element": (["bus"], element[:, -1].astype(str)),
        "when": (["bus"], when[:, -1]),
        "is_at_limit": (["bus"], room < 1),
        "hosting_by_limit_mw": (by_limit, found.size_mw[:, :-1]),
        "element_by_limit": (by_limit, element[:, :-1].astype(str)),
        "when_by_limit": (by_limit, when[:, :-1]),
        "step_by_limit": (by_limit, step[:, :-1]),
    }
    labels: dict[str, Any] = {"bus": hosting.buses, "criterion": list(CRITERIA)}
    if task.curtailed_percent is not None:
        variables["firm_mw"] = (["bus"], firm_mw)
    if task.by_step:
        by_step = found.by_step_mw.reshape(-1, *periods.shape)
        variables["hosting_by_step_mw"] = (["bus", *periods.axes], by_step)
        labels |= periods.axes
    if task.has_curve:
        variables["curve_mw"] = (["bus", "point"], found.curve_mw)
        variables["curve_curtailed_percent"] = (["bus", "point"], found.curve_percent)
    result = dataset(variables, **labels)
    result.limit.attrs["long_name"] = "criterion that binds"
    result.element.attrs["long_name"] = "bus or branch at which it binds"
    stored = _inputs(hosting)
    notes = [*hosting.notes, *_why_near_zero(result, found.base_stress, room)]
    result.attrs = {
        "kind": "hosting",
        "direction": hosting.options.direction,
        "format_version": RESULT_FORMAT,
        "feeder": feeder.name,
        "study": study_as_json(setting.study, feeder),
        "notes": json.dumps(notes),
        **origins(setting.study, feeder, setting.year),
        # As text, so that the feeder's own dimensions do not multiply the rows of a table.
        "layout": json.dumps({name: stored[name].values.tolist() for name in _DRAWN}),
        "inputs": _as_text(stored),
    }
    return result


def _inputs(hosting: HostingStudy) -> xr.Dataset:
    feeder, operation = hosting.setting.feeder, hosting.task.operation
    is_rated = np.isfinite(feeder.grid.branches.rated_current).any(axis=1)
    stored = inputs(feeder, operation, hosting.setting.year).assign(
        branch_is_rated=("branch", feeder.loading_percent(is_rated.astype(float)) > 0),
        site_is_delta=("site", feeder.grid.is_delta(hosting.connection[hosting.site_of])),
        site=hosting.buses,
    )
    return stored.assign_attrs(has_devices=bool(operation.rules.devices))


def _as_text(stored: xr.Dataset) -> str:
    content = stored.drop_vars("feeder_file").to_dict() | {"feeder": feeder_text(stored)}
    return base64.b64encode(zlib.compress(json.dumps(content).encode())).decode()


def stored_inputs(result: xr.Dataset) -> xr.Dataset:
    """The feeder and its steps, as a front holds them."""
    if "inputs" not in result.attrs:
        raise InputError(
            "this hosting capacity comes from an earlier dgray, which did not store the feeder. "
            "Run dgray hosting again."
        )
    content = json.loads(zlib.decompress(base64.b64decode(result.attrs["inputs"])))
    text = np.frombuffer(content.pop("feeder").encode(), np.uint8)
    sizes = content["dims"]
    for it in (*content["data_vars"].values(), *content["coords"].values()):
        it["data"] = np.reshape(it["data"], [sizes[dim] for dim in it["dims"]])
    stored = xr.Dataset.from_dict(content).assign(feeder_file=("feeder_byte", text))
    return stored.assign_attrs(study=result.attrs["study"])


def _with_fault(hosting: HostingStudy, found: Hosting) -> Hosting:
    """The fault current depends on the size alone, so no curtailment can relieve it."""
    most, column = hosting.fault_mw, CRITERIA.index(FAULT_CURRENT)
    size_mw, criterion, element = found.size_mw.copy(), found.criterion.copy(), found.element.copy()
    size_mw[:, column], criterion[np.isfinite(most), column] = most, column
    binds = most < size_mw[:, -1]
    size_mw[binds, -1], criterion[binds, -1], element[binds, -1] = most[binds], column, -1
    is_cut = found.curve_mw > most[:, None]
    at_most = [
        np.interp(size, *curve) if cut.any() else 0
        for size, cut, *curve in zip(most, is_cut, found.curve_mw, found.curve_percent, strict=True)
    ]
    return found._replace(
        size_mw=size_mw,
        criterion=criterion,
        element=element,
        by_step_mw=np.minimum(found.by_step_mw, most[:, None]),
        curve_mw=np.minimum(found.curve_mw, most[:, None]),
        curve_percent=np.where(is_cut, np.array(at_most)[:, None], found.curve_percent),
        flexible_mw=np.minimum(found.flexible_mw, most),
    )


def _element_names(feeder: FeederModel, found: Hosting) -> NDArray[Any]:
    dim, labels = feeder.voltage_axis
    label_at = dict(zip(feeder.axis_nodes[::-1].tolist(), labels[::-1].tolist(), strict=True))

    def name(criterion: int, element: int) -> str:
        if element < 0:
            return ""
        is_branch = CRITERIA[criterion] == "loading"
        return feeder.branch_elements[element] if is_branch else f"{dim} {label_at[element]}"

    return np.asarray(np.frompyfunc(name, 2, 1)(found.criterion, found.element))


def _step_names(periods: Periods, year: Year | None) -> NDArray[Any]:
    """The periods' steps, the critical ones, and last a name for none."""
    if year is None:
        return np.array(["", ""])
    if periods.start is None:
        names = [f"{season} {hour:02}:00" for season, hour in product(*periods.axes.values())]
    else:
        names = [in_words(it) for it in periods.start]
    return np.array([*names, *map(in_words, hour_of(year, periods.critical)), ""])


def _room(hosting: HostingStudy, found: Hosting) -> Floats:
    """(bus,) what the base case leaves to the limit that binds, over what counts as near."""
    operation, room = hosting.task.operation, np.full(len(found.step), np.inf)
    for name, bound in bounds_of(operation.rules.limits, operation.grid).items():
        near = {"voltage_max": 2 * _NEAR_PU, "voltage_min": 2 * _NEAR_PU}.get(name)
        near = near or abs(bound) * _NEAR_SHARE * (2 if name == "loading" else 1) or 1e-6
        binds = found.criterion[:, -1] == CRITERIA.index(name)
        room[binds] = (bound - found.base_stress[binds]) / near
    return room


def _why_near_zero(result: xr.Dataset, base_stress: Floats, room: Floats) -> Iterator[str]:
    for limit in np.unique(result.limit.values[room < 1]).tolist():
        sites = np.flatnonzero((room < 1) & (result.limit.values == limit))
        firm_mw = result.hosting_by_limit_mw.values[sites].min(axis=1)
        site = sites[firm_mw.argmin()]
        element, when = result.element.values[site], result.when.values[site]
        size = math.sqrt(abs(base_stress[site]))
        fact = {
            "loading": f"{element} is loaded to {100 * size:.1f}%",
            "reverse_flow": "power flows into the source",
            "unbalance": f"the unbalance is {100 * base_stress[site]:.2f}%",
        }.get(limit, f"{element} is at {size:.5f} pu")
        yield (
            f"{AT_LIMIT} for {limit}: without any new unit, {fact}"
            f"{f' at {when}' * bool(when)}. That is why {len(sites):,} of {len(room):,} sites take "
            f"so little, a median of {np.median(firm_mw):.2g} MW. Relieve it, or widen the limit."
        )
