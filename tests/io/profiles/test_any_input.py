"""No file ends in a traceback."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dgray import InputError
from dgray.timeseries.align import common_year

quick = settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])

PIECES = [
    *',;\t"#\n :-/.T0129',
    *("N/A", "1e999", "24:00", "Z", "+01:00", "PM", "Jan", "2019-03-31", "29/02", "0000", "\u0663"),
    *("9999-12-31", "20190101", "Month,Day,Hour", "time", "CET", "sep=", "\u00a0", "1,5"),
]
junk = st.lists(st.sampled_from(PIECES), max_size=6).map("".join)
options = st.fixed_dictionaries(
    {},
    optional={
        "date_order": st.sampled_from(["dmy", "mdy", "ymd"]),
        "decimal": st.sampled_from(".,"),
        "timezone": st.sampled_from(["Europe/Oslo", "+01:00", "Europe", ""]),
        "stamps": st.sampled_from(["start", "end"]),
        "step_minutes": st.sampled_from([7, 60]),
        "every_column": st.booleans(),
    },
)
TEMPLATES = [
    ("time,load", "2019-03-31 {0:02}:00,{0}.5"),
    ("Datum;Zeit;Last", "27.10.2019;{0}:00;{0},5"),
    ("Month,Day,Hour,a,b", "1,1,{0},{0}.5,2"),
    ("time,load", "2019-01-01T{0:02}:00+01:00,1"),
    ("load", "{0},5"),
    ("a,b,load", "15072022,{0},{0}.5"),
    ("date," + ",".join(map(str, range(24))), "2019-01-1{0}" + ",1.5" * 24),
    ("time load", "{0}:00 4"),
]


def attempt(read, content, chosen):
    with contextlib.suppress(InputError):
        series = read(content, **chosen)
        assert np.isfinite(series.values).all()
        assert series.values.shape == (len(series.time), len(series.names))
        assert len(common_year(series, 1, utc_offset_hours=2)[0]) == 8760


@quick
@given(st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", b"time,P\n"]), st.binary(max_size=80))
def test_bytes(read, start, rest):
    attempt(read, start + rest, {})


@quick
@given(st.lists(junk, max_size=8), options)
def test_junk(read, lines, chosen):
    attempt(read, lines, chosen)


@quick
@given(
    st.sampled_from(TEMPLATES),
    st.sampled_from([1, 2, 3, 24]),
    st.lists(
        st.tuples(st.integers(0, 24), st.integers(0, 24), st.integers(0, 9), junk), max_size=3
    ),
    options,
)
def test_damaged_files(read, template, count, edits, chosen):
    lines = [template[0], *map(template[1].format, range(count))]
    for row, at, length, text in edits:
        line = lines[row % len(lines)]
        lines[row % len(lines)] = line[:at] + text + line[at + length :]
    attempt(read, lines, chosen)


def test_damaged_netcdf(read):
    with pytest.raises(InputError, match="not a readable netCDF file"):
        read(b"\x89HDF\r\n\x1a\n" + bytes(50))
