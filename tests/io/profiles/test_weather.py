"""Weather files, and the PV output that a study makes of them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from dgray import InputError
from dgray.io.profiles.columns import WEATHER
from dgray.io.profiles.options import ReadOptions
from dgray.io.profiles.solar import read_pv
from dgray.study.prepare import prepare
from tests.studies import study

SAMPLES = Path(pvlib.__file__).parent / "data"
HOURS = np.arange(8760)
SUN = np.maximum(0, np.sin((HOURS % 24 - 5.5) * np.pi / 12)).round(3)
TIMES = pd.date_range("2021", periods=8760, freq="h")


def epw(ghi, site="-33.9,151.2,10.0"):
    head = [f"LOCATION,Town,-,AUS,made up,0,{site},5", *["COMMENTS 1,"] * 6, "DATA PERIODS,1,1"]
    return head + [
        f"2021,{t.month},{t.day},{t.hour + 1},60,?,20,8,60,101000,0,0,300,{it},0,{it}" + ",2" * 19
        for t, it in zip(TIMES, ghi, strict=False)
    ]


@pytest.fixture
def year(tmp_path):
    def build(lines, **keys):
        (tmp_path / "pv.csv").write_text("\n".join(map(str, lines)))
        found = prepare(
            study("ieee33", time={"pv": {"file": str(tmp_path / "pv.csv")} | keys})
        ).year
        return found.values[:, found.names.index("pv")], " ".join(found.notes)

    return build


def test_epw(read):
    ghi = [*range(0, 200, 10), 9999, *range(210, 480, 10)]
    for lines in (epw(ghi), [it.replace(",", ";").replace(".", ",") for it in epw(ghi)]):
        series = read(lines, "GHI", encoding="utf-16")
        assert series.values[:, 0].tolist() == list(range(0, 480, 10))
        assert (series.time[0], series.utc_offset_hours) == (TIMES[0], 10)
        assert "line 29" in series.notes[0]


def test_damaged_and_large_epw(read):
    lines = epw(range(48))
    for bad, message in (
        ([*lines[:20], "2021,1,1", *lines[21:]], "line 21: is not an EPW record"),
        ([*lines[:20], lines[20].replace(",1,1,", ",13,1,")], "line 21.*not a date"),
        (epw(range(48), "north,0,0"), "line 1: not a readable weather file"),
        (lines + lines[-1:] * 200_000, "limit for EPW and TMY2 is 200,000"),
    ):
        with pytest.raises(InputError, match=message):
            read(bad, "ghi")


def test_tmy2(read):
    lines = (SAMPLES / "12839.tm2").read_text().replace("MIAMI      ", "MIAMI BEACH").split("\n")
    series = read(lines[:73], ["ghi", "temp_air"])
    # The columns are those of NREL's manual.
    assert series.values.tolist() == [[int(it[17:21]), int(it[67:71]) / 10] for it in lines[1:73]]
    assert (str(series.time[0]), series.utc_offset_hours) == ("1962-01-01T00:00:00", -5)


def test_tmy3(read):
    data, about = pvlib.iotools.read_tmy3(SAMPLES / "723170TYA.CSV")
    series = read(SAMPLES / "723170TYA.CSV", WEATHER)
    assert np.array_equal(series.values, data[WEATHER])
    assert (str(series.time[0]), series.utc_offset_hours) == ("2001-01-01T00:00:00", about["TZ"])
    assert (series.site.latitude, series.site.longitude) == (36.1, -79.95)


def test_the_yield_is_that_of_pvwatts(shared, tmp_path):
    """PVWatts' download holds its weather, and its output for 4 kW of modules."""
    data = pd.read_csv(shared / "profiles" / "pvwatts_hourly.csv", skiprows=17, nrows=8760)
    dni, dhi, air, wind = data.to_numpy()[:, 3:7].astype(float).T
    middles = (TIMES + pd.Timedelta("30min")).tz_localize("Etc/GMT+7")
    zenith = pvlib.solarposition.get_solarposition(middles, 39.73, -105.18).zenith.to_numpy()
    ghi = dhi + dni * np.cos(np.radians(zenith)).clip(0)
    table = pd.DataFrame({"GHI": ghi, "DNI": dni, "DHI": dhi, "T2M": air, "Wspd": wind}, TIMES)
    path = tmp_path / "denver.csv"
    path.write_text("Latitude,Longitude,Time Zone\n39.73,-105.18,-7\n" + table.to_csv())
    watts = read_pv(path, None, ReadOptions(), 20, 180).values[:, 0] * 4000 / 1.2
    assert watts.sum() == pytest.approx(6_023_671, rel=0.03)
    assert np.corrcoef(watts, data["AC System Output (W)"])[0, 1] > 0.999


def test_a_southern_plant_faces_north(year):
    output, notes = year(epw(500 * SUN), tilt=0)
    assert "azimuth 0° (azimuth from the latitude)" in notes
    assert 'time.hemisphere is "north"' in notes
    # Half the standard irradiance, on cells 8 K above their rating, less the losses.
    assert output.max() == pytest.approx(0.5 * 1.2 * 0.97 * 0.86 * 0.96, rel=0.02)


def test_the_default_tilt_yields_within_a_percent_of_the_best():
    def total(tilt):
        return read_pv(SAMPLES / "723170TYA.CSV", None, ReadOptions(), tilt, None).values.sum()

    assert total(None) > 0.99 * max(total(20), total(36))


def test_weather_in_utc_is_put_on_local_time(year):
    head = ["-BEGIN HEADER-", "Dates in UTC", "Location: Latitude 5.0 Longitude -75.0"]
    rows = [f"{t:%Y,%m,%d,%H},{it}" for t, it in zip(TIMES, np.roll(800 * SUN, 5), strict=True)]
    lines = [*head, "-END HEADER-", "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN", *rows]
    east, notes = year(lines, tilt=60, azimuth=90)
    assert 7 <= east.reshape(365, 24).mean(axis=0).argmax() <= 9
    assert "from UTC+0 to UTC-5" in notes and "Erbs" in notes
    with pytest.raises(InputError, match=r"while the sun is down.*Set timezone"):
        year(lines, timezone="-05:00")


def test_a_tilt_needs_weather(year):
    with pytest.raises(InputError, match=r"no latitude and longitude.*remove tilt"):
        year(SUN, tilt=30)
    with pytest.raises(InputError, match=r"time\.load\.tilt.*pv from a weather file"):
        study("ieee33", time={"load": {"file": "load.csv", "tilt": 30}})


def test_the_outcome_is_checked(year):
    assert "the sun shines at midnight" in year(np.roll(SUN, 10))[1]
    assert "Check rated" in year(1000 * SUN, rated=1)[1]
    output, notes = year(np.where(SUN, SUN, -0.002))
    assert output.min() == 0 and "4,380 negative values" in notes and "noon" not in notes
    with pytest.raises(InputError, match=r"falls to -0\.5 on 01 Jan 00:00.*cannot be negative"):
        year(SUN - 0.5)
    output, notes = year(np.where(HOURS == 36, 9999, SUN))
    assert output[12] == 1 and "9999 in 'column 1' at line 37" in notes
