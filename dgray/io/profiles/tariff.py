"""Time-of-use tariffs: prices by time of day, day of the week and month, without dates."""

import re
from collections import Counter
from itertools import product

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.io.profiles.cells import kind
from dgray.io.profiles.columns import EVERY, WEATHER, Wanted, choose_columns
from dgray.io.profiles.dates import new_year
from dgray.io.profiles.languages import MONTHS
from dgray.io.profiles.metadata import read_metadata
from dgray.io.profiles.options import ReadOptions
from dgray.io.profiles.raw import RawColumns, Stamps, step_place
from dgray.io.profiles.rows import Rows
from dgray.io.profiles.tariff_labels import DAYS, READERS, Labels, bands, days_in, topic_of
from dgray.io.profiles.values import find_decimal, to_values
from dgray.io.profiles.zones import Zone, named_zone

_MOST_ROWS = 2400  # quarter hours of two kinds of day in each month
_END = re.compile(r"(?i)(?<![a-z])(to|until|till|end|ende|stop|bis|fin|hasta|til|tot)(?![a-z])")


def read_tariff(rows: Rows, wanted: Wanted, options: ReadOptions) -> RawColumns | None:
    """One day of the tariff, or a year if its days differ. None if the table is no tariff."""
    if len(rows.lines) > _MOST_ROWS or wanted is EVERY or wanted is WEATHER:
        return None
    table = [rows.cells(row) for row in range(len(rows.lines))]
    header, body = _header_and_body(table)
    if len(body) < 2:
        return None
    columns = [["".join(table[row][n : n + 1]) for row in body] for n in range(len(header))]
    topics = [topic_of(cells, name) for cells, name in zip(columns, header, strict=True)]
    prices = [n for n, topic in enumerate(topics) if topic == "number"]
    if not prices or "date" in topics:
        return None
    names = [header[n] or f"column {n + 1}" for n in prices]
    headed = [n for n in prices if topic_of([header[n]], "hour") in READERS]
    across = topic_of([header[n] for n in headed], "hour") if len(headed) > 1 else None
    if across not in READERS or across in topics or wanted in names:
        across = None
    order = sorted(range(len(header)), key=lambda n: bool(_END.search(header[n])))
    labelled = {n: topics[n] for n in order if topics[n] in READERS}
    labels = [_row_labels(table, row, labelled, body) for row in body]
    seasonal = across in ("months", "days") or any(
        len({own.get(topic) for own in labels}) > 1 for topic in ("months", "days")
    )
    if across:
        labels = [own | {across: header[n]} for own, n in product(labels, headed)]
    spans = bands(labels)
    lengths = [len(minutes) for minutes in spans]
    if not spans or not (seasonal or (len(spans) < 24 and max(lengths) > 60 and not across)):
        return None
    if max(lengths) <= 60 and len(spans) in (96, 8760):  # the seasons' days
        return None
    chosen = headed if across else [prices[choose_columns(names, wanted, rows.source)[0]]]
    cells = list(product(body, chosen))
    decimal = options.decimal or find_decimal(rows, body, chosen)
    texts = ["".join(table[row][n : n + 1]) for row, n in cells]
    values = to_values(texts, decimal, lambda cell: rows.place(cells[cell][0]))
    week = np.full((12, 7, 1440), np.nan)
    for (row, _), own, minutes, value in zip(cells, labels, spans, values, strict=True):
        when = np.ix_(*(READERS[key](own.get(key, "all")) for key in ("months", "days")), minutes)
        if (~np.isnan(week[when]) & (week[when] != value)).any():
            if len(body) > 24 and "months" not in own:  # days in a row, with their names
                return None
            _refuse_unknown_labels(rows, body, columns, topics)
            raise InputError(
                f"{rows.place(row)}: gives a second price for a time that an earlier row covers. "
                "Give each row its months (Jun-Sep), days (Mon-Fri) and hours (07:00-16:00)."
            )
        week[when] = value
    if np.isnan(week).any():
        month, day, minute = np.argwhere(np.isnan(week))[0]
        raise InputError(
            f"{rows.source}: the tariff has no value at {minute // 60:02}:{minute % 60:02} on "
            f"{DAYS[day].title()} in {MONTHS[month].title()}. Add a row, or check that "
            "each price is a plain number and each band ends where the next one starts."
        )
    around = [line for row, line in enumerate(table) if row not in body and line != header]
    units = [cell for n, cell in enumerate(header) if n not in prices] + table[body[0]]
    metadata = read_metadata([*around, units, *rows.comments.values()])
    zone = named_zone(options.timezone, rows.source) if options.timezone else metadata.zone
    stamps, series = _on_the_calendar(week, zone)
    return RawColumns(
        rows.source,
        ["value" if across else names[prices.index(chosen[0])]],
        series[:, None],
        stamps,
        step_place(rows.source),
        ["The rows are read as a tariff, and each value holds over its hours, days and months."],
        metadata,
        unit=header[chosen[0]],
        by_weekday=bool(np.ptp(week, axis=1).any()),
    )


def _refuse_unknown_labels(
    rows: Rows, body: list[int], columns: list[list[str]], topics: list[str]
) -> None:
    """A column that names months or days in some rows was passed over for the other rows."""
    for cells in (own for own, topic in zip(columns, topics, strict=True) if topic == "text"):
        for topic, example in (("months", "Jun-Sep"), ("days", "Mon-Fri")):
            unknown = [n for n, cell in enumerate(cells) if not READERS[topic](cell)]
            if 0 < len(unknown) <= len(cells) / 2:
                raise InputError(
                    f"{rows.place(body[unknown[0]])}: {cells[unknown[0]][:60]!r} names no {topic}. "
                    f"Write them as in {example}."
                )


def _header_and_body(table: list[list[str]]) -> tuple[list[str], list[int]]:
    """The body is the rows whose last number is in the usual column."""
    lasts = {
        row: max(numbers)
        for row, cells in enumerate(table)
        if (numbers := [n for n, cell in enumerate(cells) if kind(cell) == "number"])
        and not re.match(r"(?i)total|sum(?!mer)|mean|average", cells[0])
    }
    last = max(Counter(lasts.values()).most_common(1), default=(0, 0))[0]
    body = [row for row in lasts if lasts[row] == last]
    if not body:
        return [], []
    header = table[body[0]]
    if "".join(header[: last + 1][-22:]) not in (
        "".join(map(str, range(n, n + 22))) for n in (2, 3)
    ):
        above = [line for line in table[: body[0]] if "".join(line[last : last + 1]).strip("-")]
        above = above[-2:]
        has_units = len(above) == 2 and re.search("(?i)/ ?[km]wh", above[1][last])
        if not (has_units and above[0][0] and not above[1][0]):
            above = above[-1:]
        header = list(map(" ".join, zip(*above, strict=False)))
    header = [cell.strip() for cell in header] or [""] * len(table[body[0]])
    return header, [row for row in body if table[row][1:] != header[1:]]


def _row_labels(
    table: list[list[str]], row: int, topics: dict[int, str], body: list[int]
) -> Labels:
    """Two columns on one topic are a range. A title such as `Weekends` heads the rows below it."""
    labels: Labels = {}
    for column, topic in topics.items():
        if cell := "".join(table[row][column : column + 1]):
            labels[topic] = f"{labels[topic]} - {cell}" if topic in labels else cell
    for above in range(row if "days" not in labels and len(body) <= 48 else 0):
        titles = re.findall(r"(?i)week(?:day|end)", table[above][0])
        if len(titles) == 1 and above not in body and days_in(titles[0]):
            labels["days"] = titles[0]
    return labels


def _on_the_calendar(week: Floats, zone: Zone | None) -> tuple[Stamps, Floats]:
    """The hours are those of the zone's clocks, and the stamps are in its standard time."""
    import pandas as pd

    changes = np.flatnonzero(np.diff(week, axis=2).any(axis=(0, 1))) + 1
    step = int(np.gcd.reduce(changes, initial=60))
    # 2018 has the weekdays of the nominal year, and today's rules for daylight saving.
    times = clock = pd.date_range("2018", "2019", freq=f"{step}min", inclusive="left")
    if zone:
        in_utc = times.tz_localize("UTC") - pd.Timedelta(seconds=zone.standard_seconds(2018))
        clock = in_utc.tz_convert(zone.rules)
    days = week[clock.month - 1, clock.weekday, clock.hour * 60 + clock.minute].reshape(365, -1)
    values = days.ravel() if np.ptp(days, axis=0).any() else days[0]
    seconds = new_year(365) * 86400 + 60 * step * np.arange(len(values))
    return Stamps(seconds, dated=False, ends=False), values
