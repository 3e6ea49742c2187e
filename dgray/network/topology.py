"""The feeder's graph, seen from its supply."""

import numpy as np
from scipy.sparse import coo_array, csgraph

from dgray._util.arrays import Floats, Ints


def walk_from_supply(node_count: int, ends: Ints, length: Floats, slack: Ints) -> Ints:
    """The nodes depth first, along the shortest paths from the slack nodes.

    Every node comes after the one that feeds it, and neighbours in the list are mostly
    neighbours on the feeder.
    """
    root = node_count
    pairs = np.vstack([ends, np.column_stack([np.full(len(slack), root), slack])])
    weight = np.concatenate([length, np.zeros(len(slack))]) + 1e-12
    graph = coo_array((weight, pairs.T), shape=(root + 1, root + 1)).tocsr()
    _, parent = csgraph.dijkstra(graph, directed=False, indices=root, return_predecessors=True)
    children: list[list[int]] = [[] for _ in range(root + 1)]
    for node, feeding in enumerate(parent[:root].tolist()):
        children[feeding].append(node)
    walk, stack = [], [root]
    while stack:
        walk.append(stack.pop())
        stack.extend(reversed(children[walk[-1]]))
    return np.array(walk[1:], np.int64)


def components(node_count: int, ends: Ints) -> Ints:
    """For each node, the number of the connected part it lies in."""
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(node_count, node_count))
    return csgraph.connected_components(graph, directed=False)[1]
