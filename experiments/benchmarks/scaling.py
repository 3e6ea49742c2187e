"""Coordination on real Ray, with evaluators that wait in place of computing; and a model of it.

Waiting takes no processor, so two cores can stand in for many. All else is real: Ray, the driver,
the island actors, and what passes between them.
"""

import sys
import time
from typing import NamedTuple

import numpy as np
from dgray_actors.embedded import embedded_ray

import dgray
from dgray._util.observer import Observer
from dgray.cli.output import print_table
from dgray.study.engine import choose_engine
from dgray.study.formulation import formulate
from dgray.study.loop import State, run_stages
from dgray.study.prepare import Prepared, designed
from experiments.benchmarks.waiting import WaitingIsland, recorded, waiting_search
from experiments.feeders import matpower_case

_PROJECTED = (256, 1000)


class Run(NamedTuple):
    seconds: float  # without the actors' start
    work: float  # seconds of all islands
    driver: float  # its processor's seconds for each island and epoch


def _run(prepared: Prepared, samples: list[WaitingIsland], evaluators: int) -> Run:
    search, marks = waiting_search(prepared, samples), []

    class Clock(Observer):
        def progress(self, done: int, total: int, what: str = "plans") -> None:
            marks.append((time.perf_counter(), time.process_time()))

    with (
        embedded_ray(evaluators),
        choose_engine("ray", 0, evaluators, None) as engine,
    ):
        run_stages(prepared, State(search), engine, Clock())
    work = sum(sum(samples[it % len(samples)].seconds) for it in range(len(search.islands)))
    driver = (marks[-1][1] - marks[1][1]) / (len(marks) - 2) / len(search.islands)
    return Run(marks[-1][0] - marks[0][0] - engine.work.start_seconds, work, driver)


def main(*counts: int) -> None:
    tables = {
        "feeder": {"source": matpower_case("case533mt_hi")},
        "units": {"count": 10, "max_mw": 2.0, "technology": "wind"},
        "time": {"check_year": False},
        "search": {"islands": "auto", "stop_early": False},
    }
    posed = formulate(dgray.load_study(tables))
    small = designed(posed, 4)
    samples = recorded(small)
    few, totals = _run(small, samples, 4), [sum(it.seconds) for it in samples]
    relay = (few.seconds - max(totals)) / small.design.epochs
    print(f"an epoch: {np.mean(totals) / small.design.epochs:.2f} s of work", end="; ")
    print(f"with 4 evaluators: relay {1000 * relay:.0f} ms, driver {1000 * few.driver:.1f} ms\n")

    rows = []
    for count in (*(counts or (8, 16, 32)), *_PROJECTED):
        prepared = designed(posed, count)
        design = prepared.design
        # The slowest island and its relays, or else the driver; and then the driver's last turn.
        longer = design.islands[0].evaluations / samples[0].budget
        driver = len(design.islands) * few.driver
        seconds = max(longer * max(totals) + design.epochs * relay, design.epochs * driver) + driver
        run = None if count in _PROJECTED else _run(prepared, samples, count)
        measured = f"{run.work / count / run.seconds:.0%}" if run else ""
        modelled = f"{longer * np.mean(totals) / seconds:.0%}"
        rows.append([count, len(design.islands), design.evaluations, measured, modelled])
    print_table(["waiting evaluators", "islands", "plans", "efficiency", "modelled"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
