"""Quantities of every branch from node voltages (..., node), for the few cases that need them."""

from typing import TYPE_CHECKING

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray.network.grid import Grid

if TYPE_CHECKING:
    from scipy import sparse

_VOLTAGES_AT_ONCE = 1 << 14


def _currents(grid: Grid, voltage: Complexes) -> Complexes:
    at_ends = voltage[..., grid.branches.node]
    branches, coupled = grid.branches, grid.branches.couplings
    current = branches.y_shunt * at_ends + branches.y_mutual * (at_ends[..., ::-1] - at_ends)
    if len(coupled.end):
        ends, starts = np.unique(coupled.end, return_index=True)
        rise = voltage[..., coupled.node] - voltage[..., branches.node.ravel()[coupled.end]]
        current[..., ends // 2, ends % 2] += np.add.reduceat(coupled.y * rise, starts, axis=-1)
    return current


def _current_at(grid: Grid, voltage: Complexes, end: Ints) -> Complexes:
    """Into one end of each branch, in small memory for many rows of voltages."""
    rows, branch = voltage.reshape(-1, voltage.shape[-1]), np.arange(len(end))
    parts = np.array_split(rows, 1 + rows.size // _VOLTAGES_AT_ONCE)
    current = np.concatenate([_currents(grid, part)[:, branch, end] for part in parts])
    return current.reshape(*voltage.shape[:-1], -1)


def relative_currents(grid: Grid, voltage: Complexes) -> Complexes:
    """Current over rating as a phasor, at one rated end. It is linear in the voltages."""
    rated = grid.branches.rated_current
    end = np.isinf(rated[:, 0]).astype(np.int64)
    return _current_at(grid, voltage, end) * (1 / rated[np.arange(len(end)), end])


def stability_terms(grid: Grid, voltage: Complexes) -> tuple[Complexes, Floats]:
    """(RP + XQ) + j(XP - RQ), and the squared voltage ahead of the series impedance."""
    branches = grid.branches
    up, down = voltage[..., branches.node[:, 0]], voltage[..., branches.node[:, 1]]
    current = _current_at(grid, voltage, np.ones(len(branches.node), np.int64))
    fall = -branches.z_series * branches.is_equipment * down.conj() * current
    return fall, np.abs(up / branches.ratio[:, 0]) ** 2 + 1e-30


def stability_index(fall: Complexes, squared: Floats) -> Floats:
    return 4 * (fall.real / squared + (fall.imag / squared) ** 2)


def branch_matrix(grid: Grid, *, equipment_only: bool = False) -> "sparse.csr_array":
    """The branches' admittance matrix. With `equipment_only`, V conj(Y V) sums to the loss."""
    from scipy import sparse

    branches = grid.branches
    kept = branches.is_equipment | (not equipment_only)
    node, mutual = branches.links()
    linked = np.append(kept, kept[branches.couplings.end // 2])
    node, mutual, own = node[linked], mutual[linked], branches.node[kept].ravel()
    values = np.concatenate([mutual.ravel(), -mutual.ravel(), branches.y_shunt[kept].ravel()])
    rows = np.concatenate([node.ravel(), node.ravel(), own])
    places = rows, np.concatenate([node[:, ::-1].ravel(), node.ravel(), own])
    return sparse.coo_array((values, places), (grid.node_count, grid.node_count)).tocsr()
