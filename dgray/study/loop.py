"""Runs a search, epoch by epoch, on an engine."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from dgray.search.archipelago import Archipelago
from dgray.study.engine import Engine
from dgray.study.prepare import Prepared


class Observer:
    """Hears how a run goes. This one says nothing."""

    def note(self, message: str) -> None:
        pass

    def progress(self, done: int, total: int) -> None:
        pass


@contextmanager
def start(engine: Engine, notes: Iterable[str], observer: Observer) -> Iterator[Engine]:
    """Tell the observer what the study assumes, start the engine, and say which it is."""
    for note in notes:
        observer.note(note)
    with engine:
        evaluators = f", {engine.workers} evaluator{'s' * (engine.workers != 1)}"
        observer.note(f"Engine: {engine.name}{evaluators * (engine.name == 'ray')}.")
        yield engine


def search(prepared: Prepared, engine: Engine, observer: Observer) -> Archipelago:
    archipelago = Archipelago.found(prepared.design, prepared.problem.placement.encoding)
    observer.progress(archipelago.spent, prepared.design.evaluations)
    with engine.host(prepared.problem) as advance:
        while not archipelago.finished:
            archipelago.run_epoch(advance)
            observer.progress(archipelago.spent, prepared.design.evaluations)
    return archipelago
