"""What a column's heading means, in MATPOWER's spelling and in those that papers use."""

import re
import unicodedata

_NODE = "(?:bus|node|busbar)"
_NUMBER = "(?:no|nr|num|number|id|i)"
_LOAD = "(?:nominal|peak|max|maximum|total)?"
_AT_END = f"(?:at)?(?:the)?(?:(?:receiving|to)(?:end)?{_NODE}?)?"
_OHMS = "ohm|milliohm|pu|ohmperkm"


def _end(words: str) -> str:
    return f"(?:{words})(?:end)?{_NODE}?{_NUMBER}?j?|{_NODE}(?:{words})"


def _load(letter: str, words: str) -> str:
    name = f"(?:{letter}[dl]?|(?:{words})(?:power)?)"
    load = "(?:load|demand)?"
    return f"{_AT_END}{_LOAD}{load}{name}?{load}(?:{letter}[dl]?)?{_AT_END}{letter}?"


# role: (its names, its units), on a heading reduced to lower-case letters and digits
_ROLES = {
    "from": (_end("f|fr|from|send|sending|start|source|se"), ""),
    "to": (_end("t|to|rec|recv|receive|receiving|end|target|re"), ""),
    "bus": (f"(?:load)?{_NODE}{_NUMBER}?", ""),
    "type": (f"{_NODE}?type", ""),
    "r": ("(?:br|branch|line)?(?:r|rij|res|resistancer?)", _OHMS),
    "x": ("(?:br|branch|line)?(?:x|xij|xl|reactancex?)", _OHMS),
    "b": ("(?:br|branch|line)?(?:b|susceptanceb?|charging)", "pu|us"),
    "length": ("(?:branch|line)?(?:length|len|l)", "km|m"),
    "rating": (
        "ratea?|rating|smax|imax|maxi|ampacity|(?:line)?(?:capacity|limit)",
        "mva|kva|ka|a",
    ),
    "tap": ("tap|ratio|tapratio", "pu"),
    "shift": ("shift|angle", "deg|degrees?"),
    "status": ("(?:br|branch|line|gen|switch)?status|inservice|closed", ""),
    "p": (_load("p", "real|active"), "kw|mw|w|pu"),
    "q": (_load("q", "reactive"), "kvar|mvar|var|pu"),
    "gs": ("gs", "mw"),
    "bs": ("bs", "mvar"),
    "vm": ("vm", "pu"),
    "va": ("va", "deg|degrees?"),
    "kv": ("basekv|kv|(?:vn|un|vbase|(?:base|rated|nominal)?voltage)kv", "kv"),
    "mva": ("basemva", ""),
    "gen": ("genbus", ""),
    "pg": ("pg", "kw|mw"),
    "qg": ("qg", "kvar|mvar"),
    "qmax": ("qmax", "kvar|mvar"),
    "qmin": ("qmin", "kvar|mvar"),
    "vg": ("vg", "pu"),
}
_PATTERNS = {
    role: re.compile(f"(?:{names})(?:(?:in)?({units}))??")
    for role, (names, units) in _ROLES.items()
}
_NO_EFFECT = re.compile(
    f"(?:branch|br|line|section|s|sl|sr)?{_NUMBER}?|name|index|(?:bus)?area|zone|vmax|vmin|rate[bc]"
    "|angm(?:in|ax)|mbase|pmax|pmin|notes?|comments?|remarks?"
)


def _reduced(heading: str) -> str:
    text = unicodedata.normalize("NFKC", heading[:120]).replace("mΩ", "milliohm").lower()
    text = re.sub("ω|ohms", "ohm", text).replace("μ", "u").replace("/km", "perkm")
    return re.sub("[^a-z0-9]", "", text).replace("perunit", "pu")


def meaning(heading: str) -> tuple[str, str] | None:
    """The column's role and its unit, which is empty if the heading names none."""
    text = _reduced(heading)
    if re.fullmatch(f"|(?:load|demand)?{_AT_END}(?:pu)?", text) and not text.startswith(
        ("to", "receiving")
    ):
        return None
    for role, pattern in _PATTERNS.items():
        if found := pattern.fullmatch(text):
            return role, found[1] or ""
    return None


def has_no_effect(heading: str) -> bool:
    """Whether the column is one that no power flow needs."""
    return bool(_NO_EFFECT.fullmatch(_reduced(heading)))
