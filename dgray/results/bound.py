"""The dataset of a lower bound."""

import math
from typing import Any

import numpy as np
import xarray as xr

from dgray._util.arrays import Floats
from dgray.assets.candidates import Candidates
from dgray.optimality.proof import ROUNDING, Proof
from dgray.results.variables import dataset, variable

_FRONT = ("front_lower_bound", "front_gap_percent")
_BETTER = ("better_loss", "better_gap_percent", "better_bus", "better_p_mw")
_NAMES = ("lower_bound", "gap_percent", *_FRONT, *_BETTER)


def bound_dataset(
    proof: Proof, loss_mw: Floats, front: Floats | None, candidates: Candidates, hours: float | None
) -> xr.Dataset:
    """`loss_mw` is by solution, and NaN where it is not feasible. `hours` make the losses MWh."""
    least, best = max(proof.safe_bound, 0), float(np.fmin.reduce(loss_mw))
    found = dataset({"lower_bound": ([], least), "gap_percent": ([], _gap(best, least))})
    if front is not None:
        front = np.maximum(front, least)
        for name, values in zip(_FRONT, (front, _gap(loss_mw, front)), strict=True):
            found[name] = variable(name, ["solution"], values)
    plan = proof.best
    if plan and not plan.value >= best * (1 - ROUNDING):
        order = np.argsort(bus := candidates.site_bus[plan.site])
        better: tuple[Any, ...] = plan.value, _gap(plan.value, least), bus[order], plan.mw[order]
        for name, value in zip(_BETTER, better, strict=True):
            found[name] = variable(name, ["better_unit"] * np.ndim(value), value)
    for name in ("lower_bound", "front_lower_bound", "better_loss"):
        if hours and name in found:
            found[name] = (
                found[name].copy(data=found[name].values * hours).assign_attrs(units="MWh")
            )
    return found


def _gap(loss: Floats | float, bound: Floats | float) -> Floats:
    return 100 * (loss - np.asarray(bound)) / np.where(loss == 0, math.inf, loss)


def with_bound(result: xr.Dataset, found: xr.Dataset) -> xr.Dataset:
    """In the place of any earlier one."""
    return result.drop_vars(_NAMES, errors="ignore").assign(found.data_vars)
