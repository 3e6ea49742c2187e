"""The report's figures in matplotlib, for papers and notebooks.

Each function draws on `ax`, or on a new figure, and returns the axes. `solution` is a plan's
number, and by default the recommended one.
"""

from dgray.plots.feeders import fault_levels, hosting_map, pv_curve
from dgray.plots.plans import feeder, front, heat_map, loading_profile, voltage_profile
from dgray.plots.searches import box_plot, bus_frequency, convergence, migration

__all__ = [
    "box_plot",
    "bus_frequency",
    "convergence",
    "fault_levels",
    "feeder",
    "front",
    "heat_map",
    "hosting_map",
    "loading_profile",
    "migration",
    "pv_curve",
    "voltage_profile",
]
