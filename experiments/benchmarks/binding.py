"""Most capacity against least loss, where the limits bind: ten PV and wind units on 533 buses.

Without controls, each seed's hypervolume is given as a share of that of all seeds together. With
volt-var and volt-watt, `auto` is set beside pymoo's NSGA-II at five times the evaluations.
"""

import argparse

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2

import dgray
from dgray._util.arrays import Floats
from dgray.search.dominance import normalised
from dgray.search.indicators import hypervolume
from dgray.study.prepare import prepare
from experiments.benchmarks.optimum import source
from experiments.benchmarks.pymoo_search import pymoo_front

CONTROLS = {"units.volt_var": "ieee1547-b", "units.volt_watt": "ieee1547"}


def study_of(evaluations: int) -> dgray.Study:
    return dgray.load_study(
        {
            "feeder": {"source": source("case533mt_hi")},
            "units": {"count": 10, "max_mw": 4.0, "technology": ["pv", "wind"] * 5},
            "time": {"periods": "seasonal", "check_year": False},
            "search": {
                "objectives": ["dg_capacity_mw", "energy_loss_mwh"],
                "maximize": ["dg_capacity_mw"],
                "evaluations": evaluations,
            },
        }
    )


def our_front(study: dgray.Study, seed: int) -> Floats:
    result = dgray.run(study.replace({"search.seed": seed}), "inline")
    return result.objective_value.values[result.feasible.values] * [-1, 1]


def shares(fronts: list[Floats]) -> list[float]:
    """Each front's hypervolume over their union's, scaled by it, with 1.1 as the reference."""
    union = np.vstack(fronts)
    union = union[moocore.is_nondominated(union)]
    *own, whole = (hypervolume(normalised(it, union), reference=1.1) for it in (*fronts, union))
    return [round(it / whole, 4) for it in own]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["seeds", "controls"])
    parser.add_argument("--evaluations", type=int, default=12_000)
    options = parser.parse_args()
    study = study_of(options.evaluations)
    if options.part != "controls":
        print("seeds 1 to 5:", shares([our_front(study, seed) for seed in range(1, 6)]))
    if options.part != "seeds":
        study = study.replace(CONTROLS)
        problem = prepare(study).problem
        genes, budget = problem.placement.encoding.genes, 5 * options.evaluations
        theirs = pymoo_front(NSGA2(pop_size=100), problem.evaluate, genes, budget, 1)
        print("with controls, auto and NSGA-II:", shares([our_front(study, 1), theirs]))


if __name__ == "__main__":
    main()
