"""Coordination on real Ray, with evaluators that wait for a plan's measured time; and a model.

Waiting takes no processor, so two cores can stand in for many. All else is real: Ray, the driver,
the island actors, and the islands' own algorithms.
"""

import sys
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from dgray_actors.embedded import embedded_ray

import dgray
from dgray._util.arrays import Floats
from dgray._util.observer import Observer
from dgray.cli.output import print_table
from dgray.search.archipelago import search_here
from dgray.search.infill import InfillRequest
from dgray.search.population import Scores
from dgray.study.engine import choose_engine
from dgray.study.formulation import Formulation, formulate
from dgray.study.loop import State, run_stages
from dgray.study.prepare import Prepared, designed
from dgray.study.problem import Problem
from experiments.feeders import matpower_case

_PROJECTED = (64, 256, 1000)


class Costs(NamedTuple):
    """In one process. Times are in seconds."""

    plan: float
    proposal: float
    proposed: float  # plans in a proposal
    all_for_a_plan: float  # with its share of the proposals and of the island's own work


@dataclass(frozen=True, eq=False)
class Waiting(Problem):
    """Its scores are a cheap function with a front, and its proposals are mutations."""

    costs: Costs = field(kw_only=True)

    def warm_up(self) -> None:
        pass

    def evaluate(self, genes: Floats) -> Scores:
        time.sleep(len(genes) * self.costs.plan)
        rest = ((genes[:, 1:] - 0.3) ** 2).mean(axis=1)
        return np.column_stack([genes[:, 0], (1 - genes[:, 0]) ** 2]) + rest[:, None], 0 * rest

    def propose(self, request: InfillRequest) -> Floats:
        time.sleep(self.costs.proposal)
        rng, parents = np.random.default_rng(request.seed), request.parents.genes
        if not len(parents):
            return rng.random((request.seeds, self.placement.encoding.genes))
        genes = parents[rng.integers(len(parents), size=round(self.costs.proposed))]
        return np.clip(genes + rng.normal(0, 0.02, genes.shape), 0, 1)


def _costs(prepared: Prepared) -> Costs:
    problem, seconds, counts = prepared.problem, defaultdict[str, float](float), Counter[str]()

    class Timed:
        def evaluate(self, genes: Floats) -> Scores:
            started, scores = time.perf_counter(), problem.evaluate(genes)
            seconds["plan"] += time.perf_counter() - started
            counts["plan"] += len(genes)
            return scores

        def propose(self, request: InfillRequest) -> Floats:
            started, genes = time.perf_counter(), problem.propose(request)
            seconds["proposal"] += time.perf_counter() - started
            counts.update(proposal=1, proposed=len(genes))
            return genes

    problem.warm_up()
    started = time.perf_counter()
    search_here(prepared.design, problem.placement.encoding, Timed())
    whole = (time.perf_counter() - started) / counts["plan"]
    plan, proposal = (seconds[it] / counts[it] for it in ("plan", "proposal"))
    return Costs(plan, proposal, counts["proposed"] / counts["proposal"], whole)


class Run(NamedTuple):
    islands: int
    epoch: float  # seconds of work for an island
    efficiency: float
    driver: float  # its processor's seconds for each island and epoch


def _planned(posed: Formulation, costs: Costs, evaluators: int) -> tuple[Prepared, float]:
    prepared = designed(posed, evaluators)
    design = prepared.design
    return prepared, design.islands[0].evaluations / design.epochs * costs.all_for_a_plan


def _run(posed: Formulation, costs: Costs, evaluators: int) -> Run:
    """Efficiency is the search's time in one process, over the evaluators' time. Start-up aside."""
    prepared, epoch = _planned(posed, costs, evaluators)
    problem = Waiting(**vars(replace(prepared.problem, surrogate=None)), costs=costs)
    design, state, marks = prepared.design, State(), []

    class Clock(Observer):
        def progress(self, done: int, total: int, what: str = "plans") -> None:
            marks.append((time.perf_counter(), time.process_time()))

    with embedded_ray(evaluators), choose_engine("ray", 0, evaluators, None) as engine:
        run_stages(replace(prepared, problem=problem), state, engine, Clock())
    seconds = marks[-1][0] - marks[0][0] - engine.work.start_seconds
    work = (state.evaluations - design.surrogate_evaluations) * costs.all_for_a_plan
    driver = (marks[-1][1] - marks[1][1]) / (len(marks) - 2) / len(design.islands)
    return Run(len(design.islands), epoch, work / evaluators / seconds, driver)


def main(*counts: int) -> None:
    tables = {
        "feeder": {"source": matpower_case("case533mt_hi")},
        "units": {"count": 10, "max_mw": 2.0, "technology": "wind"},
        "time": {"check_year": False},
        "search": {"islands": "auto", "stop_early": False},
    }
    posed = formulate(dgray.load_study(tables))
    costs = _costs(designed(posed, 1))
    print(f"a plan: {1000 * costs.plan:.2f} ms; a proposal: {1000 * costs.proposal:.1f} ms")
    few = _run(posed, costs, 4)
    relay = max(few.epoch * (1 / few.efficiency - 1), 0)

    def modelled(islands: int, epoch: float) -> str:
        """Each epoch waits for its relay, and the driver must take in all islands meanwhile."""
        return f"{epoch / max(epoch + relay, islands * few.driver):.0%}"

    print(f"from 4 evaluators: relay {1000 * relay:.0f} ms, driver {1000 * few.driver:.1f} ms\n")
    rows: list[list[object]] = []
    for count in counts or (8, 16, 32):
        run = _run(posed, costs, count)
        rows.append([count, run.islands, f"{run.efficiency:.0%}", modelled(run.islands, run.epoch)])
    for count in _PROJECTED:
        prepared, epoch = _planned(posed, costs, count)
        islands = len(prepared.design.islands)
        rows.append([count, islands, "", modelled(islands, epoch)])
    print_table(["waiting evaluators", "islands", "efficiency", "modelled"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
