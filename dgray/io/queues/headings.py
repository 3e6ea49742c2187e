"""Which column of a queue holds what."""

import re
import unicodedata
from typing import NamedTuple

from dgray._util.errors import InputError, listing
from dgray.io.sheets import Sheet

_BUS = "(?:bus|busbar|node|poi|pcc|pointof(?:inter)?connection|(?:inter)?connectionpoint)"
_NUMBER = "(?:id|no|nr|num|number|ref|reference|code)"
_ASKED = "(?:requested|asked|proposed|installed|rated|nameplate|max|maximum|project|system|total)?"
_SIZE = "(?:size|capacity|power|activepower|rating|output|request|p)?"
_NAMES_A_SIZE = "(?=p$|.*(?:w|size|capacity|rating|output))"
# By role, patterns on a heading's lower-case letters and digits. An earlier pattern is preferred.
_PATTERNS = {
    "bus": (f"(?:connection|poi)?{_BUS}(?:name|{_NUMBER})?",),
    "name": (
        "name",
        "(?:request|project|application)(?:name)?",
        "(?:applicant|customer|site|plant|developer)(?:name)?",
        f"(?:request|project|application|queue|case)?{_NUMBER}",
    ),
    "size": (
        f"{_NAMES_A_SIZE}{_ASKED}(?:ac)?{_SIZE}(?:ac)?(?:in)?(?P<unit>kw|mw|w)?(?:ac|e|p)?{_ASKED}",
    ),
    "unit": ("(?:size)?units?",),
    "technology": (
        "tech|technology(?:type)?",
        "(?:project|request|resource|generation|generator|der|fuel)?(?:type|kind)|fuel|resource",
    ),
    "power_factor": ("pf|powerfactor(?:pf)?|cos(?:phi|φ|ϕ)",),
    "phase": ("phase|phasing",),
    "phases": ("phases|(?:number|no)ofphases",),
}
_MOST_COLUMNS = 16_384  # as in a worksheet
_NEEDED = ("name", "bus", "size")
_EXAMPLE = "Head the columns name, bus, and mw or kw."


class Columns(NamedTuple):
    sheet: Sheet
    header: int  # its place among the sheet's rows
    first: int  # that of the first request
    place: dict[str, int]  # by role
    size_unit: str  # empty if the heading names none

    @property
    def unused(self) -> list[str]:
        headings = enumerate(self.sheet.rows[self.header])
        return [text for place, text in headings if text and place not in self.place.values()]


def reduced(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text[:120]).lower())


def find_columns(sheets: list[Sheet], source: str) -> Columns:
    """The one sheet that holds a queue. Any rows above its headings are a title."""
    found = []
    nearest: list[str] = []
    most_roles = -1
    for sheet in sheets:
        _check_width(sheet)
        for header, cells in enumerate(sheet.rows):
            roles = _roles(cells)
            if all(role in roles for role in _NEEDED):
                found.append(_columns(sheet, header, roles))
                break
            if (count := len(roles.keys() & _NEEDED)) > most_roles:
                most_roles = count
                nearest = cells
    if len(found) > 1:
        names = listing(repr(columns.sheet.name) for columns in found)
        raise InputError(f"{source}: the sheets {names} each hold a queue. Keep one of them.")
    if not nearest and not found:
        raise InputError(f"{source}: it is empty. {_EXAMPLE}")
    if not found:
        lacking = " or the ".join(role for role in _NEEDED if role not in _roles(nearest))
        raise InputError(
            f"{source}: no column holds the {lacking}. The headings seem to be "
            f"{listing(map(repr, filter(None, nearest)), most=12)}. {_EXAMPLE}"
        )
    return found[0]


def _check_width(sheet: Sheet) -> None:
    for row, cells in enumerate(sheet.rows):
        if len(cells) > _MOST_COLUMNS:
            raise InputError(
                f"{sheet.place(row)}: it has {len(cells):,} cells, and a queue may have "
                f"{_MOST_COLUMNS:,} columns. Remove the empty ones."
            )


def _roles(headings: list[str]) -> dict[str, list[int]]:
    """For each role, the columns that match its most preferred pattern."""
    texts = {place: text for place, text in enumerate(map(reduced, headings)) if text}
    roles = {}
    for role, patterns in _PATTERNS.items():
        for pattern in patterns:
            if places := [place for place, text in texts.items() if re.fullmatch(pattern, text)]:
                roles[role] = places
                texts = {place: text for place, text in texts.items() if place not in places}
                break
    return roles


def _columns(sheet: Sheet, header: int, roles: dict[str, list[int]]) -> Columns:
    headings = sheet.rows[header]
    for role, places in roles.items():
        if len(places) > 1 and role != "name":
            raise InputError(
                f"{sheet.place(header)}: {' and '.join(repr(headings[n]) for n in places)} could "
                f"each be the {role.replace('_', ' ')}. Rename or remove all but one."
            )
    place = {role: places[0] for role, places in roles.items()}
    size = re.fullmatch(_PATTERNS["size"][0], reduced(headings[place["size"]]))
    assert size is not None
    for below in sheet.rows[header + 1 : header + 2]:
        unit = reduced("".join(below[place["size"] :][:1]))
        if unit in ("kw", "mw") and size["unit"] in (None, unit):  # a row of units
            return Columns(sheet, header, header + 2, place, unit)
    return Columns(sheet, header, header + 1, place, size["unit"] or "")
