"""Opens netCDF files."""

from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr


def open_netcdf(path: Path, **decoding: Any) -> xr.Dataset:
    """On Windows the library cannot find a path outside ASCII, so such a file goes by memory."""
    if str(path.absolute()).isascii():
        return xr.open_dataset(path.absolute(), engine="netcdf4", **decoding)
    file = netCDF4.Dataset("file.nc", memory=path.read_bytes())
    return xr.open_dataset(xr.backends.NetCDF4DataStore(file), **decoding)
