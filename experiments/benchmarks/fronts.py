"""Three-objective fronts: `auto` at 10,000 evaluations beside pymoo at 50,000, and an ablation.

pymoo searches the same genes with the same evaluator. Each side keeps an archive, which is cut to
100 plans by the same rule. All fronts are scaled by the best of all runs, with 1.1 as the
reference point.
"""

import argparse
from typing import Any

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA

import dgray
from dgray._util.arrays import Floats
from dgray.cli.output import print_table
from dgray.search.dominance import normalised
from dgray.search.indicators import hypervolume
from dgray.study.prepare import prepare
from experiments.benchmarks.optimum import source
from experiments.benchmarks.pymoo_search import pymoo_front

FEEDERS = {"ieee69": (3, 2.0), "case118zh": (7, 5.0), "case533mt_hi": (10, 2.0)}
PEERS = {"pymoo NSGA-II": NSGA2, "pymoo SMS-EMOA": SMSEMOA}
VARIANTS: dict[str, dict[str, Any]] = {
    "auto": {},
    "no migration": {"search.migration.topology": "none"},
    "no local search": {"search.local_search": False},
    "neither": {"search.migration.topology": "none", "search.local_search": False},
}


def study_of(name: str, third: str) -> dgray.Study:
    count, max_mw = FEEDERS[name]
    return dgray.load_study(
        {
            "feeder": {"source": source(name)},
            "units": {"count": count, "max_mw": max_mw},
            "search": {
                "objectives": ["loss_mw", "voltage_deviation", third],
                "evaluations": 10_000,
            },
        }
    )


def peer_front(study: dgray.Study, peer: str, seed: int) -> Floats:
    problem = prepare(study).problem
    genes = problem.placement.encoding.genes
    return pymoo_front(PEERS[peer](pop_size=100), problem.evaluate, genes, 50_000, seed)


def our_front(study: dgray.Study, variant: str, seed: int) -> Floats:
    return dgray.run(
        study.replace(VARIANTS[variant] | {"search.seed": seed}), "inline"
    ).objective_value.values


def median_volumes(fronts: dict[str, list[Floats]]) -> dict[str, float]:
    everything = np.vstack([front for runs in fronts.values() for front in runs])
    best = everything[moocore.is_nondominated(everything)]
    return {
        name: round(
            float(np.median([hypervolume(normalised(it, best), reference=1.1) for it in runs])), 4
        )
        for name, runs in fronts.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--third", default="vsi", help="the objective beside loss and deviation")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    seeds, rows = range(1, options.seeds + 1), []
    for name in FEEDERS:
        study = study_of(name, options.third)
        fronts = {it: [our_front(study, it, seed) for seed in seeds] for it in VARIANTS}
        fronts |= {it: [peer_front(study, it, seed) for seed in seeds] for it in PEERS}
        rows.append([name, *median_volumes(fronts).values()])
    print_table(["feeder", *VARIANTS, *PEERS], rows)


if __name__ == "__main__":
    main()
