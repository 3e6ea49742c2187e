"""A profile that a caller holds in memory, copied into plain arrays."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dgray._util.arrays import Floats, Ints, frozen
from dgray._util.errors import listing


@dataclass(frozen=True, repr=False)
class GivenSeries:
    names: list[str]
    values: Floats = field(compare=False)  # (step, column)
    seconds: Ints | None = field(compare=False)  # since 1970 on the local clock, if it has times
    offsets: Ints | None = field(compare=False)  # of that clock from UTC, in seconds, if known
    sha256: str

    def __repr__(self) -> str:
        return f"<series {listing(self.names, most=3)}: {len(self.values):,} steps>"


def is_series(value: object) -> bool:
    return isinstance(value, GivenSeries | list) or hasattr(value, "to_numpy")


def given_series(source: Any) -> GivenSeries:
    """From a Series, a DataFrame, a DataArray or a list. Raises `ValueError`."""
    if isinstance(source, GivenSeries):
        return source
    if not is_series(source):
        raise ValueError(f"it is a {type(source).__name__}. Give a pandas Series or a DataArray.")
    table = _as_table(source)
    try:
        values = table.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"its values are not all numbers ({error}). Convert them.") from None
    if not values.size:
        raise ValueError("it is empty. Give a value for each step.")
    if np.isinf(values).any():
        step = np.isinf(values).any(axis=1).argmax() + 1
        raise ValueError(f"step {step} is infinite. Correct it, or make it NaN.")
    seconds, offsets = _clock(table.index, getattr(source, "attrs", {}).get("utc_offset_hours"))
    content = b"".join(it.tobytes() for it in (values, seconds, offsets) if it is not None)
    names = [str(name) for name in table.columns]
    return GivenSeries(names, frozen(values), seconds, offsets, hashlib.sha256(content).hexdigest())


def _as_table(source: Any) -> Any:
    import pandas as pd

    if hasattr(source, "dims"):
        source = source.squeeze(drop=True)
        if source.ndim not in (1, 2):
            raise ValueError(f"it has the dimensions {source.dims}. Select one site over time.")
        timed = [dim for dim in source.dims if source[dim].dtype.kind == "M"]
        along = timed[0] if timed else max(source.dims, key=source.sizes.get)
        source = source.transpose(along, ...).to_pandas()
    if isinstance(source, pd.DataFrame):
        return source
    series = pd.Series(source)
    return series.to_frame("series" if series.name is None else series.name)


def _clock(index: Any, utc_offset_hours: float | None) -> tuple[Ints | None, Ints | None]:
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if hasattr(index, "to_datetimeindex"):  # a model's calendar
        index = pd.to_datetime([it.isoformat() for it in index])
    if not isinstance(index, pd.DatetimeIndex):
        is_even = index.dtype.kind in "iufm" and index.is_monotonic_increasing
        if is_even and len(np.unique(np.diff(index.to_numpy().astype(float)).round(9))) < 2:
            return None, None
        raise ValueError(
            "its index is neither times nor an even count of steps. Convert it with "
            "pandas.to_datetime, or drop it with reset_index(drop=True)."
        )
    if index.hasnans:
        raise ValueError(f"step {index.isna().argmax() + 1} has no time. Add it, or drop the step.")
    seconds = index.tz_localize(None).as_unit("s").asi8
    if index.tz is not None:
        return seconds, seconds - index.as_unit("s").asi8
    if utc_offset_hours is None:
        return seconds, None
    return seconds, np.full_like(seconds, round(3600 * utc_offset_hours))
