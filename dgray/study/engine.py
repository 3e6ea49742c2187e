"""Where a search runs. The Ray engine lives in `dgray_actors` and is found by its entry point."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib.metadata import entry_points
from typing import Protocol, Self

from dgray._errors import InputError, suggest
from dgray.search.archipelago import Advance, Archipelago, Design, in_process, search_here
from dgray.study.problem import Problem

ENGINES = ("auto", "inline", "ray")

_RAY_START_SECONDS = 15.0

Job = tuple[Problem, Design]


class Engine(Protocol):
    """Entering an engine starts it, and leaving it stops all that it started."""

    name: str
    workers: int

    def __enter__(self) -> Self: ...

    def __exit__(self, *error: object) -> None: ...

    def host(self, problem: Problem) -> AbstractContextManager[Advance]:
        """Get ready to advance islands on this problem."""
        ...

    def search_each(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Archipelago | Exception]]:
        """Run whole searches, and yield each one's number and end as it comes."""
        ...


def search_whole(problem: Problem, design: Design) -> Archipelago:
    return search_here(design, problem.placement.encoding, problem)


class InlineEngine:
    """This process, on one thread."""

    name = "inline"
    workers = 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def host(self, problem: Problem) -> AbstractContextManager[Advance]:
        return nullcontext(in_process(problem))

    def search_each(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Archipelago | Exception]]:
        for number, job in enumerate(jobs):
            try:
                yield number, search_whole(*job)
            except Exception as error:
                yield number, error


def choose_engine(name: str, seconds: float, workers: int | None, address: str | None) -> Engine:
    """The engine called `name`, not yet started. `seconds` is the work on one thread."""
    if name not in ENGINES:
        raise InputError(f"there is no engine {name!r}. {suggest(name, ENGINES)}")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers is {workers!r}. It must be a whole number from 1 up.")
    if name == "inline" and address is not None:
        raise InputError("an address needs the ray engine. Drop the address, or use engine ray.")
    if name == "auto":
        threads = min(workers or local_cpus(), local_cpus())
        name = "ray" if address or seconds * (1 - 1 / threads) > _RAY_START_SECONDS else "inline"
    if name == "inline":
        return InlineEngine()
    for entry in entry_points(group="dgray.engines", name=name):
        return entry.load()(workers=workers, address=address)
    raise InputError(
        "the Ray engine is not installed. Install dgray with pip, or use engine inline."
    )


def local_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
