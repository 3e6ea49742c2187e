"""The parts of a result that say what the units and the controls do at each step."""

from typing import Any

import numpy as np
import xarray as xr

from dgray.assets.plans import Plans
from dgray.operation.detail import by_unit
from dgray.operation.operation import Operation
from dgray.results.variables import dataset


def operating_points(operation: Operation, plans: Plans, vm_pu: xr.DataArray) -> xr.Dataset:
    """Outputs and positions are of the plans whose voltages are stored. Curtailment is of all."""
    periods, rules, dim = operation.periods, operation.rules, str(vm_pu.dims[0])
    steps, count = list(periods.axes), len(periods.hours)

    def over_steps(values: Any) -> Any:
        return values.reshape(*values.shape[:-2], *periods.shape, values.shape[-1])

    output, position = by_unit(operation, plans.take(vm_pu[dim].values))
    variables = {
        "output_mw": ([dim, *steps, "unit"], over_steps(output.real)),
        "output_mvar": ([dim, *steps, "unit"], over_steps(output.imag)),
    }
    if rules.curtailment != "none":
        share = np.concatenate([operation.solve(it).curtailment for it in operation.parts(plans)])
        variables["allowed_share"] = (["solution", *steps, "unit"], over_steps(share[:, :count]))
        if steps:
            dims = ["solution", "critical_time", "unit"]
            variables["critical_allowed_share"] = (dims, share[:, count:])
    if rules.devices:
        variables["control_position"] = ([dim, *steps, "control"], over_steps(position))
    return dataset(variables)
