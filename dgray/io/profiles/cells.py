"""What a cell of a profile file holds: a stamp, a number, nothing or text."""

import re
from typing import Literal
from unicodedata import normalize

from dgray.io.profiles.languages import MONTHS, in_english

Kind = Literal["stamp", "number", "missing", "text"]

MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "?", ".", "na", "n/a", "n.a.", "n/e", "nan"}
    | {"#n/a", "#nv", "null", "none", "missing"}
)

_MONTH = rf"(?:{'|'.join(MONTHS)})\.?"
_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_DATE = (
    r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?\.?"
    r"|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d(?![:\d]))"
    rf"|{_COMPACT}|[0-3]?\d[0-3]\d(?:19|20)\d\d(?=[ T]\d\d?:)"
    rf"|\d{{4}}[-/. ]+{_MONTH}[-/ ]\d\d?\.?"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}(?:[-/, ]*(?:\d{{4}}|\d\d(?![:\d])))?"
    rf"|{_MONTH}[- ]\d\d?(?:st|nd|rd|th)?(?:[-, ]+\d{{4}})?"
    r"|\d\d?[-/]\d\d?|\d\d?\.\d\d?\."
)
_CLOCK = r"\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\b\.?)?|\d\d? ?[ap]\.?m\.?"
_AFTER_DATE = r"\d\d?\.\d\d(?:\.\d\d)?|\d\d(?:\d\d){0,2}"
_ZONE = r"(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|[A-Z]+(?:/[A-Z][\w+-]+){1,2}|[A-Z]{2,3}T|UTC|MES?Z|Z"
STAMP = re.compile(
    r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:(?P<date>{_DATE})(?:,?\s+|[T:_]|$|(?<=\d{{8}})))?"
    rf"(?P<clock>{_CLOCK}|(?(date)(?:{_AFTER_DATE})|(?!)))?"
    rf"(?: ?[(\[]?(?P<zone>{_ZONE})[)\]]?(?:\[\w+/[\w/]+\])?)?"
    r"(?P<until>\s*(?:[-\u2013/]|to)\s*\d.*)?",
    re.IGNORECASE | re.ASCII,
)
_CLOCK_INTERVAL = re.compile(r"(\d\d?:\d\d)[-\u2013](\d\d?:\d\d)$")
_HOUR_INTERVAL = re.compile(r"^(\d\d?)(?:\s-\s|\s?\u2013\s?)(\d\d?)(?: ?h)?$")
_CURRENCY = re.compile(r"\s?[$€£¥]\s?")
_DEBIT = re.compile(r"\((\d[\d' ]*[.,][\d.,]*\d)\)|(\d[\d' ]*[.,][\d.,]*\d)-")
_NUMBER = re.compile(r"[-+\u2212]?(?=[.,]?\d)[\d.,\s'\u2019]+(?:[eE][-+]?\d+)?")
_COMPACT_STAMP = re.compile(rf"{_COMPACT}(?:\d\d){{0,3}}")


def match_stamp(cell: str) -> re.Match[str] | None:
    """The date, clock, zone and end of a stamp. A bare `01:00-02:00` is an interval."""
    if len(cell) > 90:
        return None
    if len(cell) < 12:
        cell = _CLOCK_INTERVAL.sub(r"\1 - \2", _HOUR_INTERVAL.sub(r"\1:00-\2:00", cell))
    found = STAMP.fullmatch(in_english(cell))
    return found if found and (found["date"] or found["clock"]) else None


def clock_seconds(clock: str | None) -> int | None:
    if clock is None:
        return 0
    parts = re.findall(r"\d\d?", clock)[:3]
    hour, minute, second = (*map(int, parts), 0, 0)[:3]
    if half := re.search("[ap]", clock.lower()):
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half[0] == "p")
    if hour > 24 or minute > 59 or second > 60:
        return None
    return hour * 3600 + minute * 60 + second


def as_plain_number(cell: str) -> str:
    """Without a currency, and with a minus in front where accounts write (5.25) or 5.25-."""
    plain = _CURRENCY.sub("", normalize("NFKC", cell))
    return f"-{debit[1] or debit[2]}" if (debit := _DEBIT.fullmatch(plain)) else plain


def kind(cell: str) -> Kind:
    if cell.lower() in MISSING:
        return "missing"
    if _COMPACT_STAMP.fullmatch(cell):
        return "stamp"
    if _NUMBER.fullmatch(as_plain_number(cell)) and not re.match(r"\d{1,4}\. ?\d\d?\.", cell):
        return "number"
    return "stamp" if match_stamp(cell) else "text"
