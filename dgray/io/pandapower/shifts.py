"""Phase shifts that do not add up round a loop, as those of unlike vector groups in parallel."""

from typing import Any, NamedTuple

import numpy as np
from pandapower.pypower.idx_brch import SHIFT
from pandapower.pypower.idx_bus import BASE_KV

from dgray._util.arrays import Floats, Ints
from dgray._util.errors import InputError, listing
from dgray.io.pandapower.branches import branch_ends, series_impedance
from dgray.network.grid import Grid

_LEAST_DEGREES = 25.0  # vector groups differ by 30 or more; phase shifters mostly by less
_MOST_DEGREES = 85.0
_DISTRIBUTION_KV = 40.0
_MOST_LOOPS = 100


class _Tree(NamedTuple):
    """For each node: its angle without load, and the branch and node that feed it (-1: none)."""

    degrees: Floats
    branch: Ints
    parent: Ints

    def path(self, node: int) -> tuple[set[int], int]:
        """The branches from a node to its slack node, and that node."""
        branches = set()
        while self.parent[node] >= 0:
            branches.add(int(self.branch[node]))
            node = int(self.parent[node])
        return branches, node


def check_shifts(
    case: dict[str, Any], grid: Grid, names: tuple[str, ...], notes: list[str]
) -> None:
    """Refuses what no grid could run with. A transmission loop may hold a large phase shifter."""
    ends, shift = branch_ends(case), case["branch"][:, SHIFT].real
    if not shift.any():
        return
    tree = _tree(grid, ends, shift)
    gap = np.abs((tree.degrees[ends[:, 0]] - shift - tree.degrees[ends[:, 1]] + 180) % 360 - 180)
    impedance, doubts = np.abs(series_impedance(case)), []
    for closing in np.argsort(-gap, kind="stable")[: min(_MOST_LOOPS, sum(gap > _LEAST_DEGREES))]:
        (one, source), (other, other_source) = (tree.path(node) for node in ends[closing])
        loop = np.array(sorted((one ^ other) | {closing}))
        if not shift[loop].any():
            continue
        shifts = (
            f"{names[it]} ({shift[it]:.4g} degrees)"
            for it in loop
            if shift[it] or names[it].startswith("trafo")
        )
        where = "round a loop" if source == other_source else "between two external grids"
        text = (
            f"phase shifts of {listing(dict.fromkeys(shifts))} do not add up {where}: "
            f"{gap[closing]:.4g} degrees remain, which drive a circulating current."
        )
        current = 2 * np.sin(np.radians(gap[closing]) / 2) / impedance[loop].sum()
        is_transformer = np.array([names[it].startswith("trafo") for it in loop])
        is_overloaded = current > 2 * grid.branches.rated_current[loop[is_transformer]].min()
        is_distribution = case["bus"][ends[closing], BASE_KV].real.min() <= _DISTRIBUTION_KV
        is_vector_group = np.abs((shift[loop] + 15) % 30 - 15).max() < 0.01
        if gap[closing] > _MOST_DEGREES or (is_vector_group and (is_overloaded or is_distribution)):
            raise InputError(
                f"the {text} Give the transformers matching vector groups (shift_degree), or "
                "open the loop."
            )
        if is_vector_group or is_distribution:
            doubts.append(f"The {text} Check them, unless one is a phase shifter.")
    notes += doubts[:1]


def _tree(grid: Grid, ends: Ints, shift: Floats) -> _Tree:
    count = grid.node_count
    tree = _Tree(np.full(count, np.nan), np.full(count, -1), np.full(count, -1))
    neighbours: list[list[tuple[int, int, float]]] = [[] for _ in range(count)]
    for branch, ((start, end), lag) in enumerate(zip(ends.tolist(), shift.tolist(), strict=True)):
        neighbours[start].append((branch, end, lag))
        neighbours[end].append((branch, start, -lag))
    tree.degrees[grid.sources.slack_node] = np.angle(grid.sources.slack_voltage, deg=True)
    reached = grid.sources.slack_node.tolist()
    for node in reached:
        for branch, other, lag in neighbours[node]:
            if np.isnan(tree.degrees[other]):
                tree.degrees[other] = tree.degrees[node] - lag
                tree.branch[other], tree.parent[other] = branch, node
                reached.append(other)
    return tree
