"""Reads MATLAB expressions from text and works out their values. Nothing is executed."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from dgray.io.matlab import values as values

NAME = re.compile(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*", re.ASCII)
_BREAK = re.compile(r"(?:[;\n \t]|[%#][^\n]*)++")
_MAX_DEPTH = 40
_SPACE = re.compile(r"(?:[ \t\xa0]|\.\.\.[^\n]*\n?)*+")
_NUMBER = re.compile(r"(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
STRING = re.compile(r"'(?:[^'\n]|'')*+'|\"(?:[^\"\n]|\"\")*+\"")
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t,]++(?=[;\n%\]])")
_WHOLE_AXIS = re.compile(r":(?=[ \t]*[,)])")
_LAST_INDEX = re.compile(r"(?:[^,()\[\n]|\([^()\n]*+\)|\[[^\]\n]*+\])*+\)")
_SUM, _PRODUCT, _POWER, _COLON = map(re.compile, (r"[-+]", r"\.?[*/]", r"\.?\^", ":"))


class Expressions:
    """A cursor in the text, and the variables so far. A struct's fields have dotted names."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        self.variables: dict[str, Any] = {}
        self._in_matrix = [False]  # for each open bracket: whether spaces part cells
        self._ends: list[int] = []  # what `end` means in each open index
        self._work = 0

    def match(self, pattern: re.Pattern[str]) -> str:
        """The text that comes next if it fits the pattern, which is then passed."""
        found = pattern.match(self.text, self._next())
        if found:
            self.at = found.end()
        return found[0] if found else ""

    def take(self, mark: str) -> bool:
        start = self._next()
        if found := self.text.startswith(mark, start):
            self.at = start + len(mark)
        return found

    def expect(self, mark: str) -> None:
        if not self.take(mark):
            raise ValueError(f"'{mark}' is expected")

    def spend(self, value: Any) -> Any:
        """Count a computed value against the file's budget."""
        self._work += getattr(value, "size", 1)
        if self._work > values.MAX_WORK:
            raise values.Unreadable(f"the file computes more than {values.MAX_WORK:,} cells")
        return value

    def expression(self) -> Any:
        parts = [self._sum()]
        while self.match(_COLON):
            parts.append(self._sum())
        return parts[0] if len(parts) == 1 else self.spend(values.span(parts))

    def matrix(self) -> Any:
        """The brackets that come next, without any arithmetic that follows them."""
        value = self._operand()
        return value.T if self.take("'") else value

    def variable(self, name: str) -> Any:
        if isinstance(value := self.variables[name], values.Unknown):
            raise value.with_traceback(None)
        return value

    def close_brackets(self) -> None:
        """Start afresh after a fault."""
        self._in_matrix, self._ends = [False], []

    def arguments(self, matrix: Any = None) -> list[Any]:
        """What stands between parentheses, of which the first has been passed."""
        self._open(in_matrix=False)
        found: list[Any] = []
        while not found or self.take(","):
            if matrix is not None:
                rows, columns = values.numeric(matrix).shape
                is_alone = not found and _LAST_INDEX.match(self.text, self.at)
                self._ends.append(rows * columns if is_alone else columns if found else rows)
            found.append(values.ALL if self.match(_WHOLE_AXIS) else self.expression())
            if matrix is not None:
                self._ends.pop()
        self.expect(")")
        self._in_matrix.pop()
        return found

    def _next(self) -> int:
        space = _SPACE.match(self.text, self.at)
        return space.end() if space else self.at

    def _open(self, *, in_matrix: bool) -> None:
        self._in_matrix.append(in_matrix)
        if len(self._in_matrix) > _MAX_DEPTH:
            raise values.Unreadable(f"brackets are nested more than {_MAX_DEPTH} deep")

    def _starts_cell(self) -> bool:
        """In a matrix, `1 -2` is two cells, while `1 - 2` and `1-2` are one."""
        start = self._next()
        return self._in_matrix[-1] and start > self.at and self.text[start + 1 : start + 2] > " "

    def _sum(self) -> Any:
        value = self._product()
        while not self._starts_cell() and (operator := self.match(_SUM)):
            value = self.spend(values.operate(operator, value, self._product()))
        return value

    def _product(self) -> Any:
        value = self._signed()
        while operator := self.match(_PRODUCT):
            value = self.spend(values.operate(operator, value, self._signed()))
        return value

    def _signed(self, *, is_exponent: bool = False) -> Any:
        negative = False
        while sign := self.match(_SUM):
            negative ^= sign == "-"
        value = self._operand()
        while self.text.startswith("'", self.at):
            value, self.at = values.numeric(value).T, self.at + 1
        while not is_exponent and (operator := self.match(_POWER)):
            value = self.spend(values.operate(operator, value, self._signed(is_exponent=True)))
        return self.spend(-values.numeric(value)) if negative else value

    def _operand(self) -> Any:
        if number := self.match(_NUMBER):
            return values.scalar(float(number.lower().replace("d", "e")))
        if string := self.match(STRING):
            return string[1:-1]
        if name := self.match(NAME):
            return self._named(name)
        if self.take("["):
            return self.spend(values.join(self._rows("]"), 0))
        if self.take("{"):
            return self._rows("}")
        if self.take("(") and len(inner := self.arguments()) == 1 and inner[0] is not values.ALL:
            return inner[0]
        raise ValueError("a value is expected")

    def _named(self, name: str) -> Any:
        has_arguments = not (self._in_matrix[-1] and self._next() > self.at) and self.take("(")
        if name in self.variables:
            value = self.variable(name)
            if has_arguments:
                return self.spend(value[values.cells(value, self.arguments(value))])
            return value
        if has_arguments and name in values.FUNCTIONS:
            return self.spend(values.call(name, self.arguments()))
        if not has_arguments and name in values.CONSTANTS:
            return values.scalar(values.CONSTANTS[name])
        if not has_arguments and name == "end" and self._ends:
            return values.scalar(self._ends[-1])
        raise ValueError(f"'{name}' is no variable or function that dgray knows")

    def _rows(self, closing: str) -> list[Any]:
        self._open(in_matrix=True)
        rows: list[Any] = []
        width = 0
        while True:
            while self.match(_BREAK):
                pass
            if self.take(closing):
                self._in_matrix.pop()
                return rows
            rows.append(self._row(closing))
            if closing == "]" and rows[-1].size:
                width = width or rows[-1].shape[1]
                if rows[-1].shape[1] != width:
                    raise values.Unreadable(
                        f"this row has {rows[-1].shape[1]} cells, the first {width}"
                    )

    def _row(self, closing: str) -> Any:
        if plain := _PLAIN_ROW.match(self.text, self.at):
            with suppress(ValueError):
                row = np.array([[*map(float, plain[0].replace(",", " ").split())]])
                self.at = plain.end()
                return row
        parts: list[Any] = []
        while not self.text.startswith((";", "\n", "%", "#", closing), start := self._next()):
            if start == len(self.text):
                raise ValueError(f"the file ends before the closing '{closing}'")
            if parts and start == self.at and self.text[start - 1] != ",":
                raise ValueError("a cell is not a number")
            parts.append(self.expression())
            self.take(",")
        return self.spend(values.join(parts, 1)) if closing == "]" else parts
