"""What follows from a circuit's connections: supply, conductors, voltage levels and grounding."""

import numpy as np

from dgray._util.arrays import Bools, Floats, Ints
from dgray.io.opendss.network import Element
from dgray.network.topology import components, walk_from_supply

_WOUND = ("transformer", "autotrans")
# Below this at its highest point, a conductor is a neutral or is dead.
_LEAST_PHASE_PU = 0.3
# A level counts as grounded where its admittance to ground is this share of its windings'.
_LEAST_GROUNDING = 1e-3


def coupled_pairs(elements: list[Element]) -> Ints:
    """Pairs of nodes with an admittance between them."""
    pairs = np.vstack([it.node.ravel()[np.argwhere(np.triu(it.siemens, 1))] for it in elements])
    return pairs[pairs.min(axis=1) >= 0]


def supplied_nodes(elements: list[Element], bus_of: Ints, inside: Ints) -> Bools:
    """Those coupled to a source, and those beyond an open conductor at a bus that has others."""
    pairs = coupled_pairs(elements)
    part = components(len(bus_of), pairs)
    supplied = np.isin(part, part[inside])
    terminals = np.concatenate([it.node[it.node >= 0] for it in elements])
    return np.isin(part, part[terminals[np.isin(bus_of[terminals], bus_of[supplied])]])


def _conductor_pairs(elements: list[Element]) -> Ints:
    """Pairs of nodes at the two ends of a closed conductor."""
    pairs = []
    for it in elements:
        if it.kind not in _WOUND and len(it.node) == 2:
            series = np.abs(it.siemens.diagonal(it.node.shape[1]))
            pairs.append(it.node.T[series > 1e-9])
    joined = np.vstack(pairs)
    return joined[joined.min(axis=1) >= 0]


def classify_conductors(
    elements: list[Element], vm_pu: Floats, with_demand: Ints
) -> tuple[Bools, Bools]:
    """By node: whether it is a live phase, and whether its conductor is unused.

    A conductor is in use if it reaches a source, a winding, a shunt, a demand or the ground.
    """
    conductor = components(len(vm_pu), _conductor_pairs(elements))
    ends = [it.node.ravel() for it in elements if it.kind != "line" or (it.node < 0).any()]
    touched = np.concatenate([*ends, with_demand])
    is_used = np.isin(conductor, conductor[touched[touched >= 0]])
    highest = np.zeros(conductor.max() + 1)
    np.maximum.at(highest, conductor, vm_pu)
    return is_used & (highest[conductor] > _LEAST_PHASE_PU), ~is_used


def voltage_levels(elements: list[Element], bus_of: Ints, buses: int) -> Ints:
    """For each bus, the number of the part between transformers in which it lies."""
    return components(buses, bus_of[_conductor_pairs(elements)])


def grounded_levels(elements: list[Element], node_level: Ints) -> Bools:
    """By level: whether a source, a winding or a reactor resists a rise of all its voltages."""
    count = node_level.max() + 1
    to_ground, stiffness = np.zeros(count, complex), np.zeros(count)
    for it in elements:
        if it.kind in ("line", "capacitor"):
            continue
        node = it.node.ravel()
        level = np.where(node >= 0, node_level[node], -1)
        if it.kind == "vsource":
            level[: it.node.shape[1]] = -1  # held, whatever the terminals do
        for own in set(level.tolist()) - {-1}:
            block = it.siemens[np.ix_(level == own, level == own)]
            to_ground[own] += block.sum()
            if it.kind != "reactor":
                # A regulator's nearly infinite admittance says nothing of the level's strength.
                own_size = np.abs(block.diagonal()).max()
                stiffness[own] = min(stiffness[own] or np.inf, own_size)
    return np.abs(to_ground) >= _LEAST_GROUNDING * stiffness


def walk_by_bus(elements: list[Element], number: Ints, bus_of: Ints, inside: Ints) -> Ints:
    """Bus by bus from the sources, so that a bus's nodes stay together."""
    pairs = coupled_pairs(elements)
    pairs = pairs[number[pairs[:, 0]] >= 0]
    buses, place = np.unique(bus_of[number >= 0], return_inverse=True)
    ends = np.unique(place[number[pairs]], axis=0)
    roots = np.unique(place[number[inside]])
    rank = np.argsort(walk_from_supply(len(buses), ends, np.ones(len(ends)), roots))
    return np.lexsort((~np.isin(np.arange(len(place)), number[inside]), rank[place]))
