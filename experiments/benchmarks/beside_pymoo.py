"""`auto` beside pymoo, on studies of money, switching, upgrades and scenarios.

Both search the same genes with the same evaluator, through `dgray.compare`. pymoo has five times
the evaluations, and the best of three of its algorithms counts.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover

import dgray
from dgray._util.arrays import Floats
from dgray.cli.output import print_table
from dgray.search.population import Scores
from experiments.benchmarks import futures
from experiments.benchmarks.optimum import source
from experiments.benchmarks.pymoo_search import pymoo_search
from experiments.benchmarks.switching import switching_study
from experiments.upgrade_problems import large_problem

_EVALUATIONS = 1000
_LEAD = 5  # pymoo's evaluations over dgray's
_POPULATION = 40
_LARGE = {"units.max_mw": 8.0}  # so that the limits bind: with less, every search finds the optimum


def money_study() -> dgray.Study:
    wind = {"technology": "wind", "count": 3, "max_mw": 8.0, "volt_var": "ieee1547-b"}
    wind["cost"] = {"per_mw": 13e5, "fixed": 1e5, "upkeep_per_mw_year": 3e4}
    battery = {"technology": "battery", "count": 1, "max_mw": 4.0, "hours": [1, 6]}
    battery["cost"] = {"per_mw": 1.2e5, "per_mwh": 1.2e5, "life_years": 15}
    price = 90 + 45 * np.cos((np.arange(24) - 19) * np.pi / 12)
    tables = {
        "feeder": {"source": source("case141")},
        "units": [wind, battery],
        "operation": {"curtailment": "pro-rata"},
        "limits": {"reverse_flow_mw": 2.0},
        "time": {"periods": "seasonal", "check_year": False},
        "economics": {"import_price": price, "export_price": 30},
        "search": {"objectives": ["net_present_value"], "maximize": ["net_present_value"]},
    }
    return dgray.load_study(tables)


STUDIES: dict[str, Callable[[], dgray.Study]] = {
    "money": money_study,
    "switching": lambda: switching_study("case136ma", 3),
    "upgrades": lambda: large_problem(1, 150, "capital_cost"),
    "scenarios": lambda: futures.studies(source("case141"), None)["load"].replace(_LARGE),
}


class _Reset(Mutation):
    """For genes that stand for choices: about one in each plan takes any value."""

    def _do(self, problem: Problem, genes: Floats, random_state: Any, **_: Any) -> Floats:
        is_reset = random_state.random(genes.shape) < 1 / problem.n_var
        return np.where(is_reset, random_state.random(genes.shape), genes)


PEERS: dict[str, Callable[[], Any]] = {
    "GA": lambda: GA(_POPULATION),
    "GA for choices": lambda: GA(_POPULATION, crossover=UniformCrossover(), mutation=_Reset()),
    "DE": lambda: DE(_POPULATION, variant="DE/best/1/bin", CR=0.7),
}


class _Peer:
    """It notes, by seed, the seconds and the best feasible score after each batch."""

    def __init__(self, name: str) -> None:
        self.__name__ = name
        self.courses: list[list[tuple[float, float]]] = []

    def __call__(self, problem: Any, evaluations: int, seed: int) -> None:
        course: list[tuple[float, float]] = []
        self.courses.append(course)
        started = time.perf_counter()

        def evaluate(genes: Floats) -> Scores:
            objectives, violation = problem.evaluate(genes)
            best = objectives[violation == 0].min(initial=np.inf)
            course.append((time.perf_counter() - started, best))
            return objectives, violation

        pymoo_search(PEERS[self.__name__](), evaluate, (problem.genes, 1), evaluations, seed)

    def best_within(self, seconds: float) -> Floats:
        """By seed."""
        scores = ([best for at, best in course if at <= seconds] for course in self.courses)
        return np.array([min(own, default=np.inf) for own in scores])


def contest(study: dgray.Study, seeds: int) -> dict[str, Any]:
    """Each figure is the distance from the best plan known, in percent of its value."""
    sign = -1 if study.search.maximize else 1

    def with_budget(algorithms: list[Any], factor: int, seeds: int) -> Any:
        own = study.replace({"search.evaluations": factor * _EVALUATIONS})
        return dgray.compare(own, algorithms, seeds, "inline")

    compared = with_budget(["auto"], 1, seeds)
    ours = sign * compared.objective_value.values.ravel()
    seconds = float(compared.seconds.median())
    longer = sign * with_budget(["auto"], 2 * _LEAD, 1).objective_value.item()
    peers = [_Peer(name) for name in PEERS]
    with_budget(peers, _LEAD, seeds)
    at_end = {peer.__name__: peer.best_within(np.inf) for peer in peers}
    best = min(longer, *ours, *np.concatenate(list(at_end.values())))
    peer = min(at_end, key=lambda name: float(np.median(at_end[name])))
    in_time = min(float(np.median(peer.best_within(seconds))) for peer in peers)

    def apart(value: Any) -> float:
        return round(100 * float(value - best) / abs(best), 4)

    return {
        "auto, median": apart(np.median(ours)),
        "its worst seed": apart(ours.max()),
        "its seconds": round(seconds, 1),
        "pymoo, median": apart(np.median(at_end[peer])),
        "with": peer,
        "pymoo in auto's time": apart(in_time),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    rows = [{"study": name} | contest(STUDIES[name](), options.seeds) for name in options.studies]
    print_table(list(rows[0]), [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()
