"""The evaluator actor."""

import gc
import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import dgray
from dgray.search.archipelago import warm_up
from dgray.search.infill import InfillRequest
from dgray.search.island import EpochTask, Island
from dgray.study.problem import Problem

from .messages import packed, unpacked


@cache
def code_digest() -> str:
    """Equal on two machines only if they would compute the same."""
    digest = hashlib.sha256(f"{version('numpy')} {version('numba')}".encode())
    for path in sorted(Path(dgray.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class WholeEpoch(NamedTuple):
    island: Island
    task: EpochTask


class Evaluator:
    """Receives the problem once, and then evaluates batches and proposes plans."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def warm_up(self) -> str:
        self._problem.warm_up()
        warm_up()
        gc.freeze()  # or each full collection walks all of numba
        return code_digest()

    def echo(self, message: bytes) -> bytes:
        return message

    def answer(self, request: bytes) -> bytes:
        """Scores for genes, genes for a request, or an island after its epoch."""
        asked, problem = unpacked(request), self._problem
        if isinstance(asked, WholeEpoch):
            asked.island.advance(asked.task, problem)
            return packed(asked.island)
        work = problem.propose if isinstance(asked, InfillRequest) else problem.evaluate
        return packed(work(asked))
