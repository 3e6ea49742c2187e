"""Ganguly 2020: HSG-MOPSO"""

import numpy as np
import xarray as xr

from dgray._util.arrays import Floats
from dgray.report.boxes import box_plots
from dgray.search import indicators
from experiments.papers.page import LOAD_MODELS, Page

# Table 3, for mixed loads: the mean hypervolume and the mean diversity.
PRINTED = {
    "hsg-mopso": (0.4571, 0.6215),
    "spea2-mopso": (0.4431, 0.7656),
    "ns-mopso": (0.4583, 0.8141),
}
# Table 2: the least performance index, by load model.
PRINTED_BEST = (0.4363, 0.4322, 0.4662, 0.4778, 0.4594)
_REFERENCE = (4.0, 1.0)


def _fronts(comparison: xr.Dataset, algorithm: str) -> list[Floats]:
    padded = comparison.objective_value.sel(algorithm=algorithm).values
    return [front[~np.isnan(front[:, 0])] for front in padded]


def write(page: Page) -> None:
    page.text("The line ratings and load classes are assumed, so no figure here is comparable.")
    by_model = page.axes("load-models", "DG capacity (MW)", "performance index")
    by_variant = page.axes("variants", "DG capacity (MW)", "performance index")
    best, scores = [], []
    for model, printed_best in zip(LOAD_MODELS, PRINTED_BEST, strict=True):
        study = page.study("penetration", {"feeder.load_model": model})
        comparison = page.compare(study, list(PRINTED))
        least = comparison.objective_value.sel(objective="performance_index").min("solution")
        best.append([model, *least.median("seed"), printed_best])
        by_model.plot(*_fronts(comparison, "hsg-mopso")[0].T, "o-", markersize=3, label=model)
        for name, printed in PRINTED.items():
            scaled = [front / _REFERENCE for front in _fronts(comparison, name)]
            volume = np.array([indicators.hypervolume(it, reference=1.0) for it in scaled])
            means = [volume.mean(), np.nanmean([indicators.diversity(it) for it in scaled])]
            shown = list(zip(means, printed, strict=True)) if model == "mixed" else means
            p_value = comparison.p_value.sel(algorithm=name, other_algorithm="hsg-mopso")
            scores.append([model, name, shown[0], volume.var(), shown[1], p_value])
            if model == "mixed":
                by_variant.plot(*_fronts(comparison, name)[0].T, "o-", markersize=3, label=name)
    page.table(
        "Table 2: the least performance index, median of the runs",
        ["loads", *PRINTED, "printed"],
        best,
    )
    page.table(
        "Table 3: on the paper's scale, with (4, 1) as reference",
        ["loads", "variant", "hypervolume", "its variance", "diversity", "p against HSG"],
        scores,
    )
    page.figure("indicators", box_plots(comparison))
    page.profiles("mixed", page.run("penetration", {"feeder.load_model": "mixed"}))
