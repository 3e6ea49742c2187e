"""A user's profile file, read as it came."""

import contextlib
import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from dgray._util.text import read_bytes
from dgray.io.profiles.columns import WEATHER, choose_columns, weather_name
from dgray.io.profiles.limits import check_bytes, check_steps
from dgray.io.profiles.netcdf import SIGNATURES, read_netcdf
from dgray.io.profiles.options import ReadOptions
from dgray.io.profiles.raw import RawColumns
from dgray.io.profiles.rows import read_rows
from dgray.io.profiles.stamps import Stamps
from dgray.io.profiles.table import read_table
from dgray.io.profiles.timeline import to_series
from dgray.io.profiles.weather import read_weather_table
from dgray.timeseries.given import GivenSeries
from dgray.timeseries.series import Series


def read_series(
    path: Path, columns: str | list[str] | None, options: ReadOptions, *, every_column: bool = False
) -> Series:
    """The named columns of a table, netCDF or weather file, on even steps of standard time.

    `columns=None` takes the only column of values, and `every_column` takes them all.
    """
    size = 0
    with contextlib.suppress(OSError, ValueError):  # `read_bytes` says what is wrong
        size = path.stat().st_size
    check_bytes(size, path)
    content = read_bytes(path)
    if content.startswith(SIGNATURES):
        raw = read_netcdf(path, columns, every_column=every_column)
    else:
        rows = read_rows(content, path, options)
        weather = read_weather_table(rows, columns, every_column=every_column)
        raw = weather or read_table(rows, columns, options, every_column=every_column)
    return to_series(raw, options, hashlib.sha256(content).hexdigest())


def read_weather(path: Path, options: ReadOptions) -> Series:
    """The columns that a PV plant needs, by pvlib's names. Raises `NoWeatherError`."""
    series = read_series(path, WEATHER, options)
    return replace(series, names=[weather_name(name) or name for name in series.names])


def read_given(
    given: GivenSeries, column: str | None, options: ReadOptions, *, every_column: bool = False
) -> Series:
    """The same, from a caller's arrays."""
    source, count = "the series", len(given.values)
    picks = choose_columns(given.names, column, source, every_column=every_column)
    check_steps(count, source, len(picks))
    stamps = None if given.seconds is None else Stamps(given.seconds, offsets=given.offsets)
    names, values = [given.names[n] for n in picks], given.values[:, picks]

    def place(row: int) -> str:
        return f"{source}, step {row + 1}"

    raw = RawColumns(source, names, values, stamps, place, np.arange(count), [])
    return to_series(raw, options, given.sha256)
