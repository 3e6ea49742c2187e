"""`dgray.open_result`."""

import os

import xarray as xr

from dgray.results.netcdf import read_result


def open_result(path: "str | os.PathLike[str]") -> xr.Dataset:
    """Read a result into memory, and close its file.

    Raises:
        InputError: the file is no dgray result, or comes from a later version of dgray.

    Example:
        >>> import dgray
        >>> tables = {"feeder": {"source": "ieee33"}, "units": {"count": 1}}
        >>> study = dgray.load_study(tables, {"search.evaluations": 400})
        >>> _ = dgray.run(study, output="result.nc")
        >>> dgray.open_result("result.nc").attrs["feeder"]
        'ieee33'
    """
    return read_result(path)
