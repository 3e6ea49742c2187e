"""What new units put into the grid: the solver's view of a plan."""

from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints


class Injections(NamedTuple):
    """(case, unit) arrays. Each row is solved at every step."""

    connection: Ints
    power_mva: Complexes  # supplied; its profile scales both parts
    profile: Ints
    is_shunt: Bools  # the power holds at 1 pu, and goes with V**2

    @classmethod
    def constant(cls, connection: Ints, power_mva: Complexes) -> "Injections":
        """Powers that depend on neither time nor voltage."""
        shape = connection.shape
        return cls(connection, power_mva, np.zeros(shape, np.int64), np.zeros(shape, bool))

    def take(self, rows: slice) -> "Injections":
        return Injections._make(np.asarray(part)[rows] for part in self)


class Cases(NamedTuple):
    """What to solve, where that is not every row of the injections at every step."""

    row: Ints  # (case,)
    step: Ints
    state: Floats  # (case, 2 * device) to start from
    share: Floats  # (case, unit) of each unit's available power

    def take(self, cases: Ints | slice) -> "Cases":
        return Cases._make(np.asarray(part)[cases] for part in self)


NO_INJECTIONS = Injections.constant(np.zeros((1, 0), np.int64), np.zeros((1, 0), complex))
