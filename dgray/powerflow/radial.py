"""A balanced radial grid as the branch flow equations see it, with nodes in order of elimination.

Each node's voltage is taken over its nominal one: the slack's, carried through the ideal
transformers on the way. What is left is series impedances and shunts.
"""

from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints, frozen
from dgray.network.grid import Grid
from dgray.powerflow.factor import Factor

_ROUNDING = 1e-13


class Series(NamedTuple):
    impedance: Complexes
    shunt: Complexes  # power drawn at the nominal voltage


class Radial(NamedTuple):
    """By free node, and the branch that feeds it. Without rows if the grid is not of this kind."""

    parent: Ints
    series: Series
    rounded: Series  # in single precision
    ratio: Complexes  # the nominal voltage over the parent's
    is_transformer: Bools
    nominal2: Floats  # (node,) its squared magnitude
    per_nominal2: Floats  # (node,)
    start_fall: Floats  # (node,) where every case starts: see `Work.fall`
    # A node that follows its child takes that one's power directly. Other children add theirs to
    # a row of `Work.current`. Row 0 stays at 0, and row 1 is for the slack nodes.
    takes_from: Ints
    adds_to: Ints  # 0 for a node that its parent follows
    waiting_rows: int
    has_shunts: bool


def make_radial(grid: Grid, factor: Factor, position: Ints, start: Complexes) -> Radial:
    is_tree = len(factor.later) == factor.free and not grid.is_unbalanced
    varies = grid.demands.alpha.any() or grid.demands.beta.any()
    if not is_tree or varies or not factor.free or len(grid.sources.pv_node):
        return _NOT_RADIAL
    free, parent = factor.free, factor.later.astype(np.int64)
    ends, turns = position[grid.branches.node], grid.branches.ratio
    is_link = (ends[:, 0] != ends[:, 1]) & (ends.min(axis=1) < free)
    down = ends.argmin(axis=1)[is_link]
    ratio = np.ones(free, complex)
    ratio[ends[is_link, down]] = turns[is_link, down] / turns[is_link, 1 - down]
    nominal = np.ones(grid.node_count, complex)
    nominal[position[grid.sources.slack_node]] = grid.sources.slack_voltage
    for node in reversed(range(free)):
        nominal[node] = nominal[parent[node]] * ratio[node]
    here, above = nominal[:free], nominal[parent]
    y_out, y_in = here.conj() * above * factor.y_out, above.conj() * here * factor.y_in
    if not (np.abs(y_out - y_in) < _ROUNDING * np.abs(y_out)).all():
        return _NOT_RADIAL
    drawn = factor.row_sum * nominal
    drawn[:free] += factor.y_out * (above - here)
    np.add.at(drawn, parent, factor.y_in * (here - above))
    shunt, nominal2 = here * drawn[:free].conj(), np.abs(nominal) ** 2
    takes_from, adds_to = _waiting_rows(parent.tolist())
    return Radial(
        frozen(parent, np.uint32),
        Series(frozen(-1 / y_out), frozen(shunt)),
        Series(frozen(-1 / y_out, np.complex64), frozen(shunt, np.complex64)),
        frozen(ratio),
        frozen(ratio != 1),
        frozen(nominal2),
        frozen(1 / nominal2),
        frozen(1 - np.abs(start) ** 2 / nominal2, np.float32),
        frozen(takes_from, np.uint32),
        frozen(adds_to, np.uint32),
        max(1, *adds_to) + 1,
        bool(shunt.any()),
    )


def _waiting_rows(parents: list[int]) -> tuple[list[int], list[int]]:
    """Rows are used again once they are taken, so that a few serve any feeder."""
    takes_from, adds_to, spare, count = [0] * len(parents), [0] * len(parents), list[int](), 2
    for node, parent in enumerate(parents):
        if takes_from[node]:
            spare.append(takes_from[node])
        if parent >= len(parents):
            adds_to[node] = 1
        elif parent != node + 1:
            if not takes_from[parent]:
                takes_from[parent], count = (spare.pop(), count) if spare else (count, count + 1)
            adds_to[node] = takes_from[parent]
    return takes_from, adds_to


_NOT_RADIAL = Radial._make(
    [
        frozen([], np.uint32),
        *(Series(frozen([], it), frozen([], it)) for it in (complex, np.complex64)),
        *(frozen([], it) for it in (complex, bool, float, float, np.float32, np.uint32, np.uint32)),
        0,
        False,
    ]
)
