"""Quantities of every branch from node voltages (..., node), for the few cases that need them."""

from typing import TYPE_CHECKING

import numpy as np

from dgray._arrays import Complexes, Floats
from dgray.feeder.model import Grid

if TYPE_CHECKING:
    from scipy import sparse


def _currents(grid: Grid, voltage: Complexes) -> Complexes:
    at_ends = voltage[..., grid.branches.node]
    return grid.branches.y_shunt * at_ends + grid.branches.y_mutual * (at_ends[..., ::-1] - at_ends)


def branch_loading(grid: Grid, voltage: Complexes) -> Floats:
    """Current over rating, at the fuller end. 0 without a rating."""
    return (np.abs(_currents(grid, voltage)) / grid.branches.rated_current).max(axis=-1)


def relative_currents(grid: Grid, voltage: Complexes) -> Complexes:
    """Current over rating as a phasor, at one rated end. It is linear in the voltages."""
    branches = grid.branches
    at = np.arange(len(branches.node)), np.isinf(branches.rated_current[:, 0]).astype(int)
    here, there = voltage[..., branches.node[at]], voltage[..., branches.node[:, ::-1][at]]
    current = branches.y_shunt[at] * here + branches.y_mutual[at] * (there - here)
    return current * (1 / branches.rated_current[at])


def stability_terms(grid: Grid, voltage: Complexes) -> tuple[Complexes, Floats]:
    """(RP + XQ) + j(XP - RQ), and the squared voltage ahead of the series impedance."""
    branches = grid.branches
    up, down = voltage[..., branches.node[:, 0]], voltage[..., branches.node[:, 1]]
    current = branches.y_shunt[:, 1] * down + branches.y_mutual[:, 1] * (up - down)
    fall = -branches.z_series * branches.is_equipment * down.conj() * current
    return fall, np.abs(up / branches.ratio[:, 0]) ** 2


def stability_index(fall: Complexes, squared: Floats) -> Floats:
    return 4 * (fall.real / squared + (fall.imag / squared) ** 2)


def branch_matrix(grid: Grid, *, equipment_only: bool = False) -> "sparse.csr_array":
    """The branches' admittance matrix. With `equipment_only`, V conj(Y V) sums to the loss."""
    from scipy import sparse

    branches = grid.branches
    kept = branches.is_equipment | (not equipment_only)
    node, mutual = branches.node[kept], branches.y_mutual[kept]
    values = np.append(mutual, branches.y_shunt[kept] - mutual)
    places = np.append(node, node), np.append(node[:, ::-1], node)
    return sparse.coo_array((values, places), (grid.node_count, grid.node_count)).tocsr()
