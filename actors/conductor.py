"""Takes the island actors of one search through each epoch, and past any failure."""

import time
from collections import Counter
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from dgray._errors import RunError
from dgray.search.island import Island, Order
from dgray.study.engine import Work

from .fleet import WAIT_SECONDS, Fleet, last_line, node_address
from .island import IslandHost, Report
from .pool import Worker

_MOST_TRIES = 4
# So many islands stay on the driver's node, the one that is least likely to be taken away.
_ISLANDS_AT_HOME = 16
# An island that is late on its evaluators needs a few to turn to.
_LEAST_EVALUATORS = 4


class Conductor:
    def __init__(self, fleet: Fleet, seconds_per_plan: float, work: Work) -> None:
        self._fleet, self._seconds_per_plan, self._work = fleet, seconds_per_plan, work
        self._hosts: dict[int, Any] = {}
        self._in_step: set[int] = set()  # the hosts that hold their island as the driver has it
        self._host = ray.remote(num_cpus=0)(IslandHost)

    def close(self) -> None:
        for host in self._hosts.values():
            ray.kill(host)
        self._fleet.dismiss()

    def advance(self, islands: list[Island], orders: list[Order]) -> list[Island]:
        """An island that fails starts its epoch again, from the driver's copy."""
        if not self._hosts:
            started = time.perf_counter()
            greetings = [
                self._ensure_host(n, len(islands)).greet.remote() for n in range(len(islands))
            ]
            self._fleet.ready(patient=True)
            ray.wait(greetings, num_returns=len(greetings), timeout=WAIT_SECONDS)
            self._work.start_seconds += time.perf_counter() - started
        workers = self._fleet.ready()

        def send(number: int) -> Any:
            island = None if number in self._in_step else islands[number]
            own = _share_of(workers, number, len(islands))
            return self._ensure_host(number, len(islands)).advance.remote(
                orders[number], own, island
            )

        running = {send(number): number for number in range(len(islands))}
        advanced, tries = dict[int, Island](), Counter[int]()
        while running:
            [done], _ = ray.wait(list(running))
            number = running.pop(done)
            island, cause = self._receive(number, done)
            if island is not None:
                advanced[number] = island
                continue
            tries[number] += 1
            self._work.retries += 1
            if tries[number] >= _MOST_TRIES:
                raise RunError(
                    f"island {number} failed {_MOST_TRIES} times in one epoch: {cause} "
                    "If that is memory, use fewer workers on a node."
                )
            workers = self._fleet.ready()
            running[send(number)] = number
        return [advanced[number] for number in range(len(islands))]

    def _ensure_host(self, number: int, count: int) -> Any:
        if number not in self._hosts:
            home = NodeAffinitySchedulingStrategy(
                ray.get_runtime_context().get_node_id(), soft=False
            )
            where = home if count <= _ISLANDS_AT_HOME else "SPREAD"
            self._hosts[number] = self._host.options(scheduling_strategy=where).remote(
                self._seconds_per_plan
            )
        return self._hosts[number]

    def _receive(self, number: int, done: Any) -> tuple[Island | None, str]:
        self._in_step.discard(number)
        try:
            report: Report = ray.get(done)
        except (ray.exceptions.RayActorError, ray.exceptions.ObjectLostError) as error:
            ray.kill(self._hosts.pop(number))
            return None, f"its actor keeps dying. {last_line(error)}"
        except ray.exceptions.RayError as error:
            cause: object = error
            while getattr(cause, "cause", None):
                cause = cause.cause  # type: ignore[attr-defined]
            raise RunError(
                f"an evaluation failed. {type(cause).__name__}: {last_line(cause)}"
            ) from error
        tally = report.tally
        self._fleet.dismiss(list(tally.dead))
        self._work.retries += tally.retries
        for evaluator, plans in tally.plans.items():
            self._work.add(self._fleet.node_of[evaluator], plans, node_address)
        if report.island is not None:
            self._in_step.add(number)
        causes = [last_line(cause) for cause in tally.dead.values()]
        return report.island, f"a batch keeps killing its evaluator. {''.join(causes[-1:])}"


def _share_of(workers: list[Worker], number: int, islands: int) -> list[Worker]:
    """An island's own evaluators, then its neighbours' if those are too few."""
    count = min(len(workers), max(_LEAST_EVALUATORS, -(-len(workers) // islands)))
    first = number * len(workers) // islands if len(workers) >= islands else number
    return [workers[(first + place) % len(workers)] for place in range(count)]
