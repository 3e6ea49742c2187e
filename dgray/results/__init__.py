"""The result dataset, and its netCDF file."""
