"""The statements that MATPOWER's case files are made of.

A statement that cannot be interpreted leaves what it assigns `Unknown`, and so does each one that
uses such a value. Whoever needs the variable then refuses the file.
"""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from dgray._util.errors import InputError
from dgray.io.matlab import values as values
from dgray.io.matlab.expressions import NAME, Expressions
from dgray.io.matlab.matpower_names import INDEX_FUNCTIONS
from dgray.io.matlab.statements import (
    CLOSERS,
    OPENERS,
    Statement,
    statements,
    without_block_comments,
)
from dgray.io.matlab.values import Unknown, Unreadable

_TARGETS = re.compile(r"\[(?:[\w\s,~]|\.\.\.[^\n]*\n)*+\]")
_NO_ARGUMENTS = re.compile(r"\(\s*\)")
# These can change any variable, as can a name alone, which runs another script.
_RUNS_CODE = re.compile(r"(?:eval|evalc|evalin|assignin|run|source|system|unix|dos)\s*\(")
_COMMANDS = re.compile(
    "clc|clear|clearvars|close|clf|tic|toc|format|figure|hold|grid|axis|drawnow|pause|warning"
    "|who|whos|break|continue|else|otherwise|try|catch|return|end\\w*"
)


def interpret(text: str, source: object) -> tuple[dict[str, Any], list[str]]:
    """The variables at the end of the file, and the names that its function returns."""
    script = _Script(without_block_comments(text) + "\n")
    try:
        with np.errstate(all="ignore"):
            script.run()
    except ValueError as error:
        raise refusal(Unknown(str(error), script.text, script.at), source) from None
    return script.variables, script.outputs


def refusal(cause: Unknown, source: object) -> InputError:
    number = cause.text.count("\n", 0, min(cause.at, len(cause.text.rstrip())))
    line = " ".join(cause.text.split("\n", number + 1)[number].split())
    return InputError(
        f"{source}, line {number + 1}: cannot interpret `{line[:80]}`: {cause}. dgray reads "
        "case files without running them. Correct the line, or load the case in MATPOWER and "
        "write it out with savecase."
    )


class _Script(Expressions):
    def run(self) -> None:
        self._left = statements(self.text)
        self._known: dict[str, set[str]] = defaultdict(set)  # by the name before the first dot
        self._doubt: Unknown | None = None  # why the statements from here on may not be reached
        self._open_ifs = 0
        self.outputs: list[str] = []
        for count, statement in enumerate(self._left):
            self.at, word = statement.start, statement.word
            if word == "function" and not count:
                self.outputs = statement.targets
            elif word in ("return", "function") or (word in CLOSERS and not self._open_ifs):
                if word == "end" and not self.outputs and not self._is_function():
                    raise ValueError("this end closes nothing")
                return
            elif word in CLOSERS:
                self._open_ifs -= 1
            elif word in ("else", "elseif") and self._open_ifs:
                self._open_ifs -= 1
                self._pass_block(None)
            elif word == "if":
                self._branch(statement)
            elif word in OPENERS:
                cause = Unknown(f"'{word}' is not supported", self.text, self.at)
                self._forget(statement, cause)
                self._pass_block(cause)
            else:
                self._apply(statement)

    def _is_function(self) -> bool:
        return next(statements(self.text)).word == "function"

    def _apply(self, statement: Statement) -> None:
        try:
            if self._doubt:
                raise self._doubt.with_traceback(None)
            if targets := self.match(_TARGETS):
                self._name_columns(re.findall(r"\w+|~", re.sub(r"\.\.\..*", " ", targets)))
            elif (name := self.match(NAME)) == "define_constants":
                for constants in INDEX_FUNCTIONS.values():
                    for key, number in constants.items():
                        self._set(key, values.scalar(number))
            else:
                self._assign(name)
            self._finish(statement)
        except ValueError as error:
            self._forget(statement, self._cause(error, statement))

    def _finish(self, statement: Statement) -> None:
        if self._next() < statement.stop:
            raise ValueError("the statement goes on in a way that dgray does not know")

    def _cause(self, error: ValueError, statement: Statement) -> Unknown:
        if isinstance(error, Unreadable) or not statement.is_closed:
            raise error
        self.close_brackets()
        return error if isinstance(error, Unknown) else Unknown(str(error), self.text, self.at)

    def _set(self, name: str, value: Any) -> None:
        self.variables[name] = value
        self._known[name.partition(".")[0]].add(name)

    def _forget(self, statement: Statement, cause: Unknown) -> None:
        """Mark all that the statement may change."""
        code, word = self.text[statement.start : statement.stop].strip(), statement.word
        is_script = code == word and word not in self.variables and not _COMMANDS.fullmatch(word)
        targets = [word] if code.endswith(("++", "--")) else statement.targets
        if is_script or word == "load" or _RUNS_CODE.match(code):
            targets = [*targets, *self._known]
        for target in targets:
            self.variables[target] = cause
            if "." not in target:
                self.variables |= dict.fromkeys(self._known.pop(target, ()), cause)

    def _name_columns(self, names: list[str]) -> None:
        self.expect("=")
        numbers = INDEX_FUNCTIONS.get(self.match(NAME), {}).values()
        if len(names) > len(numbers):
            raise ValueError(f"only {', '.join(INDEX_FUNCTIONS)} may set several names")
        self.match(_NO_ARGUMENTS)
        for name, number in zip(names, numbers, strict=False):
            self._set(name, values.scalar(number))

    def _branch(self, statement: Statement) -> None:
        """Go on in the first branch of an `if` whose condition, a plain switch, holds."""
        while statement.word in ("if", "elseif"):
            self.at = statement.start + len(statement.word)
            try:
                condition = values.numeric(self.expression())
                self._finish(statement)
            except ValueError as error:
                cause = self._cause(error, statement)
                self._forget(statement, cause)
                self._pass_block(cause)
                return
            if condition.size and condition.all():
                break
            statement = self._pass_block(None, ("else", "elseif"))
        self._open_ifs += statement.word not in CLOSERS

    def _pass_block(self, cause: Unknown | None, until: tuple[str, ...] = ()) -> Statement:
        """Go to the block's end. With a `cause`, its statements may or may not take effect."""
        depth = 1
        for statement in self._left:
            depth += (statement.word in OPENERS) - (statement.word in CLOSERS)
            if depth == 0 or (depth == 1 and statement.word in until):
                return statement
            if cause:
                self._forget(statement, cause)
                self._doubt = cause if statement.word == "return" else self._doubt
        raise ValueError("this block has no end")

    def _assign(self, name: str) -> None:
        indices = None
        if name in self.variables and self.take("("):
            indices = self.arguments(self.variable(name))
        if not name or not self.take("="):
            raise ValueError("it is no assignment that dgray knows")
        value = self.expression()
        if indices is not None:
            value = self.spend(values.assigned(self.variables[name], indices, value))
        if self._known.get(name, {name}) - {name}:
            raise ValueError(f"it replaces all of {name}")
        self._set(name, value)
