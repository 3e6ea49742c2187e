"""First guesses for the base case's voltages."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from dgray._util.arrays import Complexes, Floats, Ints
from dgray.network.grid import Grid


def first_guesses(grid: Grid) -> Iterator[Complexes]:
    """Voltages by node that follow the phase shifts; on a meshed grid, the active flows too."""
    if grid.solution is not None:
        yield grid.solution
        return
    branches, sources = grid.branches, grid.sources
    turns = branches.ratio[:, 0] / branches.ratio[:, 1]
    flow = -np.bincount(grid.demands.node, grid.demands.power.real, grid.node_count).astype(float)
    fixed = np.concatenate([sources.slack_node, sources.pv_node])
    log_size = np.log(np.concatenate([np.abs(sources.slack_voltage), sources.pv_magnitude]))
    no_flow = np.zeros(grid.node_count)

    def angle(injection: Floats) -> Floats:
        return _level(
            grid, sources.slack_node, np.angle(sources.slack_voltage), np.angle(turns), injection
        )

    size = np.exp(_level(grid, fixed, log_size, np.log(np.abs(turns)), no_flow))
    for injection in (flow, no_flow) if len(sources.pv_node) else (no_flow,):
        yield size * np.exp(1j * angle(injection))


def _level(grid: Grid, fixed: Ints, known: Floats, drop: Floats, injection: Floats) -> Floats:
    """The DC power flow: a level at each node, where a branch without flow falls by `drop`."""
    count, ends = grid.node_count, grid.branches.node
    rows = np.repeat(np.arange(len(ends)), 2)
    signs = np.tile([1.0, -1.0], len(ends))
    incidence = coo_array((signs, (rows, ends.ravel())), shape=(len(ends), count)).tocsc()
    weight = diags_array(grid.branches.y_mutual.any(axis=1) / np.abs(grid.branches.z_series))
    level = np.zeros(count)
    level[fixed] = known
    free = np.setdiff1d(np.arange(count), fixed)
    if len(free):
        part = incidence[:, free]
        right = injection[free] + part.T @ (weight @ (drop - incidence @ level))
        level[free] = splu((part.T @ weight @ part).tocsc()).solve(right)
    return level.round(5)  # the last digits come from BLAS, and so depend on the processor
