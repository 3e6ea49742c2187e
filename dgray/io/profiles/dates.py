"""Dates as written, turned into days since 1970."""

import datetime
import re
from collections.abc import Callable

import numpy as np

from dgray._util.arrays import Ints
from dgray._util.errors import InputError
from dgray.io.profiles.languages import MONTHS

COMMON_YEAR = 2001  # the nominal years of files that name none
LEAP_YEAR = 2004
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NO_YEAR = 1804  # a leap year that no profile is from

Place = Callable[[int], str]


def to_days(
    texts: list[str], order: str | None, place: Place, header: str = ""
) -> tuple[Ints, bool]:
    """Each date's day, and whether its year is real rather than nominal.

    A `header` such as `Date (MM/DD/YYYY)` settles an order that the dates leave open.
    """
    distinct = list(dict.fromkeys(texts))
    raw = {it: [_day(text, it) for text in distinct] for it in _orders(distinct[0], order)}
    valid = {
        name: [day for day in days if day is not None]
        for name, days in raw.items()
        if None not in days
    }
    if not valid:
        best = min(raw.values(), key=lambda days: days.count(None))
        text = distinct[best.index(None)]
        fix = (
            f'Correct it, or change date_order = "{order}".'
            if order and not re.match(r"\d{4}\D", text)
            else "Correct it."
        )
        raise InputError(f"{place(texts.index(text))}: {text!r} is not a date. {fix}")
    spelled = re.search(r"(dd|mm|yy)(?:yy)?\W?(dd|mm)\W?(dd|yy)", header.lower())
    if (
        spelled
        and (stated := "".join(it[0] for it in spelled.groups())) in valid
        and len(distinct) <= 12
    ):
        valid = {stated: valid[stated]}
    name = min(valid, key=lambda it: max(valid[it]) - min(valid[it]))
    rivals = [it for it in valid if valid[it] != valid[name]]
    if rivals and len(distinct) <= 12:  # more days in a row fit one order only
        at = next(n for n, day in enumerate(valid[name]) if day != valid[rivals[0]][n])
        choices = " or ".join(
            f'date_order = "{it}" ({np.datetime64(days[at], "D").item():%d %B})'
            for it, days in valid.items()
        )
        raise InputError(
            f"{place(texts.index(distinct[at]))}: the date {distinct[at]!r} can be read in "
            f"several ways. Set {choices}."
        )
    lookup = dict(zip(distinct, valid[name], strict=True))
    return _settle_years(np.array([lookup[text] for text in texts], dtype=np.int64))


def are_consecutive_days(texts: list[str]) -> bool:
    """Whether numbers such as 01072022 or 220701, or Excel's, are dates that follow each other."""
    distinct = list(dict.fromkeys(texts))
    if len(distinct) < 2 or not all(re.fullmatch(r"\d{5,8}", it) for it in distinct):
        return False
    readings = [[_day(it, order) for it in distinct] for order in ("dmy", "mdy", "ymd")]
    if all(20_000 < int(it) < 80_000 for it in distinct):
        readings.append([int(it) for it in distinct])
    return any(
        None not in days and np.mean(np.abs(np.diff(np.array(days))) == 1) > 0.9
        for days in readings
    )


def new_year(days: int) -> int:
    """The first day of the nominal year of so many days."""
    return datetime.date(LEAP_YEAR if days == 366 else COMMON_YEAR, 1, 1).toordinal() - _EPOCH


def _orders(text: str, order: str | None) -> list[str]:
    if order:
        return [order]
    short_year = re.fullmatch(r"\d\d[-/]\d\d[-/]\d\d|\d{5,6}", text)
    return ["dmy", "mdy", "ymd"] if short_year else ["dmy", "mdy"]


def _day(text: str, order: str) -> int | None:
    parts = re.findall(r"\d+", text)
    word = re.search("|".join(MONTHS), text.lower())
    if not parts:
        return None
    if word:
        named = "yd" if parts and len(parts[0]) == 4 else "dy"
        fields = dict(zip(named, parts, strict=False), m=str(MONTHS.index(word[0]) + 1))
    elif len(parts) == 1:
        fields = _packed(parts[0], order)
    elif len(parts) == 2:
        fields = dict(zip(order.replace("y", ""), parts, strict=True))
    else:
        fields = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=False))
    try:
        year = int(fields.get("y", _NO_YEAR))
        if year < 100:
            year += 2000 if year < 70 else 1900
        if "y" in fields and not 1850 <= year <= 2200:
            return None
        return datetime.date(year, int(fields["m"]), int(fields["d"])).toordinal() - _EPOCH
    except (ValueError, KeyError, OverflowError):
        return None


def _packed(digits: str, order: str) -> dict[str, str]:
    """The fields of a date without separators. A spreadsheet may have dropped a leading zero."""
    digits = digits.zfill(6 if len(digits) <= 6 else 8)
    if len(digits) == 6:
        return dict(zip(order, (digits[:2], digits[2:4], digits[4:]), strict=True))
    if order == "ymd" or digits[4:6] <= "12":
        return {"y": digits[:4], "m": digits[4:6], "d": digits[6:]}
    return dict(zip(order, (digits[:2], digits[2:4], digits[4:]), strict=True))


def _settle_years(days: Ints) -> tuple[Ints, bool]:
    """Gives nominal years to dates without one, and to a typical year's assorted months."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    month = months.astype(np.int64) % 12
    day = days - months.astype("datetime64[D]").astype(np.int64)
    turns = np.diff(months.astype(np.int64))
    turns = turns[turns != 0]
    typical = len(turns) <= 12 and (turns % 12 == 1).all() and (turns != 1).any()
    if not typical and months[0] >= np.datetime64("1850"):
        return days, True
    change = np.diff(month, prepend=month[0])
    year = np.cumsum((change == -11).astype(np.int64) - (change == 11))
    leap_days = (month == 1) & (day == 28)
    year += LEAP_YEAR - year[leap_days][0] if leap_days.any() else COMMON_YEAR - year.min()
    starts = ((year - 1970) * 12 + month).astype("datetime64[M]").astype("datetime64[D]")
    return starts.astype(np.int64) + day, False
