"""Sparse elimination of the admittance matrix, done once for each feeder."""

import heapq
from typing import NamedTuple

import numpy as np

from dgray._arrays import Complexes, Ints, frozen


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
    row_sum: Complexes  # (node,) of Y
    y_out: Complexes  # (entry,) Y[k, later]
    y_in: Complexes  # (entry,) Y[later, k]
    impedance: Complexes  # (free,) 1 / pivot
    lower: Complexes  # (entry,) the share of node k's current that reaches the later node
    upper: Complexes  # (entry,) the share of the later node's voltage that node k sees
    fill: Ints  # for each node, for each pair of its inner entries: the slot that they update


def factorise(
    ends: Ints, y_mutual: Complexes, row_sums: Complexes, slack: list[int], walk: Ints
) -> tuple[Ints, Factor]:
    """The nodes in order of elimination, and the factors in that order.

    `ends` and `y_mutual` are (link, end): link `(a, b)` adds to Y[a, b] and to Y[b, a].
    """
    matrix, row_sum = _off_diagonal(len(row_sums), ends, y_mutual), row_sums.tolist()
    order, steps = _eliminate([dict(row) for row in matrix], list(row_sum), slack, walk)
    position = np.argsort(order).tolist()
    free = len(steps)
    first, inner_end, later, values = [0], [], [], []
    for node, (_, links) in zip(order, steps, strict=False):
        for other in sorted(links, key=position.__getitem__):
            later.append(position[other])
            values.append((matrix[node].get(other, 0j), matrix[other].get(node, 0j), *links[other]))
        inner_end.append(first[-1] + sum(position[other] < free for other in links))
        first.append(len(later))
    y_out, y_in, lower, upper = np.array(values, complex).reshape(-1, 4).T
    return frozen(order, np.int64), Factor(
        free=free,
        first=frozen(first, np.uint32),
        inner_end=frozen(inner_end, np.uint32),
        later=frozen(later, np.uint32),
        row_sum=frozen(np.array(row_sum)[order], complex),
        y_out=frozen(y_out),
        y_in=frozen(y_in),
        impedance=frozen([impedance for impedance, _ in steps], complex),
        lower=frozen(lower),
        upper=frozen(upper),
        fill=frozen(_fill_slots(first, inner_end, later), np.uint32),
    )


def _off_diagonal(nodes: int, ends: Ints, y_mutual: Complexes) -> list[dict[int, complex]]:
    matrix: list[dict[int, complex]] = [{} for _ in range(nodes)]
    for (a, b), (ab, ba) in zip(ends.tolist(), y_mutual.tolist(), strict=True):
        if a != b:
            matrix[a][b] = matrix[a].get(b, 0j) + ab
            matrix[b][a] = matrix[b].get(a, 0j) + ba
    return matrix


_Step = tuple[complex, dict[int, tuple[complex, complex]]]


def _eliminate(
    matrix: list[dict[int, complex]], row_sum: list[complex], slack: list[int], walk: Ints
) -> tuple[list[int], list[_Step]]:
    """Gaussian elimination by least degree, the far ends of the feeder first.

    Pivots are rebuilt from row sums. Updating the diagonal instead would subtract two huge
    admittances at every branch of nearly zero impedance, and lose the digits that matter.
    """
    closed = set(slack)
    depth = np.argsort(walk).tolist()
    queue = [(len(row), -depth[k], k) for k, row in enumerate(matrix)]
    heapq.heapify(queue)
    order, steps = [], []
    while queue:
        degree, _, node = heapq.heappop(queue)
        row = matrix[node]
        if node in closed or degree != len(row):
            continue
        closed.add(node)
        pivot = row_sum[node] - sum(row.values())
        # At a resonance the sweep yields NaN, and Newton's method takes over.
        impedance = 1 / pivot if pivot else complex("nan")
        links = {}
        for other, y_out in row.items():
            other_row = matrix[other]
            share = -other_row.pop(node) * impedance
            links[other] = (share, -y_out * impedance)
            row_sum[other] += share * row_sum[node]
            for third, y in row.items():
                if third != other:
                    other_row[third] = other_row.get(third, 0j) + share * y
            heapq.heappush(queue, (len(other_row), -depth[other], other))
        order.append(node)
        steps.append((impedance, links))
    return order + slack, steps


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
