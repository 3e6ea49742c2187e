"""A feeder as arrays. Nothing here needs pandapower, so workers can hold it.

A *bus* is what the source file names. A *node* is what the solver sees: buses joined by closed
switches share one, and open line ends and transformer star points add some. Quantities are per
unit on `Grid.base_mva`.
"""

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from dgray._arrays import Bools, Complexes, Floats, Ints, Texts, frozen
from dgray._errors import InputError, listing


class Follows(IntEnum):
    """The profile that scales a demand or a unit over time."""

    CONSTANT = 0
    LOAD = 1
    PV = 2
    WIND = 3


class _Immutable:
    def __post_init__(self) -> None:
        for item in fields(self):  # type: ignore[arg-type]
            value = getattr(self, item.name)
            if isinstance(value, np.ndarray):
                object.__setattr__(self, item.name, frozen(value))


@dataclass(frozen=True, eq=False)
class Branches(_Immutable):
    """Two-ports. Every array is (branch, end), and end 0 is the one nearer the supply.

    The current into end `a` is `y_shunt[a] * V[a] + y_mutual[a] * (V[b] - V[a])`. This form
    keeps its digits when the series impedance is nearly zero.
    """

    node: Ints
    y_shunt: Complexes
    y_mutual: Complexes
    rated_current: Floats  # inf without a rating
    ratio: Complexes  # bus voltage over the voltage at that end of the series impedance
    z_series: Complexes  # (branch,)
    is_equipment: Bools  # (branch,) False inside a network equivalent, whose loss is not ours


@dataclass(frozen=True, eq=False)
class Demands(_Immutable):
    """Terms `p * |V|**alpha + 1j * q * |V|**beta` drawn at nodes. Generation is negative."""

    node: Ints
    power: Complexes
    alpha: Floats
    beta: Floats
    follows: Ints
    is_load: Bools
    element: Texts  # such as "load 7"; "" for the sum of what never varies
    bus: Ints
    load_class: Texts  # "" if it has none
    profile: Texts  # the name of the feeder's own profile for it, or ""

    def take(self, terms: Ints) -> "Demands":
        return Demands(**{item.name: getattr(self, item.name)[terms] for item in fields(self)})


@dataclass(frozen=True, eq=False)
class Sources(_Immutable):
    """Slack nodes, and PV nodes: those whose generators hold the voltage magnitude."""

    slack_node: Ints
    slack_voltage: Complexes
    pv_node: Ints
    pv_magnitude: Floats
    pv_q_min: Floats  # -inf and inf where reactive limits are off
    pv_q_max: Floats


@dataclass(frozen=True, eq=False)
class Grid(_Immutable):
    """All that a power flow needs."""

    base_mva: float
    shunt: Complexes  # (node,)
    bus_count: Ints  # (node,) the buses it stands for: 0 for an inner node
    walk: Ints  # the nodes, depth first from the slack nodes
    branches: Branches
    demands: Demands
    sources: Sources
    is_rated: bool  # whether any branch has a real rating

    @property
    def node_count(self) -> int:
        return len(self.shunt)

    @property
    def load_mva(self) -> complex:
        """The total load at 1 pu."""
        return complex(self.demands.power[self.demands.is_load].sum()) * self.base_mva


@dataclass(frozen=True, eq=False, repr=False)
class Feeder(_Immutable):
    """A feeder, ready to evaluate plans on. `dgray.load_feeder` makes one.

    Attributes:
        name: the built-in's name, the file's path, or the net's name.
        buses: every bus of the source, named as the source names it.
        notes: what was assumed, frozen or left unsupplied.
    """

    name: str
    buses: Ints
    notes: tuple[str, ...]
    _grid: Grid
    _bus_node: Ints  # -1 where the bus is out of service or unsupplied
    _branch_names: tuple[str, ...]  # "line 7"; the windings of a trafo3w share one
    _element_counts: dict[str, int]
    _net: object  # a private copy of the pandapower net
    _input_hashes: dict[str, str] = field(default_factory=dict)
    _profiles: dict[str, dict[str, Floats]] = field(default_factory=dict)  # SimBench's, by kind

    def _arrays_only(self) -> "Feeder":
        return replace(self, _net=None, _profiles={})

    def __repr__(self) -> str:
        load = self._grid.load_mva.real
        return f"<Feeder {self.name}: {len(self.buses):,} buses, {load:.4g} MW of load>"


def nodes_of(feeder: Feeder, buses: ArrayLike) -> Ints:
    """The nodes of `buses`, which must exist and be supplied."""
    wanted = np.asarray(buses)
    known = feeder.buses
    if wanted.size == 0:
        return np.zeros(wanted.shape, np.int64)
    if wanted.dtype.kind not in "iuf":
        raise InputError(
            f"{feeder.name}: buses are whole numbers such as {known[-1]}, "
            f"not {wanted.ravel().tolist()[0]!r}."
        )
    # Buses are sorted, and most feeders number them without gaps.
    if wanted.dtype.kind == "i" and known[-1] - known[0] == len(known) - 1:
        position = wanted - known[0]
    else:
        position = np.searchsorted(known, wanted)
    missing = known.take(position, mode="clip") != wanted
    if missing.any():
        raise InputError(
            f"{feeder.name}: there is no bus {listing(np.unique(wanted[missing]))}. "
            f"Use one of its {len(known):,} buses, which run from {known[0]} to {known[-1]}."
        )
    nodes = feeder._bus_node[position]
    if nodes.min() < 0:
        raise InputError(
            f"{feeder.name}: bus {listing(np.unique(wanted[nodes < 0]))} is out of service or "
            "has no path to an external grid. Choose a supplied bus."
        )
    return nodes


def at_buses(feeder: Feeder, by_node: Floats) -> Floats:
    """Values over nodes (the last axis) as values over buses: NaN where unsupplied."""
    values = by_node[..., feeder._bus_node]
    values[..., feeder._bus_node < 0] = np.nan
    return values
