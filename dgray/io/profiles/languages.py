"""Dates that are spelled in another language, put into English."""

# ruff: noqa: RUF001

import functools
import re
import unicodedata

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Without accents. An abbreviation is read if it fits one month only.
_NAMES = (
    "january januar januari janvier janner enero janeiro gennaio ianuarie tammikuuta styczen "
    "stycznia leden ledna ocak январь января ιανουαριου",
    "february februar februari fevrier febrero fevereiro febbraio februarie helmikuuta luty "
    "lutego unora subat февраль февраля φεβρουαριου",
    "march marz maerz mrz maart mrt mars marts marzo marco maret martie marcius maaliskuuta "
    "marzec marca brezen brezna март марта μαρτιου",
    "april avril abril aprile aprilie aprilis huhtikuuta kwiecien kwietnia duben dubna nisan "
    "апрель апреля απριλιου",
    "may mai mei maj mayo maio maggio majus toukokuuta maja kveten kvetna mayıs маи мая μαιου",
    "june juni juin junio junho giugno iunie junius kesakuuta czerwiec czerwca cerven cervna "
    "haziran июнь июня ιουνιου",
    "july juli juillet julio julho luglio iulie julius heinakuuta lipiec lipca cervenec cervence "
    "temmuz июль июля ιουλιου",
    "august augustus augusti aout agosto agustus augusztus elokuuta sierpien sierpnia srpen "
    "srpna agustos август августа αυγουστου",
    "september septembre septiembre setembro settembre septembrie szeptember syyskuuta wrzesien "
    "wrzesnia zari eylul сентябрь сентября σεπτεμβριου",
    "october oktober octobre octubre outubro ottobre octombrie lokakuuta pazdziernika rijen "
    "rijna ekim октябрь октября οκτωβριου",
    "november novembre noviembre novembro noiembrie marraskuuta listopada listopadu kasım "
    "ноябрь ноября νοεμβριου",
    "december dezember desember decembre diciembre dezembro dicembre decembrie joulukuuta "
    "grudzien grudnia prosinec prosince aralık декабрь декабря δεκεμβριου",
)
_WORD = re.compile(r"[^\W\d_]{3,}")
_FILLER = re.compile(r"(?i)(?<= )(?:del?|uhr|klo?|[àa]s?|um|om|г|r)(?:\.|(?= )|$)|(?<=\d)er\b")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_WEEKDAY = re.compile(r"^[^\W\d_]{2,}(?:-feira)?\.?,? (?=\d+[-/.]\d+[-/.]\d|\d+\.? ?[^\W\d_]{3})")


@functools.lru_cache(maxsize=4096)
def month_of(word: str) -> int | None:
    """The month, from 1, that a name or its abbreviation stands for."""
    letters = unicodedata.normalize("NFKD", word.lower().rstrip("."))
    plain = "".join(it for it in letters if not unicodedata.combining(it))
    if plain in MONTHS:
        return MONTHS.index(plain) + 1
    months = [names.split() for names in _NAMES]
    found = [n for n, names in enumerate(months, 1) if plain in names] or [
        n for n, names in enumerate(months, 1) if any(it.startswith(plain) for it in names)
    ]
    return found[0] if len(found) == 1 and len(plain) > 2 else None


def in_english(cell: str) -> str:
    """`lunes, 15 de mayo de 2023` as `15 may 2023`. Other words stay as they are."""
    if cell.isascii() and not re.search("[A-Za-z]{2}", cell):
        return cell
    text = _EAST_ASIAN.sub(r"\1-\2-\3 ", unicodedata.normalize("NFKC", cell))
    text = _WEEKDAY.sub("", " ".join(_FILLER.sub("", text).split()))
    return _WORD.sub(lambda it: MONTHS[n - 1] if (n := month_of(it[0])) else it[0], text)
