"""Checks that a year of values can be what a study takes it for."""

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.timeseries.series import Series


def as_output(values: Floats, name: str, source: str) -> tuple[Floats, list[str]]:
    """A plant's output, without the little that it draws when idle, and notes."""
    least, most = values.min(), values.max()
    if least >= 0 or most <= 0:
        return values, []
    if least < -0.1 * most:
        raise InputError(
            f"{source}: {name!r} falls to {least:g} on {_when(values, int(values.argmin()))}, "
            f"against a peak of {most:g}, and a plant's output cannot be negative. Blank the "
            "values if they mark missing data, or choose a column of generation alone."
        )
    count = int((values < 0).sum())
    return values.clip(0), [f"{count:,} negative values, down to {least:g}, are taken as zero."]


def sun_notes(
    values: Floats, series: Series, zone: float, hemisphere: str, *, modelled: bool
) -> list[str]:
    """Says so if PV output, laid on the offset `zone`, does not follow the sun.

    Output that was `modelled` from the weather has been checked against the sun itself.
    """
    site = series.site
    known = site and series.utc_offset_hours is not None
    noon = 12 + (zone - site.longitude / 15 if site and known else 0)
    notes = [] if modelled else _daylight_notes(values, noon)
    if site and (site.latitude < 0) != (hemisphere == "south"):
        notes.append(
            f'The site is at latitude {site.latitude:g}, but time.hemisphere is "{hemisphere}".'
        )
    return notes


def _daylight_notes(values: Floats, noon: float) -> list[str]:
    """Says so if PV output is not centred on `noon`, the hour at which the sun is highest."""
    day = values.reshape(365, -1).mean(axis=0)
    if day.max() <= 0:
        return ["The PV output is zero all year. Check the column."]
    hours = (np.arange(len(day)) + 0.5) * 24 / len(day)
    if day.min() > 0.15 * day.max():
        return ["The PV output goes on all night. Check that the column is PV output."]
    centre = np.angle((day * np.exp(2j * np.pi * hours / 24)).sum()) * 12 / np.pi % 24
    if abs((centre - noon + 12) % 24 - 12) <= 2.5:
        return []
    midnight = day[np.abs((hours - noon) % 24 - 12) <= 1].max() > 0.05 * day.max()
    return [
        f"The PV output is centred on {round(centre) % 24:02}:00, not on noon"
        f"{', and the sun shines at midnight' if midnight else ''}. "
        "Check the zone of each profile, and set timezone where it is wrong or not stated."
    ]


def scale_notes(factors: Floats, key: str, most: float) -> list[str]:
    """Says so if `rated` or `unit`, the `key`, seems to be out by a factor such as 1,000."""
    peak = np.abs(factors).max()
    if not peak or 0.01 <= peak <= most:
        return []
    return [f"The profile peaks at {peak:.3g} times the power that it scales. Check {key}."]


def _when(values: Floats, step: int) -> str:
    time = np.datetime64("2001-01-01T00:00") + np.timedelta64(step * 525_600 // len(values), "m")
    return f"{time.item():%d %b %H:%M}"
