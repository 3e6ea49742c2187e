"""A model of a search on many cores, from costs measured on this machine."""

import pickle
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from dgray_actors.embedded import embedded_ray

import dgray
from dgray.cli.output import print_table
from dgray.search.archipelago import Archipelago, in_process
from dgray.search.island import Island, Order
from dgray.study.design import EPOCH_PER_ISLAND
from dgray.study.engine import LEAST_PART_SECONDS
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

    def advance(islands: list[Island], orders: list[Order], following: list[Order]) -> list[Island]:
        started = time.perf_counter()
        sent = [pickle.dumps(it) for it in search(islands, orders, following)]
        searching[0] = time.perf_counter() - started
        pickle.dumps(following)
        return [pickle.loads(it) for it in sent]

    archipelago = Archipelago.found(
        replace(prepared.design, slow_mail=True), prepared.problem.placement.encoding
    )
    archipelago = archipelago.after_epoch(advance)
    started = time.perf_counter()
    archipelago.after_epoch(advance)
    return (time.perf_counter() - started - searching[0]) / _ISLANDS


def main() -> None:
    prepared = prepare(dgray.load_study(_tables() | {"time": {"check_year": False}}))
    genes = np.random.default_rng(0).random((_BATCH, 20)) / 2
    plan = best_seconds({"": lambda: prepared.problem.evaluate(genes)}, 5)[""] / _BATCH
    call = _call_seconds()
    costs = Costs(plan, call, [call + _meeting_seconds(epoch) for epoch in _EPOCHS])
    print(
        ", ".join(
            f"{name} {np.round(1000 * np.array(it), 2)} ms" for name, it in costs._asdict().items()
        ),
        "\n",
    )
    rows = []
    for name, factor in (
        ("533 buses, 4 x 24", 1),
        ("10,458 buses, 4 x 24", 20),
        ("533 buses, a year", 91),
    ):
        scaled = costs._replace(plan=factor * plan)
        best = [
            max((round(speed_up(scaled, n, it)), -it) for it in range(1, n + 1)) for n in _CORES
        ]
        usual = round(speed_up(scaled, _CORES[-1], 4))
        rows.append([name, usual, *(f"{gain} ({-islands})" for gain, islands in best)])
    print_table(["modelled speed-up (islands)", "4 islands", *(f"{n} cores" for n in _CORES)], rows)


if __name__ == "__main__":
    main()
