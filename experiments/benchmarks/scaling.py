"""A model of a search on many cores, from costs measured on this machine."""

import pickle
import time
from typing import NamedTuple

import numpy as np
from dgray_actors.embedded import embedded_ray

import dgray
from dgray.cli.output import print_table
from dgray.search.archipelago import Archipelago, in_process
from dgray.search.island import Island, Order
from dgray.study.engine import LEAST_PART_SECONDS
from dgray.study.prepare import Prepared, prepare
from experiments.benchmarks.timing import best_seconds
from experiments.feeders import matpower_case

_BATCH, _EPOCH, _ISLANDS = 40, 750, 16
_CORES = (16, 64, 256, 1000)


class Costs(NamedTuple):
    """In seconds."""

    plan: float  # on an evaluator
    call: float  # a round trip to one
    meeting: float  # on the driver, for each island at each epoch


def speed_up(costs: Costs, cores: int, islands: int) -> float:
    """Islands wait for their batches, and all wait for the driver between epochs."""
    parts = max(1, min(cores // islands, _BATCH, int(_BATCH * costs.plan / LEAST_PART_SECONDS)))
    batch = -(-_BATCH // parts) * costs.plan + parts * costs.call
    return islands * _EPOCH * costs.plan / (_EPOCH / _BATCH * batch + islands * costs.meeting)


def _call_seconds() -> float:
    with embedded_ray(1):
        import ray

        class Echo:
            def answer(self, genes: object) -> object:
                return genes

        actor, genes = ray.remote(Echo).remote(), np.zeros((_BATCH, 20))
        calls = {"": lambda: [ray.get(actor.answer.remote(genes)) for _ in range(300)]}
        return best_seconds(calls, 3)[""] / 300


def _meeting_seconds(prepared: Prepared) -> float:
    """An epoch without its searching: merging the fronts, migrants, and taking in each island."""
    search, searching = in_process(prepared.problem), [0.0]

    def advance(islands: list[Island], orders: list[Order], following: list[Order]) -> list[Island]:
        started = time.perf_counter()
        sent = [pickle.dumps(it) for it in search(islands, orders, following)]
        searching[0] = time.perf_counter() - started
        pickle.dumps(orders)
        return [pickle.loads(it) for it in sent]

    archipelago = Archipelago.found(prepared.design, prepared.problem.placement.encoding)
    archipelago = archipelago.after_epoch(advance)
    started = time.perf_counter()
    archipelago.after_epoch(advance)
    return (time.perf_counter() - started - searching[0]) / _ISLANDS


def main() -> None:
    tables = {
        "feeder": {"source": matpower_case("case533mt_hi")},
        "units": {"count": 10, "max_mw": 2.0, "technology": "wind"},
        "time": {"check_year": False},
        "search": {"islands": _ISLANDS, "evaluations": 800 * _ISLANDS},
    }
    prepared = prepare(dgray.load_study(tables))
    genes = np.random.default_rng(0).random((_BATCH, 20)) / 2
    plan = best_seconds({"": lambda: prepared.problem.evaluate(genes)}, 5)[""] / _BATCH
    call = _call_seconds()
    costs = Costs(plan, call, call + _meeting_seconds(prepared))
    print(", ".join(f"{name} {1000 * it:.2f} ms" for name, it in costs._asdict().items()), "\n")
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
