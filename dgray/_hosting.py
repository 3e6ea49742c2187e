"""`dgray.hosting_capacity`."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dgray._errors import InputError
from dgray.feeder.model import Feeder, outlets_of
from dgray.results.layout import layout
from dgray.results.netcdf import RESULT_FORMAT
from dgray.results.variables import dataset
from dgray.study.hosting import find_hosting
from dgray.study.load import changed, load_study
from dgray.study.prepare import prepare
from dgray.study.schema import Study


def hosting_capacity(
    feeder: Feeder,
    voltage_pu: Sequence[float] = (0.9, 1.05),
    *,
    loading_percent: float = 100.0,
    power_factor: float = 1.0,
    technology: str = "constant",
    buses: Sequence[int | str] | None = None,
    time: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """The largest single unit that each bus can take, and what stops it.

    A limit that the feeder already breaks stops a unit only if the unit makes it worse.

    Args:
        feeder: from `load_feeder`.
        voltage_pu: the lowest and highest voltage.
        loading_percent: the highest branch loading; `inf` turns it off.
        power_factor: below 1 the unit supplies reactive power.
        technology: the profile that the unit follows under `time`.
        buses: by default, every supplied bus but the slack; in OpenDSS, the three-phase primary.
        time: a study's `[time]` table, to hold the limits over its periods and critical hours.

    Returns:
        Over `bus`: `hosting_mw`; the `limit` that binds; and the `element` at which it does.

    Example:
        >>> import dgray
        >>> hosting = dgray.hosting_capacity(dgray.load_feeder("ieee33"))
        >>> round(hosting.hosting_mw.sel(bus=18).item(), 3), hosting.limit.sel(bus=18).item()
        (2.086, 'voltage_max')
    """
    if not isinstance(feeder, Feeder):
        raise InputError(
            f"this needs a feeder, not a {type(feeder).__name__}. Use dgray.load_feeder."
        )
    tables = {
        "feeder": {"source": feeder.name},
        "units": {
            "count": 1,
            "power_factor": power_factor,
            "technology": technology,
            "buses": buses,
        },
        "limits": {"voltage_pu": voltage_pu, "loading_percent": loading_percent},
        "time": time,
    }
    return hosting_for(load_study(tables), feeder)


def hosting_for(study: Study, feeder: Feeder) -> xr.Dataset:
    """The hosting capacity under a study's limits, periods, technology and power factor."""
    units = study.units
    if units.power_factor == "free" or len(set(units.technology)) > 1:
        raise InputError(
            "a hosting capacity is for one technology at a fixed power factor. Set one."
        )
    one_unit = {"count": 1, "technology": units.technology[0], "power_factor": units.power_factor}
    one_unit |= {key: getattr(units, key) for key in ("buses", "kv", "phases", "single_phase")}
    one_unit |= {"max_mw": max(abs(feeder._grid.load_mva), 1e-3)}
    limits = {"limits.penetration": None, "limits.existing_violations": "no-worse"}
    search = {"search": {"objectives": ["loss_mw"]}}
    prepared = prepare(changed(study, {"units": one_unit} | limits | search), feeder)
    problem, placement = prepared.problem, prepared.problem.placement
    buses = np.sort(placement.site_bus)
    if units.buses is None and not feeder._grid.is_unbalanced:
        buses = feeder.buses[np.isin(feeder._bus_node, placement.site_node)]
    node, of_bus = np.unique(outlets_of(feeder, buses), return_inverse=True)
    q_per_p = math.tan(math.acos(units.power_factor))
    hosting = find_hosting(problem.simulation, problem.limits, node, placement.follows[0], q_per_p)
    result = dataset(
        {
            "hosting_mw": (["bus"], hosting.mw[of_bus]),
            "limit": (["bus"], np.array(hosting.limit)[of_bus]),
            "element": (["bus"], np.array(hosting.element)[of_bus]),
        },
        bus=buses,
    )
    result.attrs = {
        "kind": "hosting",
        "format_version": RESULT_FORMAT,
        "feeder": feeder.name,
        "study": prepared.study.model_dump_json(exclude_none=True),
        "notes": json.dumps(prepared.notes),
        # As text, so that the dataset has one dimension and makes a plain table.
        "layout": json.dumps(
            {
                name: it.values.tolist()
                for name, it in layout(feeder).variables.items()
                if name != "branch"
            }
        ),
    }
    return result
