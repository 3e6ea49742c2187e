"""Seeded damage to a file: to its values, its lines and its bytes."""

import io
import re
import zipfile
from random import Random

from experiments.fuzz.samples import Files, zipped

_MOST_BYTES_ADDED = 20_000_000
_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
_WORD = re.compile(rb"[\w.]+")
_MARK = re.compile(rb"[^\w.]")
_VALUES = (
    *b"0 -1 1 2 3 0.5 1e-300 1e308 -1e308 1e999 nan inf 99999 2147483648 1,5 1.000,5".split(),
    *(b"", b"9" * 30, b"null", b"true", b"open", b"x", b"#N/A", b"[]", "²".encode(), "é".encode()),
)
_MARKS = (*(bytes([mark]) for mark in b",;\t |\"'\n\r()[]{}<>=:%#!-*\0\xff"), b"", b'""')


def mutated(files: Files, random: Random) -> Files:
    """With one to four changes. A single change is the likeliest, since it reaches furthest."""
    files = dict(files)
    for _ in range(random.choice((1, 1, 1, 2, 2, 4))):
        name = random.choice(list(files))
        files[name] = _changed(files[name], random)
    return files


def _changed(content: bytes, random: Random) -> bytes:
    if content.startswith(b"PK") and random.random() < 0.9:
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = {name: archive.read(name) for name in archive.namelist()}
        except Exception:  # an earlier change broke the archive
            return content
        return zipped(mutated(members, random)) if members else content
    change = random.choices((_value, _word, _mark, _lines, _bytes), (8, 4, 3, 4, 2))[0]
    return change(content, random)


def _replaced(content: bytes, pattern: re.Pattern[bytes], new: bytes, random: Random) -> bytes:
    """One match, or now and then all that are spelt like it."""
    if not (matches := list(pattern.finditer(content))):
        return content + new
    match = random.choice(matches)
    if random.random() < 0.15 and len(matches) * len(new) < _MOST_BYTES_ADDED:
        return pattern.sub(lambda other: new if other[0] == match[0] else other[0], content)
    return content[: match.start()] + new + content[match.end() :]


def _value(content: bytes, random: Random) -> bytes:
    return _replaced(content, _NUMBER, random.choice(_VALUES), random)


def _word(content: bytes, random: Random) -> bytes:
    return _replaced(content, _WORD, random.choice([*_WORD.findall(content), *_VALUES]), random)


def _mark(content: bytes, random: Random) -> bytes:
    marks = random.choice(_MARKS) * random.choice((1, 1, 1, 2, 3000))
    return _replaced(content, _MARK, marks, random)


def _lines(content: bytes, random: Random) -> bytes:
    """Drops, repeats or moves a few lines."""
    lines = content.split(b"\n")
    start = random.randrange(len(lines))
    taken = lines[start : start + random.choice((1, 1, 2, 5))]
    del lines[start : start + len(taken)]
    for _ in range(random.choice((0, 0, 1, 2))):
        place = random.choice((start, random.randint(0, len(lines))))
        lines[place:place] = taken
    return b"\n".join(lines)


def _bytes(content: bytes, random: Random) -> bytes:
    """Cuts the file short, or overwrites a byte."""
    place = random.randint(0, len(content))
    if random.random() < 0.3:
        return content[:place]
    return content[:place] + random.randbytes(1) + content[place + 1 :]
