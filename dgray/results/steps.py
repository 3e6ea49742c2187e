"""An operation's steps as a result's dimensions."""

import numpy as np

from dgray._util.arrays import Floats
from dgray.operation.operation import Operation

# The prefixes of a variable at the critical steps, and at all steps again in the last year.
OTHER_STEPS = ("critical_", "later_")


def over_steps(
    operation: Operation, name: str, values: Floats, first: list[str], last: str
) -> dict[str, tuple[list[str], Floats]]:
    """Variables for (..., step, last) values at every step. `first` names the dimensions before."""
    periods, values = operation.periods, values if values.flags.writeable else values.copy()
    usual, critical, later = np.split(
        values, [len(periods.hours), operation.steps_per_year], axis=-2
    )
    shape = (*values.shape[:-2], *periods.shape, values.shape[-1])
    variables = {name: ([*first, *periods.axes, last], usual.reshape(shape))}
    if periods.axes:
        variables[f"critical_{name}"] = ([*first, "critical_time", last], critical)
    if later.shape[-2]:
        variables[f"later_{name}"] = ([*first, "later_step", last], later)
    return variables
