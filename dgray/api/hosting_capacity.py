"""`dgray.hosting_capacity`."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from dgray.network.feeder import Feeder, model_of
from dgray.results.hosting import hosting_result
from dgray.study.load import read_study
from dgray.study.schema.study import Study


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
    model_of(feeder)
    tables = {
        "feeder": {"source": feeder},
        "units": {
            "count": 1,
            "power_factor": power_factor,
            "technology": technology,
            "buses": buses,
        },
        "limits": {"voltage_pu": voltage_pu, "loading_percent": loading_percent},
        "time": time,
    }
    return hosting_of(read_study(tables))


def hosting_of(study: Study) -> xr.Dataset:
    """The hosting capacity under a study's limits, periods, technology and power factor."""
    return hosting_result(study)
