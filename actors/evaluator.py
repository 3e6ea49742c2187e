"""The evaluator actor."""

import gc
import hashlib
import pickle
from functools import cache
from importlib.metadata import version
from pathlib import Path

import dgray
from dgray.search.infill import InfillRequest
from dgray.study.problem import Problem


@cache
def code_digest() -> str:
    """Equal on two machines only if they would compute the same."""
    digest = hashlib.sha256(f"{version('numpy')} {version('numba')}".encode())
    for path in sorted(Path(dgray.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Evaluator:
    """Receives the problem once, and then evaluates batches of genes and gives advice."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def warm_up(self) -> str:
        self._problem.warm_up()
        gc.freeze()  # or each full collection walks all of numba
        return code_digest()

    def answer(self, request: bytes) -> bytes:
        """Scores for genes, or genes for a request.

        Both travel as plain pickles: Ray's own packing costs several times as much.
        """
        asked, problem = pickle.loads(request), self._problem
        work = problem.propose if isinstance(asked, InfillRequest) else problem.evaluate
        return pickle.dumps(work(asked), pickle.HIGHEST_PROTOCOL)
