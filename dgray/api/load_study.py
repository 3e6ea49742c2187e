"""`dgray.load_study`."""

import os
from collections.abc import Mapping
from typing import Any

from dgray.study.load import read_study
from dgray.study.schema.study import Study


def load_study(
    source: "str | os.PathLike[str] | Mapping[str, Any]", changes: Mapping[str, Any] | None = None
) -> Study:
    """Read and check a study.

    Args:
        source: the path of a TOML study file, or a dict of the same tables. In a dict, paths are
            relative to the working directory; `feeder.source` may be a `Feeder` or a pandapower
            net; and a profile may be a pandas Series or a DataArray, or have one as `series`.
        changes: other values for some keys, as for `Study.replace`. Here and in a dict,
            `search.objectives` may hold functions of `SolvedPlans`.

    Raises:
        InputError: lists every wrong key and value.

    Example:
        >>> import dgray
        >>> feeder = dgray.load_feeder("ieee33")
        >>> groups = [{"technology": "pv", "count": 2}, {"technology": "capacitor", "count": 1}]
        >>> study = dgray.load_study({"feeder": {"source": feeder}, "units": groups})
        >>> study.units[1]
        UnitsTable(count=1, technology=['capacitor'])
    """
    study = read_study(source)
    return study.replace(changes) if changes else study
