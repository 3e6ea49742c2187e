"""Evaluated solutions, as arrays."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from dgray._util.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Population:
    """Solutions and their scores. One that could not be scored has `inf` for every score."""

    genes: Floats  # (member, gene), each from 0 to 1
    objectives: Floats  # (member, objective), all minimised
    violation: Floats  # (member,) 0 if feasible

    def __len__(self) -> int:
        return len(self.violation)

    def __getitem__(self, members: Any) -> "Population":
        return Population(self.genes[members], self.objectives[members], self.violation[members])

    @property
    def feasible(self) -> Bools:
        return self.violation == 0

    def where(self, keep: Bools, other: "Population") -> "Population":
        """Member by member: this one where `keep`, else the other's."""
        return join(other, self)[np.arange(len(self)) + len(self) * keep]

    def replaced(self, slots: Any, newcomers: "Population") -> "Population":
        members = np.arange(len(self))
        members[slots] = len(self) + np.arange(len(newcomers))
        return join(self, newcomers)[members]


def join(*parts: Population) -> Population:
    """The members of all parts, in order."""
    parts = tuple(part for part in parts if len(part)) or parts[:1]
    return Population(
        np.concatenate([part.genes for part in parts]),
        np.concatenate([part.objectives for part in parts]),
        np.concatenate([part.violation for part in parts]),
    )


EMPTY = Population(np.empty((0, 0)), np.empty((0, 0)), np.empty(0))

# Genes in; objectives and violations out.
Scores: TypeAlias = tuple[Floats, Floats]
