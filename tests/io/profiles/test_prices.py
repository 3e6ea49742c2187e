"""Price files as markets publish them, and tariffs as people type them."""

import calendar

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dgray import InputError, load_profile
from dgray.io.profiles.tariff_labels import days_in

HOUR = pd.Timedelta("1h")
TIMES = pd.date_range("2022-01-17", periods=48, freq="h")
PRICES = (np.arange(48) * 7 % 31 + 40.5).tolist()
YEAR = pd.date_range("2001", "2002", freq="h", inclusive="left")
MONTHS = calendar.month_abbr[1:]


def joined(*cells):
    return ",".join(map(str, cells))


def intervals(first, change, last, coarse="h", fine="15min", zone=None):
    """The starts, ends and prices of rows whose length changes, and the prices held by pandas."""
    edges = pd.date_range(first, change, freq=coarse, tz=zone)
    edges = edges.union(pd.date_range(change, last, freq=fine, tz=zone))
    prices = pd.Series(np.arange(len(edges)) * 7 % 31 + 40.5, edges)
    held = prices.resample(min(fine, coarse, key=lambda step: pd.Timedelta(f"0{step}"))).ffill()
    return list(zip(edges, edges[1:], prices, strict=False)), held.tolist()[:-1]


ROWS = {
    "starts": ("time", lambda start, end: f"{start:%F %R}"),
    "starts and ends": ("from,to", lambda start, end: f"{start:%F %R},{end:%F %R}"),
    "intervals": ("MTU", lambda start, end: f"{start:%d.%m.%Y %R} - {end:%d.%m.%Y %R}"),
    "offsets": ("valid_from,valid_to", lambda start, end: f"{start.isoformat()},{end.isoformat()}"),
}


@pytest.mark.parametrize("form", ROWS)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "days",
    [
        ("2025-03-29", "2025-03-31", "2025-04-01"),
        ("2025-03-28", "2025-03-29", "2025-03-31"),
        ("2025-10-25", "2025-10-27", "2025-10-28"),
        ("2025-10-24", "2025-10-25", "2025-10-27"),
    ],
)
def test_hours_and_then_quarters_through_a_clock_change(read, form, order, days):
    rows, held = intervals(*days, coarse="60min", zone="Europe/Oslo")
    header, stamp = ROWS[form]
    lines = [f"{stamp(start, end)},{price}" for start, end, price in rows]
    series = read([f"{header},EUR/MWh", *lines[::order]], timezone="Europe/Oslo")
    assert (series.step_minutes, series.values[:, 0].tolist()) == (15, held)


def test_half_hours_and_then_five_minutes_stamped_at_their_ends(read):
    rows, held = intervals("2021-09-30", "2021-10-01", "2021-10-02", "30min", "5min")
    lines = [f"NSW1,{end:%Y/%m/%d %T},7000,{price},TRADE" for _, end, price in rows]
    series = read(["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *lines], "RRP")
    assert (series.time[0], series.values[:, 0].tolist()) == (rows[0][0], held)


def test_a_missing_row_is_still_a_gap(read):
    lines = [f"{time},{time + HOUR},{2 * n}" for n, time in enumerate(TIMES) if n != 20]
    assert read(["from,to,price", *lines]).values[:, 0].tolist() == list(range(0, 96, 2))


def test_dated_bands(read):
    edges = ["13 00:00", "13 00:30", "13 04:30", "14 00:30", "14 04:30", "15 00:00"]
    lines = [f"2024-01-{edges[n]},2024-01-{edges[n + 1]},{(30, 9)[n % 2]}" for n in range(5)]
    assert read(["from,to,p/kWh", *lines]).values[:, 0].tolist() == ([30] + [9] * 8 + [30] * 39) * 2


@pytest.mark.parametrize(
    ("stamp", "offset"),
    [
        ("{0:%d.%m.%Y %R} - {1:%d.%m.%Y %R} (CET/CEST)", 1),
        ("{0:%d.%m.%Y %R} - {1:%d.%m.%Y %R} (UTC)", 0),
        ("{0:%F %R} - {1:%R} EST", -5),
        ("{0:%F %R} - {1:%F %R}+05:30", 5.5),
        ("{0:%F %R} (EET/EEST)", 2),
        ("{0:%F %R} (UTC+3)", 3),
        ("{0:%F %R} America/Denver", -7),
        ("{0:%FT%T}+01:00[Europe/Paris]", 1),
        ("{0:%F},{0:%H} - {1:%H}", None),
        ("{0:%F},{0:%H}\u00a0-\u00a0{1:%H}", None),
        ("{0:%F},{0.hour}\u2013{1.hour}", None),
        ("{0:%F},{0.hour}-{1.hour}", None),
        ("{0:%F %H} - {1:%H}", None),
        ("{0:%F %H}-{1:%H}", None),
    ],
)
def test_zones_and_spans_of_hours_in_the_stamps(read, stamp, offset):
    lines = [f"{stamp.format(t, t + HOUR)},{price}" for t, price in zip(TIMES, PRICES, strict=True)]
    series = read(lines)
    assert (series.utc_offset_hours, series.values[:, 0].tolist()) == (offset, PRICES)
    assert np.array_equal(series.time, TIMES)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"{t:%F %R} - {t + HOUR:%F %R} (CET/CEST)",
        lambda t: f"{t:%F %R} - {t + HOUR:%F %R (%Z)}",
        lambda t: f"{t:%F %R} CET",
        lambda t: f"{t:%F %R (%Z)} - {t + HOUR:%F %R}" if t.hour == 2 else f"{t:%F %R}",
    ],
)
def test_a_zone_in_the_stamps_undoes_daylight_saving(read, stamp):
    times = pd.date_range("2025-10-25 01:00", periods=48, freq="h", tz="Europe/Berlin")
    series = read([f"{stamp(t)},{price}" for t, price in zip(times, PRICES, strict=True)])
    assert (str(series.time[0]), series.utc_offset_hours) == ("2025-10-25T00:00:00", 1)
    assert series.values[:, 0].tolist() == PRICES


def test_long_form(read):
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,ITEM,POS,MW"
    lines = [
        joined(f"{t:%FT%T}-00:00", f"{t + HOUR:%FT%T}-00:00", "2022-01-17", t.hour + 1, node, part)
        + f",{part}_PRC,1,{price + more + extra}"
        for t, price in zip(TIMES, PRICES, strict=True)
        for node, more in (("N1", 0), ("N2", 100))
        for part, extra in (("LMP", 0), ("MCC", 1000))
    ]
    lines = [header, *np.random.default_rng(1).permutation(lines)]
    for column, select in (("MW", ["N1", "lmp"]), ("LMP", "N1")):
        series = read(lines, column, select=select)
        assert (series.time[0], series.values[:, 0].tolist()) == (TIMES[0], PRICES)
    with pytest.raises(InputError, match=r'holds 2 series.*Set select to one of: .*\["N2"\]'):
        read(lines, "LMP")
    with pytest.raises(InputError, match=r"no row has the label 'N3'.*\"N1\""):
        read(lines, "MW", select="N3")


def test_buses_in_long_form(read):
    lines = ["time,bus,kW", *(joined(t, bus, bus + t.hour) for t in TIMES for bus in (7, 12))]
    series = read(lines, every_column=True)
    assert series.names == ["7", "12"]
    assert series.values.tolist() == [[7 + t.hour, 12 + t.hour] for t in TIMES]
    assert read(lines, "12").values[:, 0].tolist() == [12 + t.hour for t in TIMES]
    with pytest.raises(InputError, match="'12' have other times than those of '7'"):
        read(lines[:-1], every_column=True)


@pytest.mark.parametrize(
    "lines",
    [
        ["from,to,price", "00:00,07:00,8", "07:00,16:00,14", "16:00,21:00,32", "21:00,24:00,8"],
        ["Band;Hours;ct/kWh", "Peak;16:00-21:00;32,0", "Day;07:00-16:00;14", "Night;21:00-07:00;8"],
        ["Our tariff", "start hour,end hour,rate", "7,16,14", "16,21,32", "21,7,8"],
        ["price,to,from", "8,07:00,21:00", "14,16:00,07:00", "32,21:00,16:00"],
        ["time,price", "00:00,8", "07:00,14", "16:00,32", "21:00,8"],
        ["07:00,15:59,14", "16:00,20:59,32", "21:00,06:59,8"],
        ["period,rate", "7am to 4pm,$14.00", "4 PM - 9 PM,$32.00", "9pm-7am,$8.00"],
        ["hours,rate", '"00-07, 21-24",8', "07-16,14", "16-21,32"],
    ],
)
def test_bands(read, lines):
    series = read(lines)
    assert series.values[:, 0].tolist() == [8] * 7 + [14] * 9 + [32] * 5 + [8] * 3
    assert (series.time[0], series.step_minutes) == (YEAR[0], 60)


def rate(month, hour, weekend=False):
    return 10.5 + month + (0 if weekend else 20 * (16 <= hour < 21))


def by_month(weekend=False):
    rates = ([rate(month, hour, weekend) for hour in range(24)] for month in range(1, 13))
    return [joined(name, *day) for name, day in zip(MONTHS, rates, strict=True)]


@pytest.mark.parametrize(
    "lines",
    [
        [joined("Month", *range(24)), *by_month()],
        [joined("", *range(1, 25)), *by_month()],
        [joined("", *(f"{n % 12 or 12} {'ap'[n // 12]}m" for n in range(24))), *by_month()],
        [joined("month", *(f"{n}:00" for n in range(24)))]
        + [joined(n, line[4:]) for n, line in enumerate(by_month(), 1)],
        [joined("Hour", *MONTHS)]
        + [joined(hour, *(rate(month, hour) for month in range(1, 13))) for hour in range(24)],
        ["month,hour,price"]
        + [joined(month, hour, rate(month, hour)) for month in range(1, 13) for hour in range(24)],
        ["Month,21-16,16-21"] + [joined(MONTHS[n], 11.5 + n, 31.5 + n) for n in range(12)],
    ],
)
def test_months_and_hours(read, lines):
    assert read(lines).values[:, 0].tolist() == [rate(t.month, t.hour) for t in YEAR]


def test_weekends_and_seasons(read):
    hours = joined("", *range(24))
    series = read(["Weekday schedule", hours, *by_month(), "Weekends", hours, *by_month(True)])
    assert series.values[:, 0].tolist() == [rate(t.month, t.hour, t.weekday() > 4) for t in YEAR]
    lines = ["Season,Days,From,To,Price", "Summer (Jun-Sep),Mon-Fri,16:00,21:00,32"]
    lines += ["Jun-Sep,Weekdays,21:00,16:00,9", "Jun-Sep,Sat & Sun,0:00,24:00,9"]
    lines += ["October to May,All,00:00,00:00,9"]
    peak = YEAR.month.isin(range(6, 10)) & (YEAR.weekday < 5) & YEAR.hour.isin(range(16, 21))
    assert read(lines).values[:, 0].tolist() == np.where(peak, 32, 9).tolist()


def test_a_tariff_follows_the_clocks_of_its_zone(read):
    series = read(["hours,price", "07:30-20:00,30", "20:00-07:30,10"], timezone="Europe/London")
    days = series.values.reshape(365, 48)
    assert (days[15].argmax(), days[196].argmax()) == (15, 13)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["from,to,price", "00:00,07:00,8", "08:00,24:00,14"], "no value at 07:00.*Add a row"),
        (["from,to,price", "00:00,09:00,8", "08:00,24:00,14"], "line 3: gives a second price"),
        (["season,hours,price", "summer,0-24,8", "winter,0-24,9"], r"its months \(Jun-Sep\)"),
        (["hours,buy,sell", "0-7,8,1", "7-24,9,2"], 'Set column to one of: "buy", "sell"'),
    ],
)
def test_unclear_tariffs(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(lines)


@pytest.mark.parametrize("minutes", [0, 30, 60])
def test_netcdf_time_bounds(tmp_path, minutes):
    data = xr.Dataset(
        {"p": ("time", PRICES[5:]), "edges": (("time", "side"), np.c_[TIMES, TIMES + HOUR][5:])},
        {"time": ("time", TIMES[5:] + pd.Timedelta(minutes=minutes), {"bounds": "edges"})},
    )
    data.to_netcdf(tmp_path / "p.nc", encoding={"time": {"units": "minutes since 2022-01-01"}})
    profile = load_profile(tmp_path / "p.nc")
    assert np.array_equal(profile.time, TIMES[5:])
    assert profile.values.tolist() == PRICES[5:]


def test_a_very_long_cell_is_no_label_of_a_tariff():
    assert days_in("Peak (Mon-Fri)") == [0, 1, 2, 3, 4]
    assert days_in("(" * 500 + "Mon)") == []


@pytest.mark.parametrize("written", ["(5.25)", "5.25-", "($5.25)", "-\uff15.25"])
def test_a_negative_price_as_accounts_write_it(read, written):
    lines = [joined(f"{time:%F %R}", price) for time, price in zip(TIMES, PRICES, strict=True)]
    lines[0] = f"{TIMES[0]:%F %R},{written}"
    assert read(["time,price", *lines]).values.ravel().tolist() == [-5.25, *PRICES[1:]]


@pytest.mark.parametrize("spelling", ["North.", "NORTH", "\uff2eorth"])
def test_a_label_in_another_spelling_keeps_its_row(read, spelling):
    pairs = list(zip(TIMES, PRICES, strict=True))
    lines = [joined(time, node, price) for time, price in pairs for node in ("North", "South")]
    lines[0] = lines[0].replace("North", spelling)
    assert read(["time,node,price", *lines], select=["North"]).values.ravel().tolist() == PRICES


def test_a_tariff_s_unknown_months_are_named(read):
    lines = ["Months,Hours,Price", "Jan-Mar,0-24,9", "Apr-Sep,0-24,7"]
    lines += ["Autumn,0-12,8", "Oct-Dec,12-24,8"]
    with pytest.raises(InputError, match="line 4: 'Autumn' names no months"):
        read(lines)
