"""The profiles that come inside a SimBench grid."""

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError

_LEAP_DAY = 31 + 28


def simbench_year(quarter_hours: Floats, steps_per_hour: int) -> Floats:
    """A 365-day year at this resolution.

    SimBench's stamps jump with daylight saving but its rows are evenly spaced, so counting rows
    from 1 January gives standard time.
    """
    if len(quarter_hours) not in (365 * 96, 366 * 96) or not np.isfinite(quarter_hours).all():
        raise InputError(
            f"the feeder's profiles have {len(quarter_hours):,} rows, and need a year of quarter "
            "hours without gaps. Restore them, or set this key to false."
        )
    days = quarter_hours.reshape(-1, 96)
    days = np.delete(days, _LEAP_DAY, axis=0) if len(days) == 366 else days
    return days.reshape(-1, 4 // steps_per_hour).mean(axis=1)
