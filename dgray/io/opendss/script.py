"""A user's OpenDSS files as one list of commands that can only build and solve a circuit.

dgray follows `Redirect` itself. So paths work as they do on Windows, a defect has its file and
line, and a result can hold the whole model.
"""

import base64
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from dgray._util.errors import InputError, listing
from dgray._util.text import decode
from dgray.io.context import ReadContext

_KEPT = {
    *("new", "edit", "more", "m", "~", "select", "enable", "disable", "open", "close", "remove"),
    *("clear", "clearall", "batchedit", "calcvoltagebases", "setkvbase", "setloadandgenkv"),
    *("allocateloads", "makebuslist", "reprocessbuses", "buildy", "init", "setbusxy"),
    *("interpolate", "makeposseq", "reduce", "reconductor", "reset", "sample"),
}
_DROPPED_OPTIONS = {
    *("mode", "number", "editor", "log", "recorder", "tracecontrol", "querylog", "casename"),
    *("demandinterval", "diverbose", "overloadreport", "voltexceptionreport", "showexport"),
    *("showreports", "registryupdate", "parallel", "cpu", "activeactor", "concatenatereports"),
}
_ENCLOSED = r'"[^"]*"?|\'[^\']*\'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?'
_TOKEN = re.compile(rf"{_ENCLOSED}|//.*|!.*|=|(?:[^\s,=!/]|/(?!/))+")
_DATA_FILE = re.compile(rf"(?i)\b((?:sng|dbl|csv|pqcsv)?file\s*=\s*)({_ENCLOSED}|[^\s,)\]}}\"']+)")
_LIBRARY = re.compile(r"(?i)\b(us(?:e|er|erm\w*)|shaftm\w*|dynadll)\s*=\s*(?!\"\"|none\b)\S")


class Command(NamedTuple):
    place: str
    text: str


@dataclass
class Script:
    commands: list[Command] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)  # data, by the name that commands use

    def to_json(self) -> str:
        files = {name: base64.b64encode(it).decode() for name, it in self.files.items()}
        return json.dumps({"commands": [it.text for it in self.commands], "files": files})

    @classmethod
    def from_json(cls, text: str) -> Self:
        content = json.loads(text)
        return cls(
            [Command(f"stored command {n + 1}", it) for n, it in enumerate(content["commands"])],
            {Path(name).name: base64.b64decode(it) for name, it in content["files"].items()},
        )


class Vocabulary(NamedTuple):
    """OpenDSS takes a word for the first of its names that starts with it."""

    commands: list[str]
    options: list[str]

    def verb(self, text: str) -> str:
        """The command's full name; "edit" for `Line.1.length=2`; "" if there is none such."""
        tokens = _TOKEN.findall(text[:200])
        if tokens[1:2] == ["="]:
            return "edit"
        return _in_full(_bare(tokens[0]), self.commands) if tokens else ""

    def harmless(self, command: Command) -> str:
        """What is left of a command without anything that writes, shows or leaves the snapshot."""
        verb = self.verb(command.text)
        if _LIBRARY.search(command.text) and verb in _KEPT:
            raise InputError(
                f"{command.place}: this names a user-written model, a library that could run any "
                "code. Use one of OpenDSS's own models."
            )
        if verb in ("set", "solve"):
            kept, drops = [verb], False
            for name, value in _pairs(command.text):
                option = _in_full(name, self.options)
                drops = option in (*_DROPPED_OPTIONS, "datapath") if name else drops
                kept += [] if drops else [f"{name}={value}" if name else value]
            return " ".join(kept) if kept != ["set"] else ""
        return command.text if verb in (*_KEPT, "buscoords", "latlongcoords", "") else ""


def _in_full(word: str, names: list[str]) -> str:
    word = word.lower()
    return word if word in names else next((it for it in names if word and it.startswith(word)), "")


def _bare(token: str) -> str:
    return token[1:].rstrip("\"')]}").strip() if token[:1] in "\"'([{" else token


def _pairs(text: str) -> list[tuple[str, str]]:
    """The arguments after the verb, with "" for the name of one that has none."""
    pairs, tokens = [], _TOKEN.findall(text)[1:]
    while tokens:
        is_named = tokens[1:2] == ["="]
        pairs.append((tokens[0], "".join(tokens[2:3])) if is_named else ("", tokens[0]))
        del tokens[: 3 if is_named else 1]
    return pairs


def _without_comment(line: str) -> str:
    if "!" in line or "//" in line:
        for token in _TOKEN.finditer(line):
            if token[0].startswith(("!", "//")):
                return line[: token.start()].strip()
    return line.strip()


def read_script(master: Path, context: ReadContext, vocabulary: Vocabulary) -> Script:
    reader = _Reader(context, vocabulary)
    reader.read(master, ())
    if reader.skipped:
        context.notes.append(f"These OpenDSS commands were skipped: {listing(reader.skipped)}.")
    return reader.script


class _Reader:
    def __init__(self, context: ReadContext, vocabulary: Vocabulary) -> None:
        self._context, self._vocabulary = context, vocabulary
        self._folder, self._variables = Path(), dict[str, str]()
        self._stored: dict[Path, str] = {}
        self.script, self.skipped = Script(), dict[str, None]()

    def read(self, path: Path, callers: tuple[Path, ...]) -> None:
        self._folder, is_comment = path.parent, False
        for number, line in enumerate(decode(self._context.content(path), path).split("\n"), 1):
            if is_comment or line.lstrip().startswith("/*"):
                is_comment = "*/" not in line
            elif text := _without_comment(line):
                self._take(Command(f"{path}, line {number}", text), (*callers, path.resolve()))

    def _take(self, command: Command, callers: tuple[Path, ...]) -> None:
        place, text = command
        verb = self._vocabulary.verb(text)
        if verb == "var":
            self._variables |= {name.lower(): value for name, value in _pairs(text) if name}
            return
        if self._variables:
            text = re.sub(r"@\w+", lambda it: self._variables.get(it[0].lower(), it[0]), text)
        if verb in ("redirect", "compile", "cd", "buscoords", "latlongcoords"):
            self._follow(verb, _bare("".join(it[1] for it in _pairs(text)[:1])), place, callers)
            return
        for name, value in _pairs(text) if verb == "set" else ():
            if _in_full(name, self._vocabulary.options) == "datapath":
                self._follow("cd", _bare(value), place, callers)
        if kept := self._vocabulary.harmless(Command(place, text)):
            if "file" in kept.lower():
                kept = _DATA_FILE.sub(lambda it: it[1] + self._store(_bare(it[2]), place), kept)
            self.script.commands.append(Command(place, kept))
        elif verb != "set":
            self.skipped[verb] = None

    def _follow(self, verb: str, name: str, place: str, callers: tuple[Path, ...]) -> None:
        found = _find(self._folder, name, place)
        if verb in ("redirect", "compile"):
            path, before = found or self._require(name, place, ".dss"), self._folder
            if path.resolve() in callers:
                raise InputError(f"{place}: {name} is being read already. Remove this line.")
            self.read(path, callers)
            self._folder = before if verb == "redirect" else path.parent
        elif found is None:
            self._context.notes.append(f"{place}: there is no {name}, so the line was skipped.")
        elif verb == "cd":
            self._folder = found
        else:
            self.script.commands.append(Command(place, f"{verb} {self._store(name, place)}"))

    def _require(self, name: str, place: str, suffix: str = "") -> Path:
        if found := _find(self._folder, name + suffix, place):
            return found
        raise InputError(
            f"{place}: there is no file {name!r} in {self._folder.absolute()}, in any letter case. "
            "Put it there, or fix the path."
        )

    def _store(self, name: str, place: str) -> str:
        path = self._require(name, place)
        if path not in self._stored:
            self._stored[path] = f"data{len(self._stored)}"
            content = self._context.content(path)
            is_text = path.suffix.lower() in (".csv", ".txt", ".dat", ".dss")
            self.script.files[self._stored[path]] = (
                decode(content, path).encode() if is_text and b"\0\0" not in content else content
            )
        return self._stored[path]


def _find(folder: Path, name: str, place: str) -> Path | None:
    """As Windows would: with either separator, and in any letter case."""
    parts = Path(name.replace("\\", "/")).parts
    try:
        for part in parts:
            if not (folder / part).exists():
                alike = [it.name for it in folder.iterdir() if it.name.lower() == part.lower()]
                if len(alike) > 1:
                    raise InputError(f"{place}: {part} could be {listing(alike)}. Spell it as one.")
                [part] = alike or [part]
            folder /= part
        return folder if parts and folder.exists() else None
    except OSError:
        return None
