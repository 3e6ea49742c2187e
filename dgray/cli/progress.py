"""Shows how a run goes, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from dgray._util.observer import Observer
from dgray.cli.output import console, note


class _Lines(Observer):
    """For a log: a plain line at each quarter."""

    _quarter = 0

    def note(self, message: str) -> None:
        note(message)

    def progress(self, done: int, total: int, what: str = "plans") -> None:
        if (quarter := 4 * done // total) != self._quarter and quarter:
            self._quarter = quarter
            note(f"Evaluated {done:,} of {total:,} {what}.")


class _Bar(_Lines):
    def __init__(self, bar: Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("", total=None, visible=False)

    def progress(self, done: int, total: int, what: str = "plans") -> None:
        self._bar.update(self._task, completed=done, total=total, visible=True, description=what)


@contextmanager
def shown_progress() -> Iterator[Observer]:
    """What else is printed meanwhile, such as Ray's word of a death, keeps out of the output."""
    if not sys.stderr.isatty():
        with redirect_stdout(sys.stderr):
            yield _Lines()
        return
    columns = (
        "Evaluating {task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    bar = Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False)
    with bar, redirect_stdout(sys.stderr):
        yield _Bar(bar)
