"""A model of a search on many cores, from costs measured on this machine."""

import pickle
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import simbench
from dgray_actors.embedded import embedded_ray

import dgray
from dgray.cli.output import print_table
from dgray.search.archipelago import Archipelago, in_process
from dgray.search.island import EpochTask, Island
from dgray.study.design import EPOCH_PER_ISLAND
from dgray.study.engine import LEAST_PART_SECONDS
from dgray.study.formulation import formulate
from dgray.study.prepare import prepare
from experiments.benchmarks.timing import best_seconds
from experiments.feeders import matpower_case

_BATCH, _ISLANDS = 40, 9
_EPOCHS = (750, 6000)  # plans: the usual length, and that of 1,000 islands
_CORES = (16, 64, 256, 1000)


class Costs(NamedTuple):
    """In seconds."""

    plan: float  # on an evaluator
    call: float  # a round trip to one
    meetings: list[float]  # on the driver, for each island, after epochs of each length


def speed_up(costs: Costs, cores: int, islands: int) -> float:
    """Islands wait for their batches. The driver takes in one epoch while they run the next."""
    parts = max(1, min(cores // islands, _BATCH, int(_BATCH * costs.plan / LEAST_PART_SECONDS)))
    batch = -(-_BATCH // parts) * costs.plan + parts * costs.call
    epoch = max(_EPOCHS[0], EPOCH_PER_ISLAND * islands)
    meeting = float(np.interp(epoch, _EPOCHS, costs.meetings))
    return islands * epoch * costs.plan / max(epoch / _BATCH * batch, islands * meeting)


def _tables() -> dict[str, Any]:
    return {
        "feeder": {"source": matpower_case("case533mt_hi")},
        "units": {"count": 10, "max_mw": 2.0, "technology": "wind"},
    }


def _call_seconds() -> float:
    with embedded_ray(1):
        import ray

        class Echo:
            def answer(self, genes: object) -> object:
                return genes

        actor = ray.remote(enable_task_events=False)(Echo).remote()
        genes = pickle.dumps(np.zeros((_BATCH, 20)))
        calls = {"": lambda: [ray.get(actor.answer.remote(genes)) for _ in range(300)]}
        return best_seconds(calls, 3)[""] / 300


def _meeting_seconds(epoch: int) -> float:
    """An epoch without its searching: merging the fronts, migrants, and taking in each island."""
    search_table = {
        "islands": _ISLANDS,
        "evaluations": 3 * epoch * _ISLANDS,
        "migration": {"epochs": 3},
    }
    prepared = prepare(dgray.load_study(_tables() | {"search": search_table}))
    search, searching = in_process(prepared.problem), [0.0]

    def advance(
        islands: list[Island], tasks: list[EpochTask], following: list[EpochTask]
    ) -> list[Island]:
        started = time.perf_counter()
        sent = [pickle.dumps(it) for it in search(islands, tasks, following)]
        searching[0] = time.perf_counter() - started
        pickle.dumps(following)
        return [pickle.loads(it) for it in sent]

    archipelago = Archipelago.create(
        replace(prepared.design, delayed_migration=True), prepared.problem.placement.encoding
    )
    archipelago = archipelago.after_epoch(advance)
    started = time.perf_counter()
    archipelago.after_epoch(advance)
    return (time.perf_counter() - started - searching[0]) / _ISLANDS


def _plan_seconds(changes: dict[str, Any]) -> float:
    study = dgray.load_study(_tables() | {"time": {"check_year": False}}, changes)
    problem, genes = formulate(study).problem, np.random.default_rng(0).random((_BATCH, 20)) / 2
    return best_seconds({"": lambda: problem.evaluate(genes)}, 3)[""] / _BATCH


def main() -> None:
    urban = simbench.get_simbench_net("1-MVLV-urban-all-0-sw")
    studies: dict[str, dict[str, Any]] = {
        "533 buses, 4 x 24": {},
        "10,458 buses, 4 x 24": {"feeder.source": urban, "units.max_mw": 0.05},
        "533 buses, a year": {"time.periods": "full"},
    }
    call = _call_seconds()
    meetings = [call + _meeting_seconds(epoch) for epoch in _EPOCHS]
    print(f"a call {1000 * call:.2f} ms, an island's epoch {np.round(meetings, 4) * 1000} ms\n")
    rows = []
    for name, changes in studies.items():
        costs = Costs(_plan_seconds(changes), call, meetings)
        best = [max((round(speed_up(costs, n, it)), -it) for it in range(1, n + 1)) for n in _CORES]
        usual = round(speed_up(costs, _CORES[-1], 4))
        gains = [f"{gain} ({-islands})" for gain, islands in best]
        rows.append([name, round(1000 * costs.plan, 2), usual, *gains])
    cores = [f"{n} cores" for n in _CORES]
    print_table(["modelled speed-up (islands)", "ms a plan", "4 islands", *cores], rows)


if __name__ == "__main__":
    main()
