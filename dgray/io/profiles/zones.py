"""Time zones, as an option or a header names them."""

import datetime
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from dgray._util.errors import InputError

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
}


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


def zone_in(header: str) -> Zone | None:
    """The zone that a header such as `Time (CET/CEST)` or `utc_timestamp` names."""
    text = header.upper().replace("_", " ")
    if found := re.search(r"(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?", text):
        return _fixed(found[0])
    if found := re.search(r"\b[A-Z][a-z]+/[A-Z][A-Za-z_]+", header):
        try:
            return Zone(found[0], ZoneInfo(found[0]))
        except (KeyError, ValueError, OSError):
            pass  # `Date/Time`
    for names, region in _REGIONS.items():
        if found := re.search(rf"\b({names})\b", text):
            return Zone(found[0], ZoneInfo(region))
    found = re.search(r"\b(UTC|GMT|AEST|JST|[EMP]ST)\b", text)
    return _fixed(found[0]) if found else None
