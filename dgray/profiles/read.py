"""A user's profile file, read as it came."""

import contextlib
import hashlib
import os
import warnings
from pathlib import Path
from typing import Literal

import xarray as xr
from pydantic import ValidationError

from dgray._errors import InputError
from dgray._text import read_bytes
from dgray.profiles.limits import check_bytes
from dgray.profiles.netcdf import SIGNATURES, read_netcdf
from dgray.profiles.options import ReadOptions
from dgray.profiles.rows import read_rows
from dgray.profiles.series import Series
from dgray.profiles.table import read_table
from dgray.profiles.timeline import to_series


def read_series(
    path: Path, columns: str | list[str] | None, options: ReadOptions, *, every_column: bool = False
) -> Series:
    """The named columns of a CSV, TSV, xlsx or netCDF file, on even steps of standard time.

    `columns=None` takes the only column of values, and `every_column` takes them all.
    """
    size = 0
    with contextlib.suppress(OSError, ValueError):  # `read_bytes` says what is wrong
        size = path.stat().st_size
    check_bytes(size, path)
    content = read_bytes(path)
    if content.startswith(SIGNATURES):
        readings = read_netcdf(path, columns, every_column=every_column)
    else:
        rows = read_rows(content, path, options)
        readings = read_table(rows, columns, options, every_column=every_column)
    series = to_series(readings, options, hashlib.sha256(content).hexdigest())
    for code in (-999, -9999):
        if count := int((series.values[:, series.values.min(axis=0) == code] == code).sum()):
            series.notes.append(
                f"Values of {code} were kept: {count:,}. If they mark missing data, blank them."
            )
    return series


def load_profile(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    timezone: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    sheet: str | None = None,
    step_minutes: int | None = None,
) -> xr.DataArray:
    """Read one column of a CSV, TSV, xlsx or netCDF file as a series over `time`.

    The values are as in the file. `time` holds evenly spaced interval starts, with daylight
    saving undone. Gaps of up to six hours are interpolated, with a warning. `attrs` has `notes`
    on all that was filled or assumed, `source`, `sha256`, `step_minutes` and, if it is known,
    `utc_offset_hours`.

    Args:
        path: The file.
        column: Its header, or a part that fits no other. Not needed if there is one column.
        date_order: The order of day, month and year in dates such as 01/02/2024.
        decimal: The decimal mark of numbers such as 1,234.
        timezone: The zone of stamps that carry none: an IANA name, or an offset like "+01:00".
        stamps: Whether a stamp marks the start or the end of its interval.
        sheet: The worksheet of a workbook.
        step_minutes: The step of a file without stamps, if its row count does not tell.

    Raises:
        InputError: The file is unreadable, ambiguous or has a long gap. The message says where,
            why and how to mend it.
    """
    try:
        options = ReadOptions(
            date_order=date_order,
            decimal=decimal,
            timezone=timezone,
            stamps=stamps,
            sheet=sheet,
            step_minutes=step_minutes,
        )
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]} = {fault['input']!r}: {fault['msg']}.") from None
    series = read_series(Path(path).expanduser(), None if column is None else str(column), options)
    for note in series.notes:
        if note.startswith(("Filled", "The file leaves out", "Values of")):
            warnings.warn(f"{series.source}: {note}", stacklevel=2)
    attrs = {
        "source": series.source,
        "sha256": series.sha256,
        "step_minutes": series.step_minutes,
        "utc_offset_hours": series.utc_offset_hours,
        "notes": " ".join(series.notes),
    }
    return xr.DataArray(
        series.values[:, 0],
        coords={"time": series.time},
        dims="time",
        name=series.names[0],
        attrs={key: value for key, value in attrs.items() if value is not None},
    )
