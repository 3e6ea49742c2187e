"""The XML files of a CGMES export, from zips and folders, with a bound on their size."""

import io
import zipfile
from pathlib import Path, PurePosixPath

from dgray._util.errors import InputError
from dgray.io.context import ReadContext
from dgray.io.pandapower.converters import check_size, files_in, head_of

CGMES_SUFFIXES = (".zip", ".xml", ".rdf")
MAX_UNPACKED_BYTES = 500 * 10**6
_MOST_FILES, _MOST_DEPTH = 1000, 3
_WHAT = "CGMES files, unpacked"


def holds_cgmes(folder: Path) -> bool:
    """CIM files lie in it; or in its zips and subfolders, with no table beside those."""

    def is_cim(path: Path) -> bool:
        return path.suffix.lower() in CGMES_SUFFIXES[1:] and b"iec.ch/tc57" in head_of(path)

    files = files_in(folder)
    if any(map(is_cim, files.values())):
        return True
    has_tables = any(name.endswith((".csv", ".tsv", ".xlsx", ".xlsm", ".m")) for name in files)
    has_tables = has_tables or any(
        name.endswith(".txt") and not name.startswith(("readme", "licen")) for name in files
    )
    return not has_tables and any(
        it.suffix.lower() == ".zip" or is_cim(it) for it in _candidates(folder)
    )


def _candidates(folder: Path) -> list[Path]:
    try:
        below = sorted(it for it in folder.iterdir() if it.is_dir() and it.name[0] != ".")
    except OSError:
        below = []
    paths = (path for it in (folder, *below) for path in files_in(it).values())
    return [path for path in paths if path.suffix.lower() in CGMES_SUFFIXES]


class Export:
    """`documents` maps each XML file's place to its bytes. Nothing is written to disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.documents: dict[str, bytes] = {}
        self._bytes = self._files = 0

    def add_folder(self, context: ReadContext) -> None:
        paths = _candidates(self.path)
        self._count([path.stat().st_size for path in paths])
        for path in paths:
            self._add(context.content(path), str(path), 0)

    def add_file(self, content: bytes) -> None:
        self._count([len(content)])
        self._add(content, str(self.path), 0)

    def _count(self, sizes: list[int]) -> None:
        self._bytes += sum(sizes)
        self._files += len(sizes)
        check_size(self.path, self._bytes, MAX_UNPACKED_BYTES, _WHAT)
        if self._files > _MOST_FILES:
            raise InputError(
                f"{self.path}: it holds more than {_MOST_FILES:,} XML and zip files. Keep those "
                "of one grid at one time."
            )

    def _add(self, content: bytes, place: str, depth: int) -> None:
        if not place.lower().endswith(".zip") and not content.startswith(b"PK\x03\x04"):
            self.documents[place] = content
            return
        if depth == _MOST_DEPTH:
            raise InputError(f"{place}: zips lie more than {_MOST_DEPTH} deep. Unpack them.")
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = sorted(filter(_is_wanted, archive.infolist()), key=lambda it: it.filename)
                self._count([member.file_size for member in members])
                for member in members:
                    # Other methods unpack without a bound, whatever size the zip declares.
                    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                        raise ValueError("it is not packed with Deflate")
                    with archive.open(member) as file:
                        inner = file.read(member.file_size + 1)
                    self._add(inner, f"{place}/{member.filename}", depth + 1)
        except InputError:
            raise
        except Exception as error:  # a damaged archive surfaces as many types
            raise InputError(
                f"{place}: not a readable zip ({error}). Unpack it, and name the folder."
            ) from None


def _is_wanted(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename.replace("\\", "/"))
    return path.suffix.lower() in CGMES_SUFFIXES and path.name[0] != "." and not member.is_dir()
