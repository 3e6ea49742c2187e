"""The built-in year of load, PV and wind. See data/NOTICE.md for its source and licence."""

from functools import cache
from importlib.resources import files

import numpy as np

from dgray._util.arrays import Floats, frozen

BUILTIN_UTC_OFFSET = 1.0


@cache
def builtin_year() -> Floats:
    """(hour, profile): a constant 1, load over its peak, and PV and wind over their rating."""
    with (
        files("dgray.timeseries").joinpath("data/simbench_year.csv").open(encoding="utf-8") as file
    ):
        values = np.loadtxt(file, delimiter=",", skiprows=1)
    return frozen(np.column_stack([np.ones(len(values)), values]))
