"""Loads that the network alone barely holds: behind an open conductor, or in wye without a ground.

Iterating on their currents diverges. So, as OpenDSS does with every load, their rated admittances
go into the matrix and are taken out again as currents.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Complexes, Ints
from dgray.network.grid import Demands, Grid
from dgray.powerflow.branches import branch_matrix


class WeakLoads(NamedTuple):
    node: Ints
    back: Ints  # -1 for the ground
    admittance: Complexes


def weak_loads(grid: Grid) -> WeakLoads:
    """Those across which the loads' own rated currents would raise more than 1 pu."""
    from scipy.sparse.linalg import splu

    demands, laws = grid.demands, grid.demands.laws
    none = WeakLoads(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, complex))
    if laws is None:
        return none
    admittance = demands.power.conj() * demands.is_load / laws.rated**2
    # At random angles, so that the phases' currents cannot cancel.
    drawn = admittance * np.exp(2j * np.pi * np.random.default_rng(0).random(len(admittance)))
    current, voltage = np.zeros((2, grid.node_count + 1), complex)
    np.add.at(current, demands.node, drawn)
    np.subtract.at(current, laws.back, drawn)
    free = np.setdiff1d(np.arange(grid.node_count), grid.sources.slack_node)
    try:
        voltage[free] = splu(branch_matrix(grid)[free][:, free].tocsc()).solve(current[free])
    except RuntimeError:  # singular, which the base case will report
        return none
    weak = demands.is_load & (np.abs(voltage[demands.node] - voltage[laws.back]) > 1)
    return WeakLoads(demands.node[weak], laws.back[weak], admittance[weak])


def admittance_matrix(grid: Grid, weak: WeakLoads) -> tuple[Ints, Complexes, Complexes]:
    """(link, end) nodes and admittances, and each node's row sum."""
    (ends, y_mutual), between = grid.branches.links(), weak.back >= 0
    row_sum = grid.shunt.copy()
    np.add.at(row_sum, grid.branches.node, grid.branches.y_shunt)
    np.add.at(row_sum, weak.node[~between], weak.admittance[~between])
    return (
        np.vstack([ends, np.column_stack([weak.node, weak.back])[between]]),
        np.vstack([y_mutual, -weak.admittance[between, None].repeat(2, axis=1)]),
        row_sum,
    )


def cancelling(demands: Demands, weak: WeakLoads) -> Demands:
    """The demands, and constant impedances that cancel the weak loads in the matrix."""
    longer = demands.take(np.append(np.arange(len(demands.node)), 0 * weak.node))

    def ending(table: Any, **tails: Any) -> Any:
        arrays = {name: getattr(table, name).copy() for name in tails}
        for name, tail in tails.items():
            arrays[name][len(demands.node) :] = tail
        return replace(table, **arrays)

    power = -weak.admittance.conj()
    laws = ending(
        longer.laws,
        back=weak.back,
        rated=1,
        low=0,
        least=0,
        most=2,
        outside=2,
        cutoff=0,
        limits_current=False,
    )
    longer = ending(longer, node=weak.node, power=power, alpha=2, beta=2, profile=0, is_load=False)
    return replace(longer, laws=laws)
