"""How often `auto` reaches the least known loss, with 20,000 evaluations."""

import sys
from typing import Any

import numpy as np

import dgray
from dgray.cli.output import print_table
from experiments.feeders import matpower_case

TOLERANCE = 5e-4
# feeder, units, largest unit in MW, least loss in kW. The first five are from a search of
# every set of sites, and the rest are the best known.
CASES = [
    ("ieee33", 1, None, 103.966),
    ("ieee33", 2, None, 85.910),
    ("ieee33", 3, None, 71.457),
    ("ieee69", 1, None, 83.221),
    ("ieee69", 2, None, 71.675),
    ("ieee69", 3, None, 69.426),
    ("case118zh", 7, 5.0, 515.978),
    ("case533mt_hi", 10, 2.0, 39.805),
]


def source(name: str) -> str:
    return str(matpower_case(name)) if name.startswith("case") else name


def excess(case: tuple[Any, ...], seed: int, **search: Any) -> tuple[float, int]:
    """The share by which a run ends above the least loss, and its evaluations."""
    name, count, max_mw, least_kw = case
    tables = {
        "feeder": {"source": source(name)},
        "units": {"count": count, "max_mw": max_mw},
        "search": {"objectives": ["loss_mw"], "seed": seed, **search},
    }
    result = dgray.run(dgray.load_study(tables), engine="inline")
    return 1000 * result.loss_mw.item() / least_kw - 1, result.attrs["evaluations"]


def main(seeds: int = 20) -> None:
    rows = []
    for case in CASES:
        above, spent = np.array([excess(case, seed) for seed in range(1, seeds + 1)]).T
        hits = f"{(above <= TOLERANCE).sum()} of {seeds}"
        figures = [round(100 * it, 4) for it in (np.median(above), above.max())]
        rows.append([*case[:2], hits, *figures, int(np.median(spent))])
    print_table(
        ["feeder", "units", f"within {TOLERANCE:.2%}", "median %", "worst %", "evaluations"], rows
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
