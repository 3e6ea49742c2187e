"""`dgray.write_report`."""

import os

import xarray as xr

from dgray.report.page import write_page


def write_report(result: xr.Dataset, path: "str | os.PathLike[str]") -> None:
    """Write one HTML file that works offline, from a result or a hosting capacity.

    Example:
        >>> import dgray
        >>> tables = {"feeder": {"source": "ieee33"}, "units": {"count": 1}}
        >>> study = dgray.load_study(tables, {"search.evaluations": 400})
        >>> result = dgray.run(study)
        >>> dgray.write_report(result, "report.html")
    """
    write_page(result, path)
