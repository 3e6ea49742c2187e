"""Arrays as JSON can hold them."""

from typing import Any

import numpy as np


def numbers(values: Any, digits: int | None = None) -> Any:
    """Lists with null for what is not finite."""
    array = np.asarray(values, float)
    array = array if digits is None else array.round(digits)
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]
