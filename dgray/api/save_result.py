"""`dgray.save_result`."""

import os

import xarray as xr

from dgray.results.netcdf import write_result


def save_result(result: xr.Dataset, path: "str | os.PathLike[str]") -> None:
    """Write a result as netCDF4. An earlier file stays whole unless this succeeds.

    Example:
        >>> import dgray
        >>> hosting = dgray.hosting_capacity(dgray.load_feeder("ieee33"))
        >>> dgray.save_result(hosting, "hosting.nc")
    """
    write_result(result, path)
