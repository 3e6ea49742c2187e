"""Takes the island actors of one search through each epoch, and past any failure."""

import time
from collections import Counter
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from dgray._util.errors import RunError
from dgray.search.island import EpochTask, Island, Route
from dgray.study.engine import Workload

from .autoscaling import WAIT_SECONDS
from .evaluators import Evaluators
from .failures import ACTOR_DEATHS, last_line
from .island import IslandHost, Report
from .messages import packed, unpacked
from .nodes import node_address
from .pool import Assignment, Worker

_MOST_TRIES = 4
# So many island actors stay on the driver's node, the one that is least likely to be taken away.
_HOSTS_AT_HOME = 16
# One has a batch ready while the other thinks. More would only take memory.
_HOSTS_PER_EVALUATOR = 2
# An island that is late on its evaluators needs a few to turn to.
_LEAST_EVALUATORS = 4
_BYTES_OF_AN_ISLAND = 600_000  # roughly


class _Epoch(NamedTuple):
    """An island's epoch, as it was sent."""

    report: Any
    departure: Any
    number: int
    host: Any


class Coordinator:
    def __init__(self, evaluators: Evaluators, seconds_per_plan: float, work: Workload) -> None:
        self._evaluators, self._seconds_per_plan, self._work = evaluators, seconds_per_plan, work
        self._host = ray.remote(num_cpus=0, enable_task_events=False)(IslandHost)
        self._hosts: dict[int, Any] = {}
        self._workers: list[Worker] = []
        self._islands = self._islands_per_host = 0
        self._assigned: dict[Any, Assignment] = {}  # by host
        self._holder: dict[int, Any] = {}  # by island, the host that has its latest state
        self._begun: dict[int, _Epoch] = {}  # by island, the next call's epoch

    def close(self) -> None:
        for host in self._hosts.values():
            ray.kill(host)
        self._evaluators.stop()

    def advance(
        self, islands: list[Island], tasks: list[EpochTask], following: list[Route]
    ) -> list[Island]:
        """An island that fails starts its epoch again, from the driver's copy.

        The `following` epoch queues behind this one. Each island takes its migrants from the
        others as they come, and waits neither for the driver nor for islands that it does not hear.
        """
        if not self._islands:
            self._start(len(islands))
        self._update_evaluators()
        begun, self._begun = self._begun, {}
        epochs = [begun.get(n) or self._send(n, it, islands[n]) for n, it in enumerate(tasks)]
        self._queue(following, islands, epochs)
        running = {epoch.report: epoch for epoch in epochs}
        advanced, tries = dict[int, Island](), Counter[int]()
        while running:
            [done], _ = ray.wait(list(running))
            number = running[done].number
            island, cause = self._receive(running.pop(done))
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
            self._holder, self._begun = {}, {}  # what is queued may rest on the failed epoch
            self._update_evaluators()
            again = self._send(number, tasks[number], islands[number])
            running[again.report] = again
        if tries:
            self._holder = {}
        return [advanced[number] for number in range(len(islands))]

    def _start(self, islands: int) -> None:
        started, self._islands = time.perf_counter(), islands
        self._islands_per_host = self._fitting(self._evaluators.planned)
        self._evaluators.start_missing()  # first, or they would time out behind the island actors
        hosts = [self._host_of(number) for number in range(self._host_count)]
        warming = [host.warm_up.remote() for host in hosts]
        self._workers = self._evaluators.ready(patient=True)
        for number, host in enumerate(hosts):
            self._assign(number)
            warming.append(host.connect.remote(bytes(_BYTES_OF_AN_ISLAND)))
        while warming and (warm := ray.wait(warming, timeout=WAIT_SECONDS)[0]):
            warming.remove(warm[0])
        self._work.start_seconds += time.perf_counter() - started

    def _update_evaluators(self) -> None:
        """Islands spread out when evaluators join, and stay when they leave."""
        self._workers = self._evaluators.ready()
        self._islands_per_host = min(self._islands_per_host, self._fitting(len(self._workers)))

    def _fitting(self, evaluators: int) -> int:
        return max(1, self._islands // (_HOSTS_PER_EVALUATOR * max(1, evaluators)))

    @property
    def _host_count(self) -> int:
        return -(-self._islands // self._islands_per_host)

    def _host_of(self, number: int) -> Any:
        if (place := number % self._host_count) not in self._hosts:
            home = NodeAffinitySchedulingStrategy(
                ray.get_runtime_context().get_node_id(), soft=False
            )
            where = home if self._host_count <= _HOSTS_AT_HOME else "SPREAD"
            self._hosts[place] = self._host.options(scheduling_strategy=where).remote(
                self._seconds_per_plan, place
            )
        return self._hosts[place]

    def _send(self, number: int, task: EpochTask, island: Island | None) -> _Epoch:
        host = self._host_of(number)
        lacking = None if self._holder.get(number) is host else island
        self._holder[number] = host
        self._assign(number)
        report, departure = host.advance.remote(number, packed((task, lacking)))
        return _Epoch(report, departure, number, host)

    def _queue(self, routes: list[Route], islands: list[Island], running: list[_Epoch]) -> None:
        """Delayed migrants have left already, so the driver can send them along."""
        departures = [island.departure for island in islands]
        for number, route in enumerate(routes):
            if self._holder[number] is not (host := self._host_of(number)):
                continue  # it is about to move, and must first come back to the driver
            if route.is_delayed:
                self._begun[number] = self._send(number, route.task(departures), None)
            else:
                senders = {it: running[it].departure for it in (*route.origins, *route.nearby)}
                self._assign(number)
                report, departure = host.follow.remote(number, route, senders)
                self._begun[number] = _Epoch(report, departure, number, host)

    def _assign(self, number: int) -> None:
        """Only when it changes, since an actor's handle takes a millisecond to send."""
        host = self._host_of(number)
        assignment = _assignment_of(self._workers, number % self._host_count, self._host_count)
        if self._assigned.get(host) != assignment:
            self._assigned[host] = assignment
            host.assign.remote(assignment)

    def _receive(self, epoch: _Epoch) -> tuple[Island | None, str]:
        try:
            report: Report = unpacked(ray.get(epoch.report))
        except (*ACTOR_DEATHS, ray.exceptions.ObjectLostError) as error:
            ray.kill(epoch.host)
            self._hosts = {n: host for n, host in self._hosts.items() if host is not epoch.host}
            return None, f"its actor keeps dying. {last_line(error)}"
        except ray.exceptions.RayError as error:
            cause: Any = error
            while getattr(cause, "cause", None):
                cause = cause.cause
            raise RunError(
                f"an evaluation failed. {type(cause).__name__}: {last_line(cause)}"
            ) from error
        tally = report.tally
        self._evaluators.stop(list(tally.dead))
        self._work.retries += tally.retries
        for evaluator, plans in tally.plans.items():
            self._work.add(self._evaluators.node_of[evaluator], plans, node_address)
        causes = list(tally.dead.values())
        return report.island, f"a batch keeps killing its evaluator. {''.join(causes[-1:])}"


def _assignment_of(workers: list[Worker], place: int, hosts: int) -> Assignment:
    """An island actor's own evaluators, then its neighbours' if those are too few."""
    own = -(-len(workers) // hosts)
    count = min(len(workers), max(_LEAST_EVALUATORS, own))
    first = place * len(workers) // hosts if len(workers) >= hosts else place
    return Assignment([workers[(first + step) % len(workers)] for step in range(count)], own)
