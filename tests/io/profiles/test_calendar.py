"""Zones, clock changes and the common year."""

import numpy as np
import pandas as pd
import pytest

from dgray import InputError
from dgray.timeseries.align import common_year
from dgray.timeseries.periods import seasonal


def numbered(times, header="time"):
    return [f"{header},load", *(f"{stamp},{n}" for n, stamp in enumerate(times))]


def span(start, end, freq="h", zone=None):
    times = pd.date_range(start, end, freq=freq, tz=zone, inclusive="left")
    return times.tz_localize(None).values.astype("datetime64[m]").astype(str).tolist()


def counts_up(series):
    return np.array_equal(series.values[:, 0], np.arange(len(series.values)))


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("zone", "offset"), [("Europe/Dublin", 0), ("America/Chicago", -6), ("Australia/Sydney", 10)]
)
def test_daylight_saving(read, zone, offset, named):
    series = read(numbered(span("2019", "2020", zone=zone)), timezone=zone if named else None)
    assert counts_up(series)
    assert series.utc_offset_hours == (offset if named else None)
    assert "undone" in series.notes[0]
    assert common_year(series, 1)[0][100, 0] == 100 + (offset == 10)


@pytest.mark.parametrize("timezone", [None, "Europe/Oslo"])
def test_daylight_saving_reversed_sorted_and_by_ends(read, timezone):
    times = span("2019-03-20", "2019-11-05", "30min", "Europe/Oslo")
    rows = numbered(times)[1:]
    for form, stamps in ((rows[::-1], None), (sorted(rows), None), (rows, "end")):
        series = read(form, timezone=timezone, stamps=stamps)
        assert counts_up(series)
        assert len(series.time) == len(times)


def test_offsets_and_headers(read):
    times = pd.date_range("2019-03-30", periods=72, freq="h", tz="Europe/Oslo")
    for rows, offset in (
        (numbered(times), 1),
        (numbered(times.tz_localize(None), "Time (CET/CEST)"), 1),
        (numbered(span("2019-03-30", "2019-04-02"), "Time (CET)"), 1),
        (numbered(span("2019-03-30", "2019-04-02"), "utc_timestamp"), 0),
    ):
        series = read(rows)
        assert counts_up(series)
        assert (len(series.time), series.utc_offset_hours) == (72, offset)
    with pytest.raises(InputError, match="not a known zone"):
        read(rows, timezone="Mars/Base")


def test_a_spring_hole_alone_is_a_gap(read):
    rows = [row for row in numbered(span("2019", "2020")) if "03-31T02" not in row]
    series = read(rows)
    assert counts_up(series)
    assert "set timezone" in series.notes[0]


def test_typical_year(read):
    years = [2007, 2012, 2012, 2005, 2016, 2009, 2010, 2011, 2006, 2006, 2015, 2008]
    series = read(numbered(f"{years[int(it[5:7]) - 1]}{it[4:]}" for it in span("2001", "2002")))
    assert common_year(series, 1)[0][:, 0].tolist() == list(range(8760))


def test_leap_day_is_dropped_or_may_be_absent(read):
    rows = numbered(span("2020", "2021"))
    expected = np.delete(np.arange(8784), range(59 * 24, 60 * 24))
    for form in (rows, [row for row in rows if "02-29" not in row]):
        assert np.array_equal(common_year(read(form), 1)[0][:, 0], expected)


def test_several_years(read):
    series = read(numbered(span("2017", "2019-03-01")))
    values, notes = common_year(series, 1)
    assert values[0, 0] == 8760
    assert "2018" in notes[0]
    assert common_year(series, 1, year=2017)[0][0, 0] == 0
    with pytest.raises(InputError, match="one of: 2017, 2018"):
        common_year(series, 1, year=2019)


def test_a_year_from_july_wraps(read):
    values, _ = common_year(read(numbered(span("2018-07-01", "2019-07-01"))), 1)
    assert np.array_equal(values[:, 0], np.roll(np.arange(8760), 181 * 24))


def test_resampling_and_shifting(read):
    series = read(numbered(span("2019", "2020", "30min")), timezone="UTC")
    assert common_year(series, 1)[0][:2, 0].tolist() == [0.5, 2.5]
    assert common_year(series, 4)[0][:4, 0].tolist() == [0, 0, 1, 1]
    assert common_year(series, 2, utc_offset_hours=1)[0][:3, 0].tolist() == [17518, 17519, 0]
    assert common_year(series, 1, utc_offset_hours=-5.5)[0][0, 0] == 11.5


def test_seasons_and_single_days(read):
    rows = [f"{n}.5" for n in range(96)]
    values = np.arange(96) + 0.5
    assert np.array_equal(seasonal(common_year(read(rows), 1)[0]).scale[:, 0], values)
    day = read(rows, step_minutes=15)
    assert np.array_equal(common_year(day, 4)[0][:, 0], np.tile(values, 365))
    for times in (span("2019-06-20", "2019-06-21"), [f"{hour}:00" for hour in range(24)]):
        assert common_year(read(numbered(times)), 1)[0][:, 0].tolist() == list(range(24)) * 365


def test_less_than_a_year(read):
    with pytest.raises(InputError, match="31 days of the year missing"):
        common_year(read(numbered(span("2019", "2019-12-01"))), 1)
