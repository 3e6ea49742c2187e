"""A hosting capacity as tables, and as GeoJSON."""

import json
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from dgray._util.errors import InputError
from dgray.results.layout import are_degrees

_BY_SITE = ("hosting_mw", "firm_mw", "limit", "element", "when", "is_at_limit")


def sites_as_table(hosting: xr.Dataset) -> pd.DataFrame:
    """A row for each site, with a column for each criterion that is in force."""
    columns = {name: hosting[name].values for name in ("bus", *_BY_SITE) if name in hosting}
    for name in criteria_in_force(hosting):
        columns[f"{name}_mw"] = hosting.hosting_by_limit_mw.sel(criterion=name).values
    return pd.DataFrame(columns)


def criteria_in_force(hosting: xr.Dataset) -> list[str]:
    if "criterion" not in hosting.dims:
        return []
    return hosting.criterion.values[np.isfinite(hosting.hosting_by_limit_mw).any("bus")].tolist()


def steps_as_table(hosting: xr.Dataset) -> pd.DataFrame:
    """A row for each site, and a column for each step, such as `season winter, hour 12`."""
    if "hosting_by_step_mw" not in hosting:
        return pd.DataFrame()
    sizes = hosting.hosting_by_step_mw
    labels = ([f"{dim} {it}" for it in sizes[dim].values.tolist()] for dim in sizes.dims[1:])
    names = [", ".join(it) for it in product(*labels)]
    return pd.DataFrame(sizes.values.reshape(len(sizes), -1), columns=names)


def workbook_sheets(hosting: xr.Dataset) -> dict[str, pd.DataFrame]:
    """A sheet has room for more rows than columns, so there the steps run down."""
    sheets = {"sites": sites_as_table(hosting)}
    if "hosting_by_step_mw" in hosting:
        by_step = hosting.hosting_by_step_mw.stack(step=hosting.hosting_by_step_mw.dims[1:])
        sheets["MW by step"] = by_step.to_pandas().T.rename(columns=str).reset_index()
    if "curve_mw" in hosting:
        curve = hosting[["curve_mw", "curve_curtailed_percent"]].to_dataframe(["bus", "point"])
        sheets["curtailment"] = curve.reset_index().drop(columns="point")
    return sheets


def as_geojson(hosting: xr.Dataset) -> str:
    """A point for each site, by RFC 7946. A site without coordinates has no geometry."""
    layout = json.loads(hosting.attrs["layout"])
    xy = np.column_stack([layout["bus_x"], layout["bus_y"]]).astype(float)
    if not are_degrees(xy):
        raise InputError(
            f"GeoJSON needs longitudes and latitudes, and the buses of {hosting.attrs['feeder']} "
            "have none, or coordinates of another kind. Give them those, or export .csv."
        )
    places = dict(zip(map(str, layout["bus"]), xy.tolist(), strict=True))
    features = []
    for site in sites_as_table(hosting).replace(np.inf, None).to_dict("records"):
        place = places[str(site["bus"]).partition(".")[0]]
        point = {"type": "Point", "coordinates": place} if np.isfinite(place).all() else None
        features.append({"type": "Feature", "geometry": point, "properties": site})
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)
