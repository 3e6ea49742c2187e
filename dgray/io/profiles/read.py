"""A user's profile file, read as it came."""

import contextlib
import hashlib
from pathlib import Path

import numpy as np

from dgray._util.text import read_bytes
from dgray.io.profiles.columns import choose_columns
from dgray.io.profiles.limits import check_bytes, check_steps
from dgray.io.profiles.netcdf import SIGNATURES, read_netcdf
from dgray.io.profiles.options import ReadOptions
from dgray.io.profiles.rows import read_rows
from dgray.io.profiles.stamps import Stamps
from dgray.io.profiles.table import RawColumns, read_table
from dgray.io.profiles.timeline import to_series
from dgray.timeseries.given import GivenSeries
from dgray.timeseries.series import Series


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
        raw = read_netcdf(path, columns, every_column=every_column)
    else:
        rows = read_rows(content, path, options)
        raw = read_table(rows, columns, options, every_column=every_column)
    return _checked(to_series(raw, options, hashlib.sha256(content).hexdigest()))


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
    return _checked(to_series(raw, options, given.sha256))


def _checked(series: Series) -> Series:
    for code in (-999, -9999):
        if count := int((series.values[:, series.values.min(axis=0) == code] == code).sum()):
            series.notes.append(
                f"Values of {code} were kept: {count:,}. If they mark missing data, blank them."
            )
    return series
