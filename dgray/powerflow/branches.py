"""Quantities of branches from node voltages (..., node), for the few cases that need them."""

from typing import TYPE_CHECKING

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray.network.grid import Grid

if TYPE_CHECKING:
    from scipy import sparse


def _current_matrix(grid: Grid, branch: Ints, end: Ints | int) -> "sparse.csr_array":
    """(branch, node): voltages to the current into one end of each of these branches."""
    from scipy import sparse

    it, coupled = grid.branches, grid.branches.couplings
    own, ends = it.node.ravel(), np.arange(it.node.size)
    values = (it.y_shunt - it.y_mutual).ravel(), it.y_mutual.ravel(), coupled.y, -coupled.y
    rows = ends, ends, coupled.end, coupled.end
    columns = own, it.node[:, ::-1].ravel(), coupled.node, own[coupled.end]
    places = np.concatenate(rows), np.concatenate(columns)
    matrix = sparse.coo_array((np.concatenate(values), places), (len(ends), grid.node_count))
    return matrix.tocsr()[2 * branch + end]


def relative_currents(grid: Grid, voltage: Complexes, branch: Ints) -> Complexes:
    """Current over rating as a phasor, at one rated end. It is linear in the voltages."""
    rated = grid.branches.rated_current
    end = np.isinf(rated[branch, 0]).astype(np.int64)
    return voltage @ (_current_matrix(grid, branch, end).T * (1 / rated[branch, end]))


def stability_terms(grid: Grid, voltage: Complexes, branch: Ints) -> tuple[Complexes, Floats]:
    """(RP + XQ) + j(XP - RQ), and the squared voltage ahead of the series impedance."""
    branches = grid.branches
    up, down = voltage[..., branches.node[branch, 0]], voltage[..., branches.node[branch, 1]]
    current = voltage @ _current_matrix(grid, branch, 1).T
    fall = -(branches.z_series * branches.is_equipment)[branch] * down.conj() * current
    return fall, np.abs(up / branches.ratio[branch, 0]) ** 2 + 1e-30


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
