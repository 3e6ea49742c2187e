"""The statements that MATPOWER's case files are made of."""

import re
from typing import Any

import numpy as np

from dgray._util.errors import InputError
from dgray.io.matlab import values as values
from dgray.io.matlab.expressions import BREAK, NAME, Expressions
from dgray.io.matlab.matpower_names import INDEX_FUNCTIONS

_HEADER = re.compile(r"function\b(?:([^=\n%]*)=)?[^\n]*")
_TARGETS = re.compile(r"\[(?:[\w\s,~]|\.\.\.[^\n]*\n)*+\]")
_NO_ARGUMENTS = re.compile(r"\(\s*\)")
_STATEMENT_END = re.compile(r"[;,\n]|[%#][^\n]*|\Z")
_BLOCK_WORD = re.compile(r"^[ \t]*(if|for|while|switch|try|else|elseif|end|endif)\b", re.MULTILINE)
_COMMENT_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)


def interpret(text: str, source: object) -> tuple[dict[str, Any], list[str]]:
    """The variables at the end of the file, and the names that its function returns."""
    script = _Script(_without_block_comments(text) + "\n")
    try:
        with np.errstate(all="ignore"):
            script.run()
    except ValueError as error:
        at = min(script.at, len(script.text.rstrip()))
        number = script.text.count("\n", 0, at)
        line = " ".join(text.split("\n", number + 1)[number].split())
        raise InputError(
            f"{source}, line {number + 1}: cannot interpret `{line[:80]}`: {error}. dgray reads "
            "case files without running them. Correct the line, or load the case in MATPOWER and "
            "write it out with savecase."
        ) from None
    return script.variables, script.outputs


def _without_block_comments(text: str) -> str:
    parts, depth, start = [], 0, 0
    for mark in _COMMENT_MARK.finditer(text) if "%{" in text else ():
        part = text[start : mark.start()]
        parts.append("\n" * part.count("\n") if depth else part)
        depth, start = max(0, depth + (1 if mark[1] == "{" else -1)), mark.end()
    return "".join(parts) + ("" if depth else text[start:])


class _Script(Expressions):
    def run(self) -> None:
        self.match(BREAK)
        header = _HEADER.match(self.match(_HEADER))
        self.outputs = NAME.findall(header[1] or "") if header else []
        self._open_ifs = 0
        while True:
            while self.match(BREAK):
                pass
            if self.at == len(self.text) or not self._statement():
                return
            if not self.match(_STATEMENT_END) and self.at < len(self.text):
                raise ValueError("the statement goes on in a way that dgray does not know")

    def _statement(self) -> bool:
        """Apply one statement. False if it ends the function."""
        if targets := self.match(_TARGETS):
            self._name_columns(re.findall(r"\w+|~", re.sub(r"\.\.\..*", " ", targets)))
            return True
        name = self.match(NAME)
        if name == "return" or (name == "endfunction" and not self._open_ifs):
            return False
        if name in ("end", "endif"):
            self._open_ifs -= 1
            if self._open_ifs < 0 and not self.outputs:
                raise ValueError("this end closes nothing")
            return self._open_ifs >= 0
        if name == "if":
            self._branch()
        elif name == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.variables |= {key: values.scalar(it) for key, it in constants.items()}
        else:
            self._assign(name)
        return True

    def _name_columns(self, names: list[str]) -> None:
        self.expect("=")
        numbers = INDEX_FUNCTIONS.get(self.match(NAME), {}).values()
        if len(names) > len(numbers):
            raise ValueError(f"only {', '.join(INDEX_FUNCTIONS)} may set several names")
        self.match(_NO_ARGUMENTS)
        self.variables |= zip(names, map(values.scalar, numbers), strict=False)

    def _branch(self) -> None:
        """An `if` on a plain switch, without `else`."""
        condition = values.numeric(self.expression())
        if condition.size and condition.all():
            self._open_ifs += 1
            return
        if not re.fullmatch(r"[\s,;]*(%.*)?", self.text[self.at : self.text.find("\n", self.at)]):
            raise ValueError("only an if on one value, alone on its line, is supported")
        depth = 1
        for word in _BLOCK_WORD.finditer(self.text, self.at):
            if not word[1].startswith("else"):
                depth += -1 if word[1].startswith("end") else 1
            if depth == 0 or (depth == 1 and word[1].startswith("else")):
                self.at = word.end()
                if depth:
                    raise ValueError("else is not supported")
                return
        raise ValueError("this if has no end")

    def _assign(self, name: str) -> None:
        indices = None
        if name in self.variables and self.take("("):
            indices = self.arguments(self.variables[name])
        if not name or not self.take("="):
            raise ValueError("it is no assignment that dgray knows")
        value = self.expression()
        if indices is not None:
            value = self.spend(values.assigned(self.variables[name], indices, value))
        self.variables[name] = value
