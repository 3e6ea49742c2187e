"""Parts a script into statements, and finds what each one assigns, without evaluating it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dgray.io.matlab.expressions import NAME, STRING

OPENERS = ("if", "for", "parfor", "while", "switch", "try")
CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_ALONE = (*CLOSERS, "else", "try", "otherwise")
_KEYWORDS = (*OPENERS, *_ALONE, "elseif", "return")
_GAP = re.compile(r"(?:[;,\s]|[%#][^\n]*|\.\.\.[^\n]*)*+")
_MARKS = r"""[%#][^\n]*|\.\.\.[^\n]*\n?|[][(){}'"]"""
_INNER = re.compile(_MARKS)
_OUTER = re.compile(rf"{_MARKS}|[;,\n]|[<>~!=]?=|(?<![\w.]){NAME.pattern}", re.ASCII)
_COMMENT_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)


class Statement(NamedTuple):
    start: int
    stop: int
    word: str  # the name that it starts with, if any
    targets: list[str]  # the variables that it assigns, whole or in part
    is_closed: bool  # False if the file ends inside its brackets


def without_block_comments(text: str) -> str:
    """Lines keep their numbers."""
    parts, depth, start = [], 0, 0
    for mark in _COMMENT_MARK.finditer(text) if "%{" in text else ():
        part = text[start : mark.start()]
        parts.append("\n" * part.count("\n") if depth else part)
        depth, start = max(0, depth + (1 if mark[1] == "{" else -1)), mark.end()
    return "".join(parts) + ("" if depth else text[start:])


def statements(text: str) -> Iterator[Statement]:
    at = 0
    while (gap := _GAP.match(text, at)) and gap.end() < len(text):
        statement = _statement(text, gap.end())
        yield statement
        at = statement.stop


def _statement(text: str, start: int) -> Statement:
    word = name[0] if (name := NAME.match(text, start)) else ""
    if word in _ALONE:
        return Statement(start, start + len(word), word, [], True)
    at, depth, opened = start, 0, start
    names: list[str] = []
    targets: list[str] = []
    while found := (_INNER if depth else _OUTER).search(text, at):
        mark, before, at = found[0], found.start(), found.end()
        if not depth and before > start and (mark[0] in ";,\n%#" or mark in _KEYWORDS):
            return Statement(start, before, word, targets, True)
        if mark in "([{":
            opened, depth = opened if depth else at, depth + 1
        elif mark in ")]}":
            depth = max(depth - 1, 0)
            names = NAME.findall(text, opened, at) if mark == "]" and not depth else names
            opened = opened if depth else at
        elif mark in "'\"":
            is_transpose = mark == "'" and re.match(r"[\w.)\]}']", text[before - 1 : before])
            if not is_transpose and (string := STRING.match(text, before)):
                at = string.end()
        elif mark == "=":
            targets, names = targets + names, []
        elif mark[0].isalpha():
            names = [mark]
    return Statement(start, len(text), word, targets, not depth)
