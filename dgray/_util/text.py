"""The one place where a user's text file becomes a string."""

import codecs
import os
import re
from pathlib import Path

from dgray._util.errors import InputError, suggest

_ACCENTED = re.compile("[\x80-\ufffc]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def locate(name: str, folder: Path) -> Path:
    """The file that a study in `folder` names, perhaps with Windows separators.

    The path is made relative to the working directory where it lies below it, for short messages.
    """
    path = folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (it never raises)
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def read_bytes(path: Path) -> bytes:
    """The content of a file, or an `InputError` that says why there is none."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. {_path_hint(path)}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({cause}). Check the path and rights.") from None


def _path_hint(path: Path) -> str:
    try:
        siblings = sorted(p.name for p in path.parent.iterdir() if p.suffix == path.suffix)
    except OSError:
        return f"The folder {path.parent} does not exist or is closed. Check the path."
    return suggest(path.name, siblings) if siblings else "Check the path."


def decode(content: bytes, path: Path, *, keep_nul: bool = False) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page.

    Keys, numbers and separators are ASCII in every code page, so a file that is not Unicode is
    read as Windows-1252: at worst an accented name looks wrong. With `keep_nul`, a few stray NULs
    are left to the caller.
    """
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # A stray byte must not spoil every other letter of a file that is UTF-8.
        text = content.decode("utf-8-sig", errors="replace")
        if len(_ACCENTED.findall(text)) <= text.count("\ufffd"):
            text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text and (not keep_nul or _CONTROL.search(text)):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}: this is not a text file: line {line} has a NUL. Save it as UTF-8 text."
        )
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def read_text(path: Path) -> str:
    """A file's text, whatever its encoding and line ends."""
    return decode(read_bytes(path), path)
