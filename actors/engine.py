"""The Ray engine. Ray is imported only once its settings are in place."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from dgray._errors import InputError, RunError
from dgray.search.archipelago import Advance, Archipelago
from dgray.search.island import Island, Order
from dgray.study.engine import Job, local_cpus, search_whole
from dgray.study.problem import Problem

from .embedded import embedded_ray


class RayEngine:
    """Evaluator actors with one CPU each, and island actors with none."""

    name = "ray"

    def __init__(self, workers: int | None, address: str | None) -> None:
        if address is not None:
            raise InputError("joining a cluster by address is not built. Call ray.init first.")
        self._wanted = workers
        self._stack = ExitStack()
        self.workers = 0

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():
                stack.enter_context(embedded_ray(self._wanted and min(self._wanted, local_cpus())))
            import ray

            cpus = int(ray.cluster_resources().get("CPU", 0))
            self.workers = min(self._wanted or cpus, cpus)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    @contextmanager
    def host(self, problem: Problem) -> Iterator[Advance]:
        import ray

        from .evaluator import Evaluator, Pool, share
        from .island import IslandHost

        shared = share(problem)
        evaluator_type = ray.remote(num_cpus=1)(Evaluator)
        evaluators = [evaluator_type.remote(shared) for _ in range(self.workers)]
        hosts: list[Any] = []

        def advance(islands: list[Island], orders: list[Order]) -> list[Island]:
            for number in range(len(hosts), len(islands)):
                pool = Pool(evaluators, problem.seconds_per_plan, number)
                hosts.append(ray.remote(num_cpus=0)(IslandHost).remote(islands[number], pool))
            try:
                return ray.get([it.advance.remote(o) for it, o in zip(hosts, orders, strict=True)])
            except ray.exceptions.RayError as error:
                raise RunError(f"a Ray actor failed: {error}") from error

        try:
            yield advance
        finally:
            for actor in (*hosts, *evaluators):
                ray.kill(actor)

    def search_each(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Archipelago | Exception]]:
        import ray

        from .evaluator import share

        task = ray.remote(num_cpus=1)(search_whole)
        shared: dict[int, Any] = {}
        running: dict[Any, int] = {}
        waiting = list(enumerate(jobs))[::-1]
        try:
            while waiting or running:
                while waiting and len(running) < self.workers:
                    number, (problem, design) = waiting.pop()
                    if id(problem) not in shared:
                        shared[id(problem)] = share(problem)
                    running[task.remote(shared[id(problem)], design)] = number
                [done], _ = ray.wait(list(running))
                try:
                    end = ray.get(done)
                except ray.exceptions.RayError as error:
                    end = getattr(error, "cause", None) or error
                yield running.pop(done), end
        finally:
            for call in running:
                ray.cancel(call, force=True)
