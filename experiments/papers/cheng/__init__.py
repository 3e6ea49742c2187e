"""Cheng et al. 2014: EMOPSO"""

from typing import Any

import numpy as np

import dgray
from dgray.search import indicators
from experiments import zdt
from experiments.papers.page import Page, in_words, units_of

# Table 1: EMOPSO's GD and spread, and NSGA-II's, on ZDT1 to ZDT4.
PRINTED = {
    "emopso": ((9.75e-5, 8.71e-5, 6.01e-4, 4.48e-4), (0.714, 0.682, 0.844, 0.618)),
    "nsga2": ((8.94e-4, 8.24e-4, 4.34e-2, 2.92e-2), (0.463, 0.435, 0.576, 0.655)),
}
_VARIANTS: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("emopso", "EMOPSO, speed limit 0.5", {"speed_limit": 0.5}),
    ("emopso", "EMOPSO, speed limit 0.05", {"speed_limit": 0.05}),
    ("nsga2", "NSGA-II", {}),
)
_S1 = {12: 1, 13: 3, 15: 2, 17: 1, 18: 3, 20: 3, 21: 9, 22: 2, 24: 3, 25: 1,
       28: 1, 29: 5, 30: 2, 31: 1}  # fmt: skip
_S5 = {6: 1, 7: 2, 8: 1, 9: 1, 10: 1, 12: 4, 13: 1, 14: 2, 15: 1, 16: 1, 17: 2, 18: 2, 20: 3, 22: 1,
       24: 2, 28: 1, 29: 3, 30: 2, 31: 2, 32: 1, 33: 2}  # fmt: skip
_MISTRY = {5: 0.8362, 10: 0.3122, 14: 0.1977, 15: 0.2123, 20: 0.2788, 23: 0.9544, 30: 0.6882}
# Table 2: MW by bus, and the printed cuts in loss and VSI, in percent.
PLANS = {
    "Kumar and Selvan": ({14: 1.0, 18: 0.25, 33: 1.75}, 27.78, 6.67),
    "Abu-Mouti and El-Hawary": ({6: 3.38}, 44.83, "-"),
    "Moradi and Abedini": ({11: 0.925, 16: 0.863, 32: 1.2}, 50.97, 29.44),
    "Mistry and Roy": (_MISTRY, 68.76, "-"),
    "Cheng S1": ({bus: 0.05 * blocks for bus, blocks in _S1.items()}, 52.30, 49.51),
    "Cheng S5": ({bus: 0.05 * blocks for bus, blocks in _S5.items()}, 56.47, 44.41),
}


def _benchmarks(page: Page) -> None:
    seeds, evaluations = (2, 3000) if page.small else (10, 25_000)
    rows = []
    for name, label, settings in _VARIANTS:
        printed_gd, printed_spread = PRINTED[name]
        for number in zdt.GENES:
            best = zdt.true_front(number)
            runs = (
                zdt.solve(name, number, evaluations, s, population=100, **settings)
                for s in range(seeds)
            )
            fronts = [run.front().objectives for run in runs]
            root, mean = (
                np.mean([measure(front, best=best) for front in fronts])
                for measure in (indicators.gd_root, indicators.gd)
            )
            spreads = [indicators.spread(it, best=best) for it in fronts if len(it) > 1]
            spread = np.mean(spreads) if spreads else "one point"
            rows.append(
                [
                    label,
                    f"ZDT{number}",
                    root,
                    mean,
                    printed_gd[number - 1],
                    (spread, printed_spread[number - 1]),
                ]
            )
            if settings.get("speed_limit") == (0.05 if number == 4 else 0.5):
                axes = page.axes(f"ZDT{number}", "f1", "f2")
                axes.plot(*best.T, "k.", markersize=1, label="true front")
                axes.plot(*fronts[0].T, "o", fillstyle="none", label=label)
    page.table(
        f"Table 1: means over {seeds} seeds, {evaluations:,} evaluations",
        ["algorithm", "problem", "GD as sqrt(Σd²)/n", "GD as a mean", "printed GD", "spread"],
        rows,
    )


def write(page: Page) -> None:
    _benchmarks(page)
    results = {name: page.run(name) for name in ("site", "size", "everywhere")}
    rows = []
    for name, result in results.items():
        page.axes(f"{name}-front", "loss (MW)", "VSI").plot(*result.objective_value.values.T, "o")
        for end in sorted({0, result.sizes["solution"] - 1}):
            plan = result.isel(solution=end)
            rows.append(
                [name, result.sizes["solution"], *plan.objective_value, in_words(*units_of(plan))]
            )
    page.table(
        "The ends of the three scenarios' fronts",
        ["study", "plans", "loss MW", "VSI", "plan"],
        rows,
    )
    page.profiles("everywhere", results["everywhere"])

    feeder = dgray.load_feeder("ieee33")
    base = dgray.evaluate(feeder)
    page.table(
        "Base case",
        ["loss kW", "VSI"],
        [[(1000 * base.loss_mw, 201.53), (base.vsi, 0.0996)]],
    )
    plans = dict(PLANS)
    for name, end in (("dgray, least loss", 0), ("dgray, least VSI", -1)):
        bus, p_mw, _ = units_of(results["everywhere"].isel(solution=end))
        plans[name] = (dict(zip(bus, p_mw, strict=True)), np.nan, "-")
    rows = []
    for name, (units, loss_cut, vsi_cut) in plans.items():
        plan = dgray.evaluate(feeder, list(units), list(units.values()))
        loss, vsi = (100 * (1 - plan[it] / base[it]) for it in ("loss_mw", "vsi"))
        cuts = [loss, vsi] if np.isnan(loss_cut) else [(loss, loss_cut), (vsi, vsi_cut)]
        rows.append([name, plan.dg_capacity_mw, *cuts])
    page.table("Table 2", ["plan", "MW", "loss cut %", "VSI cut %"], rows)
