"""Another recommendation from the same front."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from dgray._util.errors import InputError, suggest
from dgray.results.access import minimised, require_front
from dgray.search.compromise import fuzzy_compromise


def best_compromise(
    result: xr.Dataset,
    weights: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> int:
    """By weighted fuzzy membership, among the feasible plans within the bounds."""
    require_front(result, "Choosing")
    objectives, metrics = result.objective.values.tolist(), result.metric.values.tolist()
    for kind, given, known in (("objective", weights, objectives), ("metric", bounds, metrics)):
        for name in given or ():
            if name not in known:
                raise InputError(f"the result has no {kind} {name!r}. {suggest(name, known)}")
    weight = np.array([(weights or {}).get(name, 1) for name in objectives], float)
    if not (np.isfinite(weight).all() and weight.min() >= 0 and weight.any()):
        raise InputError(f"the weights are {weights}. Give numbers from 0 up, not all 0.")
    among = result.feasible.values.copy()
    if not among.any():
        raise InputError("no plan of this result keeps the limits. Relax them, and search again.")
    for name, (least, most) in (bounds or {}).items():
        values = result.metric_value.sel(metric=name).values
        left = values[among]
        among &= (values >= (-np.inf if least is None else least)) & (
            values <= (np.inf if most is None else most)
        )
        if not among.any():
            raise InputError(
                f"no plan is within the bounds: {name} runs from {left.min():.6g} to "
                f"{left.max():.6g}. Widen them."
            )
    if "year_hours_in_violation" in result:
        all_year = among & (result.year_hours_in_violation.values == 0)
        among = all_year if all_year.any() else among
    best = fuzzy_compromise(minimised(result), weight, among)
    return int(result.solution.values[best])
