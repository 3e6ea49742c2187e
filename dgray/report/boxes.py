"""Box plots of a comparison."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INDICATORS = ("hypervolume", "igd_plus", "gd", "spread", "spacing", "diversity", "seconds")


def draw_boxes(axes: Axes, comparison: xr.Dataset, name: str) -> None:
    samples = [values[~np.isnan(values)] for values in comparison[name].values]
    axes.boxplot(samples, orientation="horizontal", widths=0.6, manage_ticks=False)
    axes.set_xlabel(f"{name} ({'higher' if name == 'hypervolume' else 'lower'} is better)")
    axes.set_yticks(range(1, len(samples) + 1), comparison.algorithm.values.tolist())
    axes.set_ylim(len(samples) + 0.5, 0.5)
    axes.locator_params(axis="x", nbins=5)


def box_plots(comparison: xr.Dataset, indicators: Sequence[str] = INDICATORS) -> Figure:
    """A panel for each indicator, with a box over the seeds for each algorithm."""
    shown = [name for name in indicators if comparison[name].notnull().any()]
    names = comparison.algorithm.values.tolist()
    columns = min(3, len(shown))
    rows = -(-len(shown) // columns)
    figure = Figure((1.2 + 3.4 * columns, rows * (1.1 + 0.35 * len(names))), layout="constrained")
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, name in zip(panels, shown, strict=False):
        draw_boxes(axes, comparison, name)
    for unused in panels[len(shown) :]:
        unused.remove()
    return figure
