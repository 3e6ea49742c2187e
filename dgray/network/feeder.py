"""The feeder as users hold it."""

from typing import Any

from numpy.typing import NDArray

from dgray._util.errors import InputError
from dgray.network.model import FeederModel


class Feeder:
    """A feeder, ready to evaluate plans on. `dgray.load_feeder` makes one. It never changes.

    Attributes:
        name: the built-in's name, the file's path, or the net's name.
        buses: every bus of the source, named as the source names it.
        notes: what was assumed, frozen or left unsupplied.

    Example:
        >>> import dgray
        >>> dgray.load_feeder("ieee33")
        <Feeder ieee33: 33 buses, 3.715 MW of load>
    """

    def __init__(self, model: FeederModel) -> None:
        self._model = model

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def buses(self) -> NDArray[Any]:
        return self._model.buses

    @property
    def notes(self) -> tuple[str, ...]:
        return self._model.notes

    def __repr__(self) -> str:
        load = self._model.grid.load_mva.real
        return f"<Feeder {self.name}: {len(self.buses):,} buses, {load:.4g} MW of load>"


def model_of(feeder: object) -> FeederModel:
    """The model inside a feeder that a user has passed."""
    if not isinstance(feeder, Feeder):
        raise InputError(
            f"this needs a feeder, not a {type(feeder).__name__}. Use dgray.load_feeder."
        )
    return feeder._model
