"""Which state the regulators and capacitors are in at a step."""

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray.network.grid import HeldStates


class ControlStates:
    """A step is known by the profiles that the demands follow. A new one is like the nearest."""

    def __init__(self, controls: HeldStates, profile: Ints) -> None:
        self.controls, self._columns = controls, np.unique(profile)
        self._known = controls.scale[:, self._columns]
        self._found: dict[bytes, int] = {}

    def of(self, scale: Floats) -> Ints:
        return np.array([self._state(row) for row in scale[:, self._columns]], np.int64)

    def _state(self, row: Floats) -> int:
        if (key := row.tobytes()) not in self._found:
            self._found[key] = self.controls.state[((self._known - row) ** 2).sum(axis=1).argmin()]
        return self._found[key]
