"""Zones, markers and dates that must not be passed over."""

import datetime as dt
import json
import math
import re
import warnings

import numpy as np
import pytest

from dgray import InputError
from dgray.api.load_profile import load_profile
from dgray.timeseries.series import Caveat

HOUR = dt.timedelta(hours=1)
TIMES = [dt.datetime(2021, 11, 29) + n * HOUR for n in range(72)]
VALUES = [round(60 + 20 * math.sin(n / 4), 1) for n in range(72)]


def table(header, row=lambda t: t, values=VALUES):
    return [*header, *(f"{row(t)},{v}" for t, v in zip(TIMES, values, strict=True))]


@pytest.mark.parametrize(
    ("header", "offset"),
    [
        (["TIMEUTC,kW"], 0),
        (["UtcStamp,kW"], 0),
        (["DateTimeCET,kW"], 1),
        (["time (utc + 5:30),kW"], 5.5),
        (["time,kW (UTC)"], 0),
        (["Time zone:,-7", "time,kW"], -7),
        (["# UTC offset = +05:45", "time,kW"], 5.75),
        (["Zeitzone;MEZ", "time,kW"], 1),
        (["tz: america/argentina/buenos_aires", "time,kW"], -3),
        (["Time zone,Etc/GMT+4", "time,kW"], -4),
        (["All times are Pacific Standard Time", "time,kW"], -8),
        (["Exported 2022-01-01 10:00 UTC", "Stamps in GMT+2", "time,kW"], 2),
        (["Site,Local Time Zone,Time Zone", "A,-6,9.5", "time,kW"], 9.5),
        (["Location: Latitude 40 Longitude -105.2", "Dates in LST", "time,kW"], -7),
        (["Exported 2022-01-01 10:00 UTC", "time,kW"], None),
        (["# time in UTC, local_time in Europe/Oslo", "time,kW"], 0),
        (["latitude,utc_offset_seconds,timezone", "52.5,7200,Europe/Berlin", "time,kW"], 2),
        (["time (+02:00),kW"], 2),
        (["Times are local, not UTC", "time,kW"], None),
        (["Wet weather, est. load", "time,kW"], None),
    ],
)
def test_stated_zones(read, header, offset):
    series = read(table(header))
    assert (series.utc_offset_hours, series.time.tolist()) == (offset, TIMES)


def test_zones_in_a_column_a_footer_or_without_stamps(read):
    assert read(table(["time,Time Zone,kW"], lambda t: f"{t},EST")).utc_offset_hours == -5
    assert read([*table(["time,kW"]), "Times are in UTC-3"]).utc_offset_hours == -3
    assert read(["Time zone: UTC+8", "kW", *map(str, VALUES[:24])]).utc_offset_hours == 8
    unknown = table(["Time zone: plant clock", "time,kW"])
    assert "Set timezone" in read(unknown).notes[0]
    assert read(unknown, timezone="+02:00").notes == []


@pytest.mark.parametrize(
    ("preamble", "bad"),
    [([], it) for it in (-999, 999, 9999, -9999.9, 99999, 65535, 9.96921e36, 4200, -3000)]
    + [(["NODATA_value -1"], -1), (["# Missing data are coded as 77"], 77)],
)
def test_markers_and_spikes_are_filled_and_named(read, tmp_path, preamble, bad):
    series = read(table([*preamble, "time,kW"], values=[*VALUES[:30], bad, *VALUES[31:]]))
    assert series.values[30, 0] == pytest.approx((VALUES[29] + VALUES[31]) / 2)
    with pytest.warns(UserWarning, match=f"line {32 + len(preamble)} ") as caught:
        load_profile(tmp_path / "profile.csv")
    assert f"{bad:g}" in str(caught[0].message)


@pytest.mark.parametrize("odd", [250, -1])
def test_a_doubtful_value_is_kept_and_named(read, odd):
    rows = table(["time,kW"], values=[*VALUES[:30], odd, *VALUES[31:]])
    series = read(rows)
    assert series.values[30, 0] == odd
    assert isinstance(series.notes[0], Caveat) and "line 32" in series.notes[0]
    assert read(rows, outliers="fill").values[30, 0] == pytest.approx((VALUES[29] + VALUES[31]) / 2)


def test_nines_that_are_data(read):
    ramp = [9964 + n for n in range(72)]
    series = read(table(["Missing values: 0", "time,kW"], values=ramp))
    assert (series.values[:, 0].tolist(), series.notes) == (ramp, [])
    rows = table(["time,kW"], values=[9999] * 12 + VALUES[12:])
    with pytest.raises(InputError, match=r'for 12 hours.*9999.*outliers = "keep"'):
        read(rows)
    assert read(rows, outliers="keep").values.max() == 9999


def named(t, november, december):
    return november if t.month == 11 else december


DATES = {
    "ddmmyyyy": ("Päivä,Tunti", lambda t: f"{t:%d%m%Y},{t.hour}"),
    "mmddyyyy": ("Date,Time", lambda t: f"{t:%m%d%Y,%H:%M}"),
    "lost zero": ("a,b", lambda t: f"{t.day}{t:%m%Y},{t.hour + 1}"),
    "yymmdd hhmm": ("Date,Time", lambda t: f"{t:%y%m%d,%H%M}"),
    "one cell": ("when", lambda t: f"{t:%d%m%Y %H:%M}"),
    "digits alone": ("ts", lambda t: f"{t:%d%m%Y%H%M}"),
    "sas": ("ts", lambda t: f"{t:%d%b%Y:%H:%M:%S}".upper()),
    "midnight ends the date": ("Date,End", lambda t: f"{t:%F},{t + HOUR:%R}"),
    "hours from and to": ("Date,Hours", lambda t: f"{t:%F},{t.hour:02}-{t.hour + 1:02}"),
    "local beside utc": ("local,UTC", lambda t: f"{t + 5 * HOUR},{t}"),
    "start and end": ("Datum,Anfang,Ende", lambda t: f"{t:%d%m%Y,%H:%M},{t + HOUR:%H:%M}"),
    "end and start": ("Date,End,Start", lambda t: f"{t:%F},{t.hour + 1}:00,{t:%H:%M}"),
    "numbered ends": ("Date,od,do", lambda t: f"{t:%F},{t.hour},{t.hour + 1}"),
    "parts": ("Vuosi,Kuukausi,Päivä,Tunti", lambda t: f"{t.year},{t.month},{t.day},{t.hour}"),
    "parts, day first": ("日,月,年,時", lambda t: f"{t.day},{t.month},{t.year},{t.hour}"),
    "day of year": ("YEAR,DOY,HR", lambda t: f"{t:%Y,%j,%H}"),
    "excel": ("Aika", lambda t: (t - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1)),
    "excel days": ("Date,Hour", lambda t: f"{(t - dt.datetime(1899, 12, 30)).days},{t.hour}"),
    "unix": ("ts", lambda t: int(t.replace(tzinfo=dt.UTC).timestamp())),
    "french": ("quand", lambda t: f"mar. {t.day} {named(t, 'nov.', 'déc.')} 2021 {t.hour}h00"),
    "spanish": ("x", lambda t: f"{t.day} de {named(t, 'noviembre', 'diciembre')} de 2021 {t:%R}"),
    "finnish": ("x", lambda t: f"{t.day}. {named(t, 'marraskuuta', 'joulukuuta')} 2021 {t:%R}"),
    "russian": ("x", lambda t: f"{t.day} {named(t, 'ноября', 'декабря')} 2021 {t:%R}"),
    "chinese": ("时间", lambda t: f"{t.year}年{t.month}月{t.day}日 {t:%R}"),
    "month names": ("Jahr,Monat,Tag,Stunde", lambda t: f"2021,{named(t, 'Nov', 'Dez')},{t:%d,%H}"),
}


@pytest.mark.parametrize("form", DATES)
def test_dates_by_their_values(read, form):
    header, row = DATES[form]
    series = read(table([f"{header},kW"], row), date_order="ymd" if "yymmdd" in form else None)
    assert (series.time.tolist(), series.values[:, 0].tolist()) == (TIMES, VALUES)


@pytest.mark.parametrize(
    "row",
    [
        lambda t: f"{t:%G-W%V-%u},{t:%R}",
        lambda t: f"{t.day} {named(t, 'Tachwedd', 'Rhagfyr')} 2021,{t.hour}",
        lambda t: f"{t:%Y%j},{t.hour}",
        lambda t: f"{t:%m%d},{t.hour}",
        lambda t: f"{t:%y%m%d%H},{t.hour}",
    ],
)
def test_dates_that_are_not_understood_are_refused(read, row):
    rows = table(["when,hour,kW"], row)
    with pytest.raises(InputError, match=r"line 2: 'when' seems to tell the time.*step_minutes"):
        read(rows, "kW")
    assert read(rows, "kW", step_minutes=60).values[:, 0].tolist() == VALUES


def test_months_without_days_are_not_moved_to_january(read):
    times = [dt.datetime(2021, 7, 1) + n * HOUR for n in range(8760)]
    for name in ("Month", "Ay"):
        with pytest.raises(InputError, match=f"'{name}' seems to tell the time"):
            read([f"{name},Hour,kW", *(f"{t.month},{t.hour},1.5" for t in times)], "kW")


def test_seasons_in_another_order_are_refused(read):
    seasons = ("Summer", "Autumn", "Winter", "Spring")
    with pytest.raises(InputError, match="line 2: the seasons start with 'Summer'"):
        read(["Season,Hour,kW", *(f"{it},{hour},1.5" for it in seasons for hour in range(24))])


def test_a_header_settles_the_order_of_a_date(read):
    rows = ["Date (MM/DD/YYYY),kW", *(f"01/02/2024 {hour}:00,1" for hour in range(24))]
    assert read(rows).time[0] == np.datetime64("2024-01-02")


def test_a_value_that_sticks_far_above_the_rest_is_named(read):
    series = read(table(["time,kW"], values=[*VALUES[:30], *[5000] * 5, *VALUES[35:]]))
    assert "5000 in 'kW' at line 32" in series.notes[0]


@pytest.mark.parametrize(
    "preamble",
    [
        ["2021-11-29 00:00,2021-12-01 23:00", "Account,7"],
        ["2021-11-29 00:00,from", "2021-12-01 23:00,to"],
        ["Report", "2022-01-05 10:00,72"],
    ],
)
def test_dates_in_a_preamble(read, preamble):
    series = read(table([*preamble, "time,kW"]), "kW")
    assert (series.time.tolist(), series.values[:, 0].tolist()) == (TIMES, VALUES)


def test_shared_faults(shared):
    cases = json.loads((shared / "faults" / "expected.json").read_text())
    cases = [case for case in cases if case["file"].startswith("profiles/")]
    assert len(cases) == 10
    for case in cases:
        column, right = re.search("column='(.*)'", case["call"]), case["right"]
        with warnings.catch_warnings(record=True, action="always") as caught:
            profile = load_profile(shared / "faults" / case["file"], column and column[1])
        assert profile.size == right["count"]
        assert float(profile.mean()) == pytest.approx(right["mean"], abs=1e-6)
        assert profile.time.values[0] == np.datetime64(right["first"])
        assert profile.attrs["step_minutes"] == right["step_minutes"]
        assert profile.attrs.get("utc_offset_hours") == right.get(
            "utc_offset_hours", 0 if "nasa" in case["file"] else None
        )
        assert any("line " in str(it.message) for it in caught) == ("warning" in right)
