"""`dgray.choose`."""

from collections.abc import Mapping

import xarray as xr

from dgray.results.choice import best_compromise


def choose(
    result: xr.Dataset,
    weights: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> int:
    """The number of the best compromise under other priorities, without a new search.

    Args:
        result: from `run` or `open_result`.
        weights: by objective. One that is left out has the weight 1.
        bounds: the least and most value of any of the result's metrics; None for no bound.

    Raises:
        InputError: no feasible plan lies within the bounds.

    Example:
        >>> import dgray
        >>> tables = {"feeder": {"source": "ieee33"}, "units": {"count": 1}}
        >>> study = dgray.load_study(tables, {"search.evaluations": 400})
        >>> result = dgray.run(study)
        >>> dgray.choose(result, weights={"voltage_deviation": 0})  # the least loss
        0
    """
    return best_compromise(result, weights, bounds)
