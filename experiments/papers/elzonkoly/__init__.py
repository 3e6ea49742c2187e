"""El-Zonkoly 2011: PSO on a weighted sum"""

from typing import Any

import dgray
from experiments.papers.page import LOAD_MODELS, Page, in_words, recommended, units_of

# Table 3, by load model: (bus, MW, ILP, IC, IVD, index) for the PSO and for the GA it cites.
ONE_UNIT = (
    ((30, 0.63, 0.45, 0.9944, 0.059, 0.5289), (14, 0.62, 0.7104, 0.8739, 0.0689, 0.6539)),
    ((30, 0.63, 0.5025, 0.765, 0.0594, 0.5281), (25, 0.63, 0.8819, 0.8795, 0.0739, 0.7629)),
    ((30, 0.63, 0.4852, 0.9856, 0.0575, 0.5278), (25, 0.63, 0.8822, 0.8812, 0.0738, 0.7631)),
    ((30, 0.63, 0.4783, 0.9931, 0.0574, 0.5277), (25, 0.63, 0.8846, 0.8825, 0.0732, 0.7645)),
    ((30, 0.63, 0.4824, 0.9745, 0.0575, 0.5285), (25, 0.63, 0.8839, 0.8821, 0.0737, 0.7647)),
)
# Tables 4 to 7, by load model: buses, MW, Mvar; then the loss before and after, the intake and
# the weighted sum, with losses and intake in MW and MVA.
CASES: dict[str, tuple[tuple[Any, ...], ...]] = {
    "radial": (
        ((30, 13, 11), (0.6299, 0.2585, 0.1957), (0.6289, 0.507, -0.1853),
         0.16516, 0.053986, 3.0025, 3.2527),
        ((30, 10, 16), (0.3038, 0.3802, 0.3845), (1.0659, -0.2334, 0.1522),
         0.14627, 0.058781, 3.0444, 3.2979),
        ((31, 32, 13), (0.0647, 0.5107, 0.4076), (0.6281, -0.0663, 0.4022),
         0.15113, 0.056135, 3.1103, 3.3052),
        ((35, 29, 15), (0.2892, 0.2862, 0.4575), (-0.2916, 1.0677, 0.2103),
         0.15294, 0.063262, 3.0809, 3.3356),
        ((29, 12, 30), (0.4758, 0.1307, 0.4582), (-0.8928, 0.7862, 1.1254),
         0.15207, 0.069399, 3.0557, 3.3107),
    ),
    "meshed": (
        ((24, 7), (31.21, 63.0), (7.96, -32.39), 4.951, 3.0591, 39.8475, 0.587907),
        ((24, 7), (32.29, 62.9), (4.33, -30.18), 4.913, 3.0673, 39.9897, 0.588452),
        ((20, 7), (30.07, 63.0), (4.98, -32.61), 4.975, 3.2501, 40.3807, 0.591623),
        ((17, 7), (31.88, 62.38), (-3.14, -29.25), 5.021, 3.3728, 40.4207, 0.593594),
        ((20, 7), (33.6, 62.95), (3.931, -29.97), 4.911, 3.373, 40.1011, 0.589224),
    ),
}  # fmt: skip
_PRINTED_FAULT_RISE = {"radial": 3.92, "meshed": 2.3}
_LONGER = {"search.islands": 4, "search.population": 25, "search.evaluations": 20_000}


def _one_unit(page: Page) -> None:
    names, rows = ["ilp", "ic", "ivd", "performance_index"], []
    for model, columns in zip(LOAD_MODELS, ONE_UNIT, strict=True):
        feeder = dgray.load_feeder("singh38", model)
        for method, (bus, p_mw, *printed) in zip(("PSO", "GA"), columns, strict=True):
            plan = dgray.evaluate(feeder, bus, p_mw, metrics=names)
            pairs = zip((plan[name] for name in names), printed, strict=True)
            rows.append([model, method, in_words([bus], [p_mw]), *pairs])
    page.table("Table 3: the printed plans", ["loads", "method", "plan", *names], rows)


def _fault_levels_and_curves(page: Page, case: str, feeder: dgray.Feeder, units: Any) -> None:
    bus, p_mw, q_mvar = units
    plans = dgray.evaluate(feeder, bus, [0 * p_mw, p_mw], [0 * q_mvar, q_mvar], ["fault_ka"])
    rise = 100 * (plans.fault_ka[1] / plans.fault_ka[0] - 1)
    dgray.plots.fault_levels(plans, page.axes(f"{case}-fault-levels"))
    curves = {"base case": dgray.pv_curve(feeder), "our plan": dgray.pv_curve(feeder, *units)}
    axes, weakest = page.axes(f"{case}-pv-curves"), curves["base case"].weakest_bus.item()
    for name, curve in curves.items():
        dgray.plots.pv_curve(curve, axes, bus=weakest, label=name)
    page.table(
        f"Fault level and loadability, {case}, constant loads",
        ["largest fault rise %", "load factor at collapse, before", "after"],
        [
            [
                (rise.max(), _PRINTED_FAULT_RISE[case]),
                *(it.max_load_factor for it in curves.values()),
            ]
        ],
    )


def write(page: Page) -> None:
    page.text(
        "Ratings, load classes and fault data are assumed: what rests on them is not comparable."
    )
    _one_unit(page)
    names = ["loss_mw", "intake_mva", "weighted_mof"]
    for case, printed_rows in CASES.items():
        rows = []
        for model, (bus, p_mw, q_mvar, before, *printed) in zip(
            LOAD_MODELS, printed_rows, strict=True
        ):
            feeder = dgray.load_feeder(page.study(case).feeder.source, model)
            theirs = dgray.evaluate(feeder, bus, p_mw, q_mvar, names)
            runs = [page.run(case, {"feeder.load_model": model} | more) for more in ({}, _LONGER)]
            short, long = map(recommended, runs)
            pairs = zip((theirs[name] for name in names), printed, strict=True)
            ours = [short.objective_value, long.objective_value, in_words(*units_of(long))]
            rows.append([model, (dgray.evaluate(feeder).loss_mw, before), *pairs, *ours])
            if model == "constant":
                _fault_levels_and_curves(page, case, feeder, units_of(long))
                page.profiles(case, runs[1])
        headers = ["loads", "base loss MW", *(f"printed plan's {name}" for name in names)]
        headers += ["our sum, the paper's budget", "our sum, 20,000 evaluations", "our plan"]
        page.table(f"Tables {'4 and 5' if case == 'radial' else '6 and 7'}: {case}", headers, rows)
