"""The weather formats that have no headers, EPW and TMY2, read with pvlib."""

import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from dgray._util.errors import InputError
from dgray.io.profiles.clocks import DAY, HOUR, to_numbers
from dgray.io.profiles.columns import choose_columns
from dgray.io.profiles.dates import to_days
from dgray.io.profiles.limits import check_weather_rows
from dgray.io.profiles.metadata import Metadata
from dgray.io.profiles.raw import RawColumns
from dgray.io.profiles.rows import Rows
from dgray.io.profiles.stamps import Stamps
from dgray.io.profiles.values import to_values
from dgray.io.profiles.zones import zone_of_hours
from dgray.timeseries.series import Site

_EPW_FIELDS = 35
_EPW_MISSING = {
    "ghi": 9999,
    "dni": 9999,
    "dhi": 9999,
    "temp_air": 99.9,
    "temp_dew": 99.9,
    "relative_humidity": 999,
    "atmospheric_pressure": 999_999,
    "wind_direction": 999,
    "wind_speed": 999,
}
_TMY2_STATION = re.compile(
    r"(?i)\s*(\d{5}) .{1,40} ([-+]?\d\d? +[NS] +\d+ +\d+ +[EW] +\d+ +\d+ +-?\d+)\s*"
)
_TMY2_WIDTH = 142
_TMY2_COLUMNS = {"GHI": "ghi", "DNI": "dni", "DHI": "dhi", "RHum": "relative_humidity"}
_TMY2_TENTHS = {"DryBulb": "temp_air", "DewPoint": "temp_dew", "Wspd": "wind_speed"}


def read_weather_table(
    rows: Rows, wanted: str | list[str] | None, *, every_column: bool
) -> RawColumns | None:
    """The chosen columns if the file is EPW or TMY2, else None."""
    head = [rows.cells(row) for row in range(min(len(rows.lines), 20))]
    starts = [cells[0].upper() for cells in head]
    if "LOCATION" in starts and "DATA PERIODS" in starts:
        station, first = starts.index("LOCATION"), starts.index("DATA PERIODS") + 1
        reader = _epw
    elif found := [n for n, it in enumerate(head[:5]) if _TMY2_STATION.fullmatch(" ".join(it))]:
        station, first, reader = found[0], found[0] + 1, _tmy2
    else:
        return None
    check_weather_rows(len(rows.lines), rows.source)
    if first >= len(rows.lines):
        raise InputError(f"{rows.place(first - 1)}: no weather follows. Download the file again.")

    def place(row: int) -> str:
        return rows.place(first + row)

    try:
        data, about = reader(rows, station, first)
        site = Site(float(about["latitude"]), float(about["longitude"]))
        zone = zone_of_hours(float(about["TZ"]))
        if zone is None or not (abs(site.latitude) <= 90 and abs(site.longitude) <= 180):
            raise ValueError("its latitude, longitude or zone is out of range")
    except InputError:
        raise
    except Exception as error:  # pvlib reports a damaged file as many types
        cause = str(error).partition("\n")[0][:80]
        raise InputError(
            f"{rows.place(station)}: not a readable weather file ({cause}). "
            "Correct this line, or download the file again."
        ) from None
    names = [name for name in _EPW_MISSING if name in data]
    names = [
        names[n] for n in choose_columns(names, wanted, rows.source, every_column=every_column)
    ]
    values = [to_values(data[name].astype(str).tolist(), ".", place) for name in names]
    dates = [f"{y:.0f}-{m:.0f}-{d:.0f}" for y, m, d in data[["year", "month", "day"]].to_numpy()]
    days, dated = to_days(dates, "ymd", place)
    seconds = days * DAY + (data["hour"].to_numpy().astype(np.int64) - 1) * HOUR
    per_hour = int((seconds[:60] == seconds[0]).sum())
    seconds += np.arange(len(seconds)) % per_hour * (HOUR // per_hour)
    return RawColumns(
        rows.source,
        names,
        np.column_stack(values),
        Stamps(seconds, dated, ends=False),
        place,
        np.array(rows.lines[first:]),
        [],
        Metadata(zone, site),
        {name: (_EPW_MISSING[name],) for name in names} if reader is _epw else {},
    )


def _epw(rows: Rows, station: int, first: int) -> tuple[Any, dict[str, Any]]:
    from pvlib.iotools import read_epw

    def plain(cells: list[str]) -> str:
        return ",".join(cell.replace(",", ".").replace('"', "") for cell in cells)

    def place(row: int) -> str:
        return rows.place(first + row)

    times, rests = [], []
    for row in range(first, len(rows.lines)):
        cells = rows.cells(row)
        if len(cells) < 22:
            raise InputError(
                f"{rows.place(row)}: is not an EPW record of {_EPW_FIELDS} cells. "
                "Correct it or remove the row."
            )
        times.append(cells[:4])
        rests.append(plain((cells + [""] * _EPW_FIELDS)[4:_EPW_FIELDS]))
    # These name the line at fault, which pvlib does not.
    columns = [
        to_numbers([it[n] for it in times], most, place).astype(int).tolist()
        for n, most in enumerate((2200, 31, 31, 24))
    ]
    to_days(list(map("{}-{}-{}".format, *columns[:3])), "ymd", place)
    lines = list(map("{},{},{},{},{}".format, *columns, rests))
    location = [cell for cell in rows.cells(station) if cell][-4:]
    head = [plain(["LOCATION", *"-----", *location]), *["-"] * 6, "," * (_EPW_FIELDS - 1)]
    data, about = read_epw(io.StringIO("\n".join(head + lines)))
    return data, about


def _tmy2(rows: Rows, station: int, first: int) -> tuple[Any, dict[str, Any]]:
    from pvlib.iotools import read_tmy2

    # pvlib fails on a station's name that has spaces.
    lines = [_TMY2_STATION.sub(r" \1 - - \2", " ".join(rows.cells(station)).upper())]
    for row in range(first, len(rows.lines)):
        lines.append(" " + " ".join(rows.cells(row)))
        if len(lines[-1]) != _TMY2_WIDTH or not lines[-1][1:21].isdigit():
            raise InputError(
                f"{rows.place(row)}: is not a TMY2 record of {_TMY2_WIDTH} characters. "
                "Correct it, or download the file again."
            )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weather.tm2"
        path.write_text("\n".join(lines) + "\n", encoding="ascii", errors="replace")
        data, about = read_tmy2(str(path))
    data["year"] += 1900
    for name in _TMY2_TENTHS:
        data[name] /= 10
    return data.rename(columns=_TMY2_COLUMNS | _TMY2_TENTHS), about
