"""Results on disk."""

import os
from pathlib import Path

import xarray as xr

from dgray._util.errors import InputError
from dgray._util.files import check_writable, replacing
from dgray._util.text import read_bytes

RESULT_FORMAT = 1


def write_result(result: xr.Dataset, path: "str | os.PathLike[str]") -> None:
    """An earlier file stays whole unless this succeeds."""
    target = Path(path).expanduser()
    check_writable(target)
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, it in result.data_vars.items()
        if it.size > 1000 and it.dtype.kind in "fiu"
    }
    with replacing(target) as draft:
        result.to_netcdf(draft, engine="netcdf4", encoding=encoding)


def read_result(path: "str | os.PathLike[str]") -> xr.Dataset:
    """Into memory."""
    source = Path(path).expanduser()
    if not os.path.isfile(source):  # noqa: PTH113 (Path.is_file can raise)
        read_bytes(source)
    try:
        result = xr.load_dataset(source.absolute(), engine="netcdf4")
    except (OSError, ValueError, RuntimeError, AttributeError) as error:
        raise InputError(
            f"{source}: not a readable netCDF file ({getattr(error, 'strerror', None) or error}). "
            "Name a result that dgray wrote."
        ) from None
    version = result.attrs.get("format_version")
    if version is None or "study" not in result.attrs:
        raise InputError(f"{source}: this is no dgray result. Name a file that dgray wrote.")
    if version not in range(1, RESULT_FORMAT + 1):
        raise InputError(
            f"{source}: its format_version is {version}, and this dgray reads up to "
            f"{RESULT_FORMAT}. Upgrade dgray."
        )
    return result
