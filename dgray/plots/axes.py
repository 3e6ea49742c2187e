"""What the figures share."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from dgray.report.drawing import Drawing
from dgray.results.access import (
    require_front,
    solution_number,
)

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#9aa5b1"


def start(result: xr.Dataset, solution: int | None, ax: Axes | None) -> tuple[int, Axes]:
    require_front(result, "This figure")
    return solution_number(result, solution), new_axes(ax)


def literal(name: object) -> str:
    return str(name).replace("$", r"\$")


def draw_network(ax: Axes, drawing: Drawing, values: Any, label: str) -> None:
    ax.add_collection(LineCollection(list(drawing.xy[drawing.edges]), color=GREY, zorder=1))
    x, y = drawing.xy.T
    dots = ax.scatter(x, y, c=values, s=np.clip(3000 / len(values), 2, 30), zorder=2)
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.8)
    ax.set_aspect("equal" if drawing.is_map else "auto")
    ax.set_axis_off()


def new_axes(ax: Axes | None) -> Axes:
    return ax or pyplot.subplots(layout="constrained")[1]
