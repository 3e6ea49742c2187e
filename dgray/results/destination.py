"""Where a run's files go: the result, its checkpoint, and the lock that keeps other runs off."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from dgray._util.errors import InputError, RunError
from dgray._util.files import check_not_input, check_writable, drafts_of, locked
from dgray._util.observer import Observer
from dgray.results.checkpoint import Checkpoint, Member
from dgray.results.netcdf import read_result, write_result


@contextmanager
def claimed(
    output: "str | os.PathLike[str] | None", inputs: Iterable[Path]
) -> Iterator[Path | None]:
    """Check the target before any work is done, and hold it until the block ends."""
    if output is None:
        yield None
        return
    target = Path(output).expanduser()
    check_writable(target)
    check_not_input(target, inputs)
    with locked(target):
        yield target


class Destination:
    """Without a target it keeps nothing."""

    def __init__(
        self, target: Path | None, members: Mapping[int, Member], observer: Observer
    ) -> None:
        self._target, self._observer = target, observer
        self._checkpoint = None if target is None else Checkpoint(target, members)
        self._has_warned = False

    def first_states(self, *, resume: bool) -> dict[int, Any]:
        if self._checkpoint is None or self._target is None:
            if resume:
                raise InputError(
                    "resuming needs the result's path, to find its checkpoint. Give it."
                )
            return {}
        for draft in (*drafts_of(self._target), *drafts_of(self._checkpoint.path)):
            draft.unlink(missing_ok=True)  # left by a run that was killed
        path = self._checkpoint.path
        if not resume:
            if path.exists():
                self._observer.note(f"Starting afresh, over {path}. --resume would go on from it.")
            return {}
        states = self._checkpoint.load()
        self._observer.note(
            f"Resuming from {path}." if states else "No checkpoint: starting afresh."
        )
        return states

    def keep(self, states: dict[int, Any], *, now: bool = False) -> None:
        """A checkpoint that cannot be written does not end the run."""
        try:
            if self._checkpoint is not None:
                (self._checkpoint.save if now else self._checkpoint.save_if_due)(states)
        except RunError as error:
            if not self._has_warned:
                self._observer.note(f"Warning: {error}")
            self._has_warned = True

    def finish(self, result: xr.Dataset, states: dict[int, Any]) -> None:
        if self._checkpoint is None or self._target is None:
            return
        try:
            write_result(result, self._target)
        except RunError:
            self.keep(states, now=True)
            raise
        self._checkpoint.remove()
        if _is_partial(beside := self._beside()):
            beside.unlink()

    def leave_partial(self, result: xr.Dataset) -> None:
        """It takes the target's place only if that holds nothing finished."""
        if self._target is not None:
            is_free = not self._target.exists() or _is_partial(self._target)
            path = self._target if is_free else self._beside()
            write_result(result.assign_attrs(partial=1), path)
            self._observer.note(
                f"Wrote the front so far to {path}, marked as partial. --resume goes on."
            )

    def _beside(self) -> Path:
        assert self._target is not None
        return self._target.with_name(f"{self._target.stem}.partial{self._target.suffix}")


def _is_partial(path: Path) -> bool:
    try:
        return path.exists() and bool(read_result(path).attrs.get("partial"))
    except InputError:
        return False
