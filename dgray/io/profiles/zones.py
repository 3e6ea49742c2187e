"""Time zones, as an option or a header names them."""

import datetime
import functools
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from dgray._util.arrays import Ints
from dgray._util.errors import InputError
from dgray.io.profiles.dates import Place

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
_HOURS |= {"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "JST": 9}
_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
# Exports headed with these names usually follow the region's clock changes.
_REGIONS = {
    "CET|CEST|MEZ|MESZ": "Europe/Brussels",
    "EET|EEST": "Europe/Athens",
    "WET": "Europe/Lisbon",
    "BST": "Europe/London",
    "EDT|EPT": "America/New_York",
    "PDT|PPT": "America/Los_Angeles",
    "CDT|CPT": "America/Chicago",
    "MDT|MPT": "America/Denver",
    "AEDT": "Australia/Sydney",
    "NZDT|NZST": "Pacific/Auckland",
}
_HOURS |= {"AWST": 8, "KST": 9, "SAST": 2, "HST": -10, "AKST": -9, "MSK": 3, "SGT": 8, "BRT": -3}
_SPELLED_OUT = {
    r"COORDINATED UNIVERSAL|UNIVERSAL TIME|GREENWICH MEAN|ZULU": "UTC",
    r"CENTRAL EUROPE(AN)?( \w+)? TIME|MITTELEUROP\w+": "CET",
    r"EASTERN EUROPEAN( \w+)? TIME": "EET",
    r"AUSTRALIAN EASTERN STANDARD TIME": "AEST",
    r"INDIAN? STANDARD TIME": "UTC+05:30",
    r"CHINA STANDARD TIME|BEIJING TIME": "UTC+8",
    r"JAPAN STANDARD TIME": "JST",
    r"CENTRAL STANDARD TIME": "UTC-6",
    r"(E)ASTERN STANDARD TIME|(M)OUNTAIN STANDARD TIME|(P)ACIFIC STANDARD TIME": r"\1\2\3ST",
    r"(?:(E)ASTERN|(C)ENTRAL|(M)OUNTAIN|(P)ACIFIC)(?: DAYLIGHT| PREVAILING)? TIME": r"\1\2\3\4DT",
}
_JOINED = re.compile(
    r"(?i)(?<=time|hour|date|zeit|tamp)(?=utc|gmt|ces?t|mez|[ep]st)|(?<=utc|gmt)(?=[a-z])"
)


@dataclass(frozen=True)
class Zone:
    name: str
    rules: datetime.tzinfo

    def standard_seconds(self, year: int) -> int:
        """The offset from UTC outside daylight saving."""
        offsets = (self.rules.utcoffset(datetime.datetime(year, month, 15)) for month in (1, 7))
        return min(int(it.total_seconds()) for it in offsets if it is not None)


def offset_seconds(text: str) -> int | None:
    """The offset that `Z`, `+01:00`, `UTC-5` or `CEST` stands for."""
    if found := _OFFSET.fullmatch(text):
        seconds = int(found[2]) * 3600 + int(found[3] or 0) * 60
        return None if seconds > 14 * 3600 else -seconds if found[1] == "-" else seconds
    hours = _HOURS.get(text.strip("()").upper())
    return None if hours is None else hours * 3600


def _fixed(name: str) -> Zone | None:
    seconds = offset_seconds(name)
    if seconds is None:
        return None
    return Zone(name, datetime.timezone(datetime.timedelta(seconds=seconds)))


def named_zone(name: str, source: str) -> Zone:
    """The zone of the `timezone` option."""
    if re.fullmatch(r"[A-Z]+(/[A-Z]+)?", name) and (zone := zone_in(name)):
        return zone
    try:
        return _fixed(name.strip()) or Zone(name, ZoneInfo(name.strip()))
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{source}: timezone = {name!r} is not a known zone. "
            'Give a name such as "Europe/Oslo" or an offset such as "+01:00".'
        ) from None


def zone_of_hours(hours: float) -> Zone | None:
    if not -12 <= hours <= 14:
        return None
    return Zone(f"UTC{hours:+g}", datetime.timezone(datetime.timedelta(hours=hours)))


def spaced(header: str) -> str:
    """`HourUTC` and `hour_utc` as two words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", _JOINED.sub(" ", header))


def without_zone(header: str) -> str:
    """A header in lower case, less the zone that it names."""
    names = "|".join(_HOURS).lower()
    return re.sub(rf"\b(?:in )?(?:{names})\b(?: ?[-+][\d:]+)?", "", spaced(header)).strip()


def zone_in(header: str, *, prose: bool = False, stated: bool = False) -> Zone | None:
    """The zone that a header such as `Time (CET/CEST)` or `HourUTC` names.

    In `prose`, words such as `est` and `wet` count in capitals only. A text that is `stated` to
    be a zone may be a bare offset.
    """
    for name in re.findall(r"[A-Za-z]+(?:/[A-Za-z][\w+-]+){1,2}", header):
        if known := _region_names().get(name.lower()):
            return Zone(known, ZoneInfo(known))
    text = spaced(header).replace("\u2212", "-")
    if prose:
        text = re.sub(r"\b(?:[Ee]st|[Ww]et|[Ee]et|[Cc]est)\b|\b[Cc]et(?= [a-z])", "", text)
    text = text.upper()
    for words, name in _SPELLED_OUT.items():
        text = re.sub(words, name, text)
    if found := re.search(r"(?:UTC|GMT) ?([-+]) ?(\d\d?\.(?:5|75))", text):
        return zone_of_hours(float(found[1] + found[2]))
    if found := re.search(r"(?:UTC|GMT) ?[-+] ?\d\d?(?::?\d\d)?", text):
        return _fixed(found[0].replace(" ", ""))
    for names, region in _REGIONS.items():
        if found := re.search(rf"\b({names})\b", text):
            return Zone(found[0], ZoneInfo(region))
    if found := re.search(r"\b(UTC|GMT|A[EWK]ST|[JKEMPH]ST|SAST|MSK|SGT|BRT)\b", text):
        return _fixed(found[0])
    if not prose and (found := re.search(r"[(\[]([-+]\d\d:\d\d)[)\]]", text)):
        return _fixed(found[1])
    return _fixed(text.strip()) if stated and text.strip() != "CST" else None


@functools.cache
def _region_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def row_offsets(cells: list[str], place: Place) -> tuple[Zone | None, Ints | None]:
    """The one zone that a column of zones names, or else each row's offset."""
    known: dict[str, int | None] = {}
    for cell in dict.fromkeys(cells):
        if not known and "/" in cell and len(set(cells)) == 1 and (zone := zone_in(cell)):
            return zone, None
        known[cell] = offset_seconds(f"+{cell}" if cell[:1].isdigit() else cell)
        if known[cell] is None:
            raise InputError(
                f"{place(cells.index(cell))}: {cell[:60]!r} is not a known zone. Write an offset "
                "such as +01:00, or remove the column and set timezone."
            )
    return None, np.array([known[cell] for cell in cells], dtype=np.int64)
