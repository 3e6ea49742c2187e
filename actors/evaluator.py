"""The evaluator actor."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import dgray
from dgray._arrays import Floats
from dgray.search.advice import Question
from dgray.search.population import Scores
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

    def greet(self) -> str:
        self._problem.warm_up()
        return code_digest()

    def evaluate(self, genes: Floats) -> Scores:
        return self._problem.evaluate(genes)

    def advise(self, question: Question) -> Floats:
        return self._problem.advise(question)
