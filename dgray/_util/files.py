"""Writes files so that a failure never damages what was there."""

import glob
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dgray._util.errors import InputError, RunError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")


def drafts_of(target: Path) -> list[Path]:
    """Unfinished files for this target."""
    real = target.resolve()
    return list(real.parent.glob(f".{glob.escape(real.name[:100])}.{'[0-9a-f]' * 8}.tmp"))


def check_writable(target: Path) -> None:
    """Refuse a target that could not be written, before any work is done for it."""
    try:
        if target.is_dir():
            raise InputError(f"{target}: this is a folder. Name a file to write.")
        if target.exists() and not target.is_file():
            raise InputError(f"{target}: this is not a regular file. Name a file to write.")
        probe = _beside(target.resolve())
        probe.touch()
        probe.unlink()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{target}: the folder {target.parent} does not exist. Create it, or write elsewhere."
        ) from None
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Write elsewhere."
        ) from None


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write, which takes the target's place only once it is whole and on disk."""
    final = target.resolve()
    draft = _beside(final)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if final.exists():
            draft.chmod(final.stat().st_mode)
        draft.replace(final)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
        raise RunError(
            f"{target}: could not be written ({getattr(error, 'strerror', None) or error}). "
            "Any earlier file is untouched. Check the free space and the rights."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def check_not_input(target: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write over a file that the work reads."""
    if target.exists() and any(path.exists() and path.samefile(target) for path in inputs):
        raise InputError(f"{target}: this is one of the inputs. Write to another file.")


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Keep other runs off the target. The system frees the lock if this process is killed."""
    real = target.resolve()
    path = real.with_name(f".{real.name[:100]}.lock")
    while True:
        with path.open("ab") as file:
            if not _try_lock(file.fileno()):
                raise InputError(f"{target}: another run is writing it. Wait, or write elsewhere.")
            # The run before may have removed the file between our opening and our locking it.
            if os.fstat(file.fileno()).st_nlink:
                try:
                    yield
                finally:
                    with suppress(OSError):
                        path.unlink()
                return


def _try_lock(descriptor: int) -> bool:
    """True also on a file system that has no locks."""
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True
