"""Time across the columns, and times of day without dates."""

import numpy as np
import pandas as pd
import pytest

from dgray import InputError

DAYS = pd.date_range("2022-01-30", periods=4)


def joined(*cells):
    return ",".join(map(str, cells))


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def values(count):
    return (np.arange(count) * 7 % 31 + 100.5).tolist()


HEADS = {
    "starts": [clock(n * 30) for n in range(48)],
    "ends": [clock(n * 15 % 1440) for n in range(1, 97)],
    "intervals": [f"{clock(n * 60)}-{clock(n * 60 + 60)}" for n in range(24)],
    "am pm": [f"{n % 12 or 12} {'AP'[n // 12]}M" for n in range(24)],
    "from 0": range(24),
    "periods": range(1, 49),
    "hour ending": [f"HE{n:02}" for n in range(1, 25)],
    "hhmm": [f"kWh_{clock(n * 30).replace(':', '')}" for n in range(1, 49)],
    "decimal hours": [n / 2 for n in range(48)],
}


@pytest.mark.parametrize("form", HEADS)
@pytest.mark.parametrize("date", ["%F", "%d%m%Y"])
def test_a_day_in_each_row(read, form, date):
    count = len(HEADS[form])
    days = np.reshape(values(4 * count), (4, count))
    rows = [joined(77, f"{t:{date}}", *day, sum(day)) for t, day in zip(DAYS, days, strict=True)]
    for ordered in (rows, rows[::-1]):
        series = read([joined("Meter", "Date", *HEADS[form], "Total"), *ordered])
        assert series.values[:, 0].tolist() == values(4 * count)
        assert (series.time[0], series.step_minutes) == (DAYS[0], 1440 // count)


@pytest.mark.parametrize("header", [[], [joined(*range(1, 25))], [joined(*HEADS["am pm"])]])
def test_a_year_of_rows_without_dates(read, header):
    series = read(header + [joined(*day) for day in np.reshape(values(8760), (365, 24))])
    assert series.values[:, 0].tolist() == values(8760)


def test_days_of_23_and_25_hours(read):
    times = pd.date_range("2022", "2023", freq="h", tz="Europe/Madrid", inclusive="left")
    days = pd.Series(values(8760), times).groupby(times.date)
    rows = [joined("Fecha", *range(1, 26)), *(joined(date, *day) for date, day in days)]
    assert read(rows).values[:, 0].tolist() == values(8760)


def test_24_buses_are_not_the_hours_of_a_day(read):
    rows = [joined(DAYS[0].date(), hour, *values(24)) for hour in range(24)]
    series = read([joined("Date", "Hour", *range(1, 25)), *rows], every_column=True)
    assert series.values.tolist() == [values(24)] * 24


def test_a_bad_cell_of_a_day_is_named(read):
    rows = [joined(t.date(), *values(24)) for t in DAYS]
    rows[2] = rows[2].replace("107.5", "high")
    with pytest.raises(InputError, match="line 4, column 'HE02': 'high'"):
        read([joined("Date", *HEADS["hour ending"]), *rows])


@pytest.mark.parametrize(
    "rows",
    [
        [joined(*values(24))],
        [" ".join(map(str, values(24)))],
        [str(values(24))],
        ["A title", joined("load", *values(24)).replace(",", ";").replace(".", ",")],
        [joined(*HEADS["hour ending"]), joined(*values(24))],
        [joined("hour", *range(24)), joined("load", *values(24))],
        [joined(*HEADS["starts"]), joined(*values(48))],
        [joined(*values(8760))],
    ],
)
def test_a_single_row(read, rows):
    series = read(rows)
    assert len(series.values) * series.step_minutes in (1440, 525_600)
    assert series.values[:, 0].tolist() == values(len(series.values))


@pytest.mark.parametrize(
    ("header", "step", "row"),
    [
        ("Hour", 15, lambda m: (m + 15) / 60),
        ("t", 30, lambda m: m / 60),
        ("Time (h)", 10, lambda m: round(m / 60, 2)),
        ("Time", 15, lambda m: clock(m).replace(":", ".")),
        ("Time", 15, lambda m: m / 1440),
        ("Time", 15, lambda m: m),
        ("t", 15, lambda m: clock(m).replace(":", "")),
        ("Hour", 15, lambda m: m // 60 + 1),
        ("Minute", 15, lambda m: m),
        ("From,To", 15, lambda m: f"{clock(m)},{clock((m + 15) % 1440)}"),
    ],
)
def test_one_day_without_a_date(read, header, step, row):
    day = values(1440 // step)
    series = read([f"{header},kW", *(joined(row(n * step), it) for n, it in enumerate(day))])
    assert (str(series.time[0]), series.step_minutes) == ("2001-01-01T00:00:00", step)
    assert series.values[:, 0].tolist() == day


def test_clocks_without_dates_keep_their_time_of_day(read):
    series = read(["time,kW", *(f"{(n + 7) % 24}:00,{it}" for n, it in enumerate(values(72)))])
    assert (str(series.time[0]), series.values[:, 0].tolist()) == (
        "2001-01-01T07:00:00",
        values(72),
    )
    seasons = read(["hour,kW", *(f"{n % 24 + 1},{it}" for n, it in enumerate(values(96)))])
    assert seasons.seasonal
