"""The Ray engine. Ray is imported only once its settings are in place."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Self, TypeVar

from dgray._util.errors import InputError
from dgray.search.archipelago import Advance
from dgray.study.engine import Workload, local_cpus
from dgray.study.problem import Problem

from .embedded import embedded_ray
from .head import head_is_lost
from .joining import joined_ray

T = TypeVar("T")


class RayEngine:
    """Evaluator actors with one CPU each, and island actors with none."""

    name = "ray"

    def __init__(self, workers: int | None, address: str | None) -> None:
        self._wanted, self._address = workers, address
        self._stack = ExitStack()
        self.workers, self.work = 0, Workload()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            is_our_own = False
            if "ray" in sys.modules and sys.modules["ray"].is_initialized():
                if self._address is not None:
                    raise InputError(
                        "Ray is running in this process already, and dgray will use it. "
                        "Drop the address, or call ray.shutdown() first."
                    )
            elif self._address is not None:
                stack.enter_context(joined_ray(self._address))
            else:
                stack.enter_context(embedded_ray(self._wanted and min(self._wanted, local_cpus())))
                is_our_own = True
            from .autoscaling import cpus_demanded, wait_for_cpus

            if not is_our_own:
                stack.enter_context(cpus_demanded(self._wanted or 1))
            self.workers = wait_for_cpus(self._wanted)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    @contextmanager
    def host(self, problem: Problem) -> Iterator[Advance]:
        started = time.perf_counter()
        from .coordinator import Coordinator
        from .evaluators import Evaluators
        from .sharing import share

        coordinator = Coordinator(
            Evaluators(share(problem), self._wanted), problem.seconds_per_plan, self.work
        )
        self.work.start_seconds += time.perf_counter() - started
        try:
            yield coordinator.advance
        finally:
            if not head_is_lost():
                coordinator.close()

    def each(
        self, function: Callable[..., tuple[T, int]], jobs: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, T | Exception]]:
        from .tasks import run_each

        return run_each(function, jobs, self._wanted, self.work)
