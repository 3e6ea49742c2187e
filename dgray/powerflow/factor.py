"""Sparse elimination of the admittance matrix, done once for each feeder."""

import heapq
import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Bools, Complexes, Ints, frozen
from dgray._util.jit import inner, kernel

NO_SLOPES = frozen(np.empty((0, 2)), complex)
_NO_OFFSET = frozen([], np.complex64)


class Factor(NamedTuple):
    """The admittance matrix and its factors, with nodes in order of elimination.

    The `free` nodes come first and the slack nodes, which are never eliminated, last. Entries
    `first[k]` to `first[k + 1]` link node `k` to later nodes; those before `inner_end[k]` link it
    to free ones. On a radial feeder each node has one entry: the node that feeds it.
    """

    free: int
    first: Ints
    inner_end: Ints
    later: Ints  # (entry,) the later node
    owner: Ints  # (entry + 1,) k; the last is no node
    row_sum: Complexes  # (node,) of Y
    y_out: Complexes  # (entry,) Y[k, later]
    y_in: Complexes  # (entry,) Y[later, k]
    impedance: Complexes  # (free,) 1 / pivot
    lower: Complexes  # (entry,) the share of node k's current that reaches the later node
    upper: Complexes  # (entry,) the share of the later node's voltage that node k sees
    is_series: Bools  # (entry,) both shares are 1, as where no shunt or transformer lies beyond
    fill: Ints  # for each node, for each pair of its inner entries: the slot that they update
    load_slope: Complexes = NO_SLOPES  # (phase load, part) in the matrix: see `chord`
    offset: Complexes = _NO_OFFSET  # (node,) in single precision: see `estimate`


def factorise(
    ends: Ints,
    y_mutual: Complexes,
    row_sums: Complexes,
    slack: list[int],
    walk: Ints,
    last: Collection[int] = (),
) -> tuple[Ints, Factor]:
    """The nodes in order of elimination, and the factors in that order.

    `ends` and `y_mutual` are (link, end): link `(a, b)` adds to Y[a, b] and to Y[b, a]. The
    nodes in `last` come after all other free ones, and are left for the caller to eliminate: their
    `row_sum`, `upper` and `lower` are the Schur complement's, and they have no `impedance`.
    """
    order, linked = _by_least_degree(len(row_sums), ends, slack, walk, set(last))
    position, free = np.argsort(order), len(linked)
    place = position.tolist()
    first, inner_end, later = [0], [], list[int]()
    for others in linked:
        later += sorted(place[other] for other in others)
        inner_end.append(first[-1] + sum(place[other] < free for other in others))
        first.append(len(later))
    owner = np.append(np.repeat(np.arange(free), np.diff(first)), free)
    indices = (frozen(it, np.uint32) for it in (first, inner_end, later, owner))
    fill = frozen(_fill_slots(first, inner_end, later), np.uint32)
    pattern = Factor._make(
        [free, *indices, *[np.empty(0, complex)] * 7, fill, NO_SLOPES, _NO_OFFSET]
    )
    pattern = pattern._replace(impedance=np.empty(free - len(last), complex))
    return frozen(order, np.int64), refactorise(pattern, position[ends], y_mutual, row_sums[order])


def refactorise(pattern: Factor, ends: Ints, y_mutual: Complexes, row_sums: Complexes) -> Factor:
    """The factors for other admittances on the same links. Nodes are in order of elimination."""
    values = np.zeros((4, len(pattern.later)), complex)
    impedance, left = np.empty_like(pattern.impedance), np.array(row_sums, complex)
    _eliminate(
        pattern.first,
        pattern.later,
        frozen(ends, np.int64),
        frozen(y_mutual, complex),
        left,
        values,
        impedance,
    )
    y_out, y_in, upper, lower = map(frozen, values)
    return pattern._replace(
        row_sum=frozen(row_sums if len(impedance) == pattern.free else left, complex),
        y_out=y_out,
        y_in=y_in,
        impedance=frozen(impedance),
        lower=lower,
        upper=upper,
        is_series=frozen(np.abs(upper - 1) + np.abs(lower - 1) < 1e-15),
    )


def _by_least_degree(
    nodes: int, ends: Ints, slack: list[int], walk: Ints, last: set[int]
) -> tuple[list[int], list[set[int]]]:
    """The order, the far ends of the feeder first, and each free node's neighbours at its turn."""
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for a, b in ends[ends[:, 0] != ends[:, 1]].tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    closed, depth = set(slack), np.argsort(walk).tolist()
    queue = [(k in last, len(others), -depth[k], k) for k, others in enumerate(neighbours)]
    heapq.heapify(queue)
    order = []
    while queue:
        _, degree, _, node = heapq.heappop(queue)
        if node in closed or degree != len(neighbours[node]):
            continue
        closed.add(node)
        order.append(node)
        for other in neighbours[node]:
            neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (other in last, len(neighbours[other]), -depth[other], other))
    return order + slack, [neighbours[node] for node in order]


@inner
def add_entry(
    first: Ints, later: Ints, above: Complexes, below: Complexes, row: Any, column: Any, y: complex
) -> None:
    """Add to Y[row, column], unless it is on the diagonal or joins two slack nodes."""
    earlier, other = min(row, column), max(row, column)
    if earlier < len(first) - 1:
        for entry in range(first[earlier], first[earlier + 1]):
            if later[entry] == other:
                (above if row < column else below)[entry] += y


@kernel(allocates=False)
def _eliminate(
    first: Ints,
    later: Ints,
    ends: Ints,
    y_mutual: Complexes,
    row_sum: Complexes,
    values: Complexes,
    impedance: Complexes,
) -> None:
    """Gaussian elimination. The rows of `values` become y_out, y_in, upper and lower.

    Pivots are rebuilt from row sums. Updating the diagonal instead would subtract two huge
    admittances at every branch of nearly zero impedance, and lose the digits that matter.
    """
    for link in range(len(ends)):
        for end in range(2):
            row, column = ends[link, end], ends[link, 1 - end]
            add_entry(first, later, values[0], values[1], row, column, y_mutual[link, end])
    upper, lower = values[2], values[3]
    for entry in range(len(later)):
        upper[entry], lower[entry] = values[0, entry], values[1, entry]
    for node in range(len(impedance)):
        pivot = row_sum[node]
        for entry in range(first[node], first[node + 1]):
            pivot -= upper[entry]
        # At a resonance the sweep yields NaN, and Newton's method takes over.
        impedance[node] = 1 / pivot if pivot != 0 else complex(math.nan, 0)
        for entry in range(first[node], first[node + 1]):
            lower[entry] *= -impedance[node]
            row_sum[later[entry]] += lower[entry] * row_sum[node]
            for third in range(first[node], first[node + 1]):
                y = lower[entry] * upper[third]
                add_entry(
                    first, later, upper, lower, np.int64(later[entry]), np.int64(later[third]), y
                )
        for entry in range(first[node], first[node + 1]):
            upper[entry] *= -impedance[node]


def _fill_slots(first: list[int], inner_end: list[int], later: list[int]) -> list[int]:
    """Where elimination writes, for Newton's method, whose matrix has the same pattern.

    Slot `k` is diagonal `k`; slot `free + 2e` is entry `e` above the diagonal and the next slot
    its mirror below.
    """
    free = len(inner_end)
    slot = {(k, k): k for k in range(free)}
    for k in range(free):
        for entry in range(first[k], inner_end[k]):
            slot[k, later[entry]] = free + 2 * entry
            slot[later[entry], k] = free + 2 * entry + 1
    linked = (later[first[k] : inner_end[k]] for k in range(free))
    return [slot[row, column] for nodes in linked for row in nodes for column in nodes]
