"""What the readers that end in a pandapower net have in common."""

import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from dgray._util.errors import InputError


def import_extra(module: str, extra: str, path: Path) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{path}: reading this format needs the package {module}. Install it with: "
            f'pip install "dgray[{extra}]"'
        ) from None


@contextmanager
def converting(path: Path, converter: str, fix: str) -> Iterator[None]:
    """Silences a converter's loggers, which go by many names, and words its failure."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # converters report bad data with many types
        raise InputError(
            f"{path}: {converter} cannot convert it ({type(error).__name__}: {error}). {fix}"
        ) from error
    finally:
        logging.disable(level)


def check_size(path: Path, size: int, most: int, what: str) -> None:
    if size > most:
        raise InputError(
            f"{path}: it holds more than {most / 1e6:g} MB, the most that dgray reads of {what}. "
            "Export one part of the grid at a time."
        )


def files_in(folder: Path) -> dict[str, Path]:
    """A folder's visible files, by their names in lower case. Empty if it cannot be listed."""
    try:
        paths = sorted(it for it in folder.iterdir() if it.is_file())
    except OSError:
        return {}
    return {it.name.lower(): it for it in paths if not it.name.startswith((".", "~$"))}


def head_of(path: Path) -> bytes:
    """The start of a file, in lower case and without the zero bytes of UTF-16."""
    try:
        with path.open("rb") as file:
            return file.read(8192).replace(b"\0", b"").lower()
    except OSError:
        return b""
