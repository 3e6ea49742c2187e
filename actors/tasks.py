"""Independent jobs, such as whole searches, each on one CPU."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import ray

from dgray._util.errors import RunError
from dgray.study.engine import Workload

from .evaluator import code_digest
from .evaluators import WAIT_SECONDS, last_line, node_address, usable_cpus
from .head import head_is_lost
from .sharing import share

T = TypeVar("T")

_MOST_TRIES = 4


def _run(digest: str, function: Callable[..., Any], *arguments: Any) -> tuple[Any, int, str]:
    if digest != code_digest():
        raise RunError(
            "a node has another version of dgray, numpy or numba. Install the same on all."
        )
    return *function(*arguments), ray.get_runtime_context().get_node_id()


def run_each(
    function: Callable[..., tuple[T, int]],
    jobs: Sequence[tuple[Any, ...]],
    most: int | None,
    work: Workload,
) -> Iterator[tuple[int, T | Exception]]:
    """A job whose worker or node dies runs again. Its first argument is sent once for all jobs."""
    task = ray.remote(num_cpus=1, max_retries=0)(_run)
    shared: dict[int, Any] = {}
    running: dict[Any, tuple[int, int]] = {}
    waiting = [(number, 1) for number in reversed(range(len(jobs)))]
    last_had_cpus = time.monotonic()
    try:
        while waiting or running:
            if cpus := usable_cpus(most):
                last_had_cpus = time.monotonic()
            elif time.monotonic() > last_had_cpus + WAIT_SECONDS:
                raise RunError(
                    f"the cluster has had no CPU for {WAIT_SECONDS:.0f} s. Add a worker node."
                )
            while waiting and len(running) < max(1, cpus):
                number, attempt = waiting.pop()
                first, *rest = jobs[number]
                if id(first) not in shared:
                    shared[id(first)] = share(first)
                running[task.remote(code_digest(), function, shared[id(first)], *rest)] = (
                    number,
                    attempt,
                )
            for done in ray.wait(list(running), timeout=1.0)[0]:
                number, attempt = running.pop(done)
                try:
                    end, plans, node = ray.get(done)
                    work.add(node, plans, node_address)
                except ray.exceptions.RayTaskError as error:
                    end = error.cause
                except ray.exceptions.RayError as error:
                    if attempt < _MOST_TRIES:
                        work.retries += 1
                        waiting.append((number, attempt + 1))
                        continue
                    end = RunError(f"it killed its worker {attempt} times. {last_line(error)}")
                yield number, end
    finally:
        for call in () if head_is_lost() else running:
            ray.cancel(call, force=True)
