"""The papers' single objectives: sums of indices."""

import numpy as np
from pydantic import BaseModel

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.metrics import indices
from dgray.metrics.outcome import Outcome
from dgray.metrics.physical import intake_mva


def _weighted(outcome: Outcome, name: str, weights: BaseModel) -> Floats:
    """An index of weight 0 is left out, so it needs no data."""
    total = np.where(outcome.converged, 0.0, np.nan)
    for index, weight in weights:
        try:
            total += weight * getattr(indices, index)(outcome) if weight else 0
        except InputError as error:
            raise InputError(f"{error} To leave it out, set metrics.{name}.{index} = 0.") from None
    return total


def performance_index(outcome: Outcome) -> Floats:
    """Ganguly's eq. 2."""
    return _weighted(outcome, "performance_index", outcome.settings.performance_index)


def weighted_mof(outcome: Outcome) -> Floats:
    """El-Zonkoly's eq. 11, with the plain intake of its Table 5."""
    settings = outcome.settings
    intake = intake_mva(outcome) / (settings.intake_base_mva or outcome.operation.grid.base_mva)
    return _weighted(outcome, "weighted_mof", settings.weighted_mof) + intake


def fuzzy_mof(outcome: Outcome) -> Floats:
    """Kaur's eq. 7 and 8: each index is weighted by its own membership."""
    settings = outcome.settings.fuzzy_mof
    values = np.column_stack([getattr(indices, name)(outcome) for name in settings.indices])
    return (np.clip(values / settings.full_at, 0, 1) * values).sum(axis=1)
