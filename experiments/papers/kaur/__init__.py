"""Kaur and Jain 2017: PSO on a fuzzy-weighted sum"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import dgray
from experiments.papers.page import Page, in_words, recommended, units_of

INDICES = ["ilp", "ilq", "vdi", "oei"]
# Section 6.1: one unit on the first cluster, or one on each.
CLUSTERS = [{"count": 1, "buses": list(it)} for it in (range(57, 66), range(16, 29))]
# Table 9: buses, MW and the printed cut in loss, in percent.
LITERATURE = {
    "PSO": ([61], [1.81], 62.95),
    "GA": ([61], [1.87], 63.01),
    "ABC": ([61], [1.90], 62.97),
    "Kaur and Jain": ([61], [1.88], 63.04),
    "GA, two units": ([61, 11], [1.78, 0.56], 68.09),
    "Kaur and Jain, two units": ([61, 19], [1.80, 0.57], 68.10),
}


class Rerun(NamedTuple):
    """A printed row, evaluated by us and searched for again."""

    table: int
    cells: list[Any]
    theirs: float
    ours: float


def printed_rows() -> pd.DataFrame:
    """Table 7's own plans are lost to a misprint, so Table 5's are set against its objective."""
    rows = pd.read_csv(Path(__file__).with_name("printed.csv"), comment="#", dtype={"p_mw": str})
    repeated = rows[rows.table == 5].assign(table=7, minimised="ilp vdi")
    return pd.concat([rows, repeated]).sort_values("table", kind="stable")


def rerun(page: Page, rows: pd.DataFrame) -> Iterator[Rerun]:
    for row in rows.itertuples():
        bus, p_mw = [int(it) for it in row.bus.split()], [float(it) for it in row.p_mw.split()]
        indices = row.minimised.split()
        objective = indices[0] if len(indices) == 1 else "fuzzy_mof"
        settings = {"fuzzy_mof": {"indices": indices}}
        feeder = dgray.load_feeder("ieee69", row.loads)
        theirs = dgray.evaluate(feeder, bus, p_mw, metrics=[*INDICES, objective], settings=settings)
        changes = {
            "feeder.load_model": row.loads,
            "units": CLUSTERS[: len(bus)],
            "metrics": settings,
        }
        ours = recommended(page.run("clusters", changes | {"search.objectives": objective}))
        cells = [row.loads, in_words(bus, p_mw), *((theirs[n], getattr(row, n)) for n in INDICES)]
        cells.append(in_words(*units_of(ours)))
        yield Rerun(row.table, cells, theirs[objective].item(), ours.objective_value.item())


def write(page: Page) -> None:
    rows = printed_rows()
    for number, table in (rows.groupby("table").head(1) if page.small else rows).groupby("table"):
        page.table(
            f"Table {number}: least {' + '.join(table.minimised.iloc[0].split())}",
            ["loads", "printed plan", *INDICES, "our plan", "objective, printed plan", "ours"],
            [[*it.cells, f"{it.theirs:.5f}", f"{it.ours:.5f}"] for it in rerun(page, table)],
        )
    feeder, cuts = dgray.load_feeder("ieee69"), []
    for name, (bus, p_mw, printed) in LITERATURE.items():
        ilp = dgray.evaluate(feeder, bus, p_mw, metrics=["ilp"]).ilp
        cuts.append([name, in_words(bus, p_mw), (100 * (1 - ilp), printed)])
    axes = page.axes("fronts", "PLI (ilp)", "VDI (vdi)")
    for count in (1, 2):
        changes: dict[str, Any] = {"units": CLUSTERS[:count], "search.objectives": ["ilp"]}
        best = recommended(result := page.run("clusters", changes))
        page.profiles(f"{count}-DG", result)
        cuts.append(["dgray", in_words(*units_of(best)), 100 * (1 - best.objective_value)])
        changes |= {"search.objectives": ["ilp", "vdi"], "search.algorithm": "nsga2"}
        axes.plot(*page.run("clusters", changes).objective_value.values.T, ".", label=f"{count} DG")
    page.table("Table 9", ["method", "plan", "loss cut %"], cuts)
