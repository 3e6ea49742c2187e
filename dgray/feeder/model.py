"""A feeder as arrays. Nothing here needs pandapower, so workers can hold it.

A *bus* is what the source file names. A *node* is what the solver sees: buses joined by closed
switches share one, and open line ends and transformer star points add some. Quantities are per
unit on `Grid.base_mva`.

On an unbalanced feeder a node is one conductor of a bus. A unit joins the grid at an *outlet*: a
node's number for that node alone, or `node_count` more for all the phases of the node's bus.
"""

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dgray._arrays import Bools, Complexes, Floats, Ints, Texts, frozen
from dgray._errors import InputError, listing, suggest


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
class Couplings(_Immutable):
    """What other conductors add to the current into a branch's end: `y * (V[node] - V[end])`."""

    end: Ints  # 2 * branch + end, in rising order
    node: Ints
    y: Complexes


NO_COUPLINGS = Couplings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, complex))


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
    couplings: Couplings = NO_COUPLINGS

    @property
    def admittances(self) -> Complexes:
        """All that taps and switched capacitors can change."""
        return np.concatenate([self.y_shunt.ravel(), self.y_mutual.ravel(), self.couplings.y])

    def with_admittances(self, values: Complexes) -> Self:
        shunt, mutual, coupled = np.split(values, [self.node.size, 2 * self.node.size])
        return replace(
            self,
            y_shunt=shunt.reshape(-1, 2),
            y_mutual=mutual.reshape(-1, 2),
            couplings=replace(self.couplings, y=coupled),
        )

    def links(self) -> tuple[Ints, Complexes]:
        """(link, end) nodes and admittances: link `(a, b)` adds to Y[a, b] and to Y[b, a]."""
        coupled = self.couplings
        return (
            np.vstack([self.node, np.column_stack([self.node.ravel()[coupled.end], coupled.node])]),
            np.vstack([self.y_mutual, np.column_stack([coupled.y, np.zeros_like(coupled.y)])]),
        )


@dataclass(frozen=True, eq=False)
class Spans(_Immutable):
    """Demands that lie between two conductors, and leave their law outside a band of voltage.

    Above the band a demand is the impedance that it would be at the band's edge if its exponent
    were `outside`. Below, its current falls in a line to that of its rated impedance at `low`.
    """

    back: Ints  # the node by which the current returns, or -1 for the ground
    rated: Floats  # the voltage across it at which it draws its power; the rest are shares of this
    low: Floats
    least: Floats
    most: Floats
    outside: Floats
    cutoff: Floats  # it drops out below this, unless this is 0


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
    bus: NDArray[Any]
    load_class: Texts  # "" if it has none
    profile: Texts  # the name of the feeder's own profile for it, or ""
    spans: Spans | None = None  # on an unbalanced feeder

    def take(self, terms: Ints) -> "Demands":
        def rows(table: Any) -> Any:
            if table is None or isinstance(table, np.ndarray):
                return None if table is None else table[terms]
            return type(table)(**{it.name: rows(getattr(table, it.name)) for it in fields(table)})

        return rows(self)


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
    phases: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))  # (bus, 3) or -1
    solution: Complexes | None = None  # the base case's voltages, where the source gives them
    solution_precision: float = 0.0  # in pu

    @property
    def is_unbalanced(self) -> bool:
        return len(self.phases) > 0

    @property
    def node_count(self) -> int:
        return len(self.shunt)

    @property
    def load_mva(self) -> complex:
        """The total load at 1 pu."""
        return complex(self.demands.power[self.demands.is_load].sum()) * self.base_mva

    @property
    def drawn_mw(self) -> float:
        """The same without the negative loads, which some feeders use for generation."""
        power = self.demands.power[self.demands.is_load].real
        return float(power[power > 0].sum()) * self.base_mva


@dataclass(frozen=True, eq=False)
class Controls(_Immutable):
    """The taps and capacitor states that the base case settles at, for some steps."""

    scale: Floats  # (step, profile)
    state: Ints  # (step,)
    names: Texts  # (control,)
    setting: Floats  # (state, control)
    place: Ints  # those of `Branches.admittances` that differ between the states
    admittance: Complexes  # (state, place)


@dataclass(frozen=True, eq=False)
class Conductors(_Immutable):
    """The nodes of an unbalanced feeder, as its source lists them."""

    label: Texts  # such as "671.1"
    bus: Ints  # its place in `Feeder.buses`
    node: Ints  # -1 where it has no supply


@dataclass(frozen=True, eq=False, repr=False)
class Feeder(_Immutable):
    """A feeder, ready to evaluate plans on. `dgray.load_feeder` makes one.

    Attributes:
        name: the built-in's name, the file's path, or the net's name.
        buses: every bus of the source, named as the source names it.
        notes: what was assumed, frozen or left unsupplied.
    """

    name: str
    buses: NDArray[Any]
    notes: tuple[str, ...]
    _grid: Grid
    _bus_node: Ints  # -1 where the bus is out of service or unsupplied
    _bus_kv: Floats  # rated, line to line
    _bus_xy: Floats  # (bus, 2), NaN where it is not known
    _branch_names: tuple[str, ...]  # "line 7"; the windings of a trafo3w share one
    _element_counts: dict[str, int]
    _net: object  # a private copy of the pandapower net, or the OpenDSS script
    _input_hashes: dict[str, str] = field(default_factory=dict)
    _profiles: dict[str, dict[str, Floats]] = field(default_factory=dict)  # SimBench's, by kind
    _conductors: Conductors | None = None

    @cached_property
    def _outlet_named(self) -> dict[str, int]:
        assert self._conductors is not None
        grid, node = self._grid, self._conductors.node
        whole = np.where(self._bus_node < 0, -1, self._bus_node + grid.node_count)
        single = np.where((node >= 0) & (grid.bus_count[node] > 0), node, -1)
        names = [*self._conductors.label.tolist(), *self.buses.tolist()]
        return dict(zip(names, [*single.tolist(), *whole.tolist()], strict=True))

    def _arrays_only(self) -> "Feeder":
        return replace(self, _net=None, _profiles={})

    def __repr__(self) -> str:
        load = self._grid.load_mva.real
        return f"<Feeder {self.name}: {len(self.buses):,} buses, {load:.4g} MW of load>"


def outlets_of(feeder: Feeder, buses: ArrayLike) -> Ints:
    """The outlets of `buses`, which must exist and be supplied."""
    wanted = np.asarray(buses)
    known = feeder.buses
    if wanted.size == 0:
        return np.zeros(wanted.shape, np.int64)
    if feeder._conductors is not None:
        return _named_outlets(feeder, wanted)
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


def _named_outlets(feeder: Feeder, wanted: NDArray[Any]) -> Ints:
    known, names = feeder._outlet_named, [str(it).lower() for it in wanted.ravel().tolist()]
    try:
        outlets = np.array([known[name] for name in names])
    except KeyError as error:
        raise InputError(
            f"{feeder.name}: there is no bus {error}. {suggest(error.args[0], feeder.buses)}"
        ) from None
    if outlets.min() < 0:
        raise InputError(
            f"{feeder.name}: {names[outlets.argmin()]} is a neutral, or has no path to a source. "
            "Choose a supplied bus or phase."
        )
    return outlets.reshape(wanted.shape)


def voltage_axis(feeder: Feeder) -> tuple[str, NDArray[Any]]:
    """The dimension over which users see voltages, and its labels."""
    named = feeder._conductors
    return ("bus", feeder.buses) if named is None else ("node", named.label)


def axis_nodes(feeder: Feeder) -> Ints:
    """The node of each label of `voltage_axis`, or -1."""
    return feeder._bus_node if feeder._conductors is None else feeder._conductors.node


def is_limited(feeder: Feeder) -> Bools:
    """Whether the voltage limits hold at each label: not at a neutral, nor without supply."""
    node = axis_nodes(feeder)
    return (node >= 0) & (feeder._grid.bus_count[node] > 0)


def at_buses(feeder: Feeder, by_node: Floats) -> Floats:
    """Values over nodes (the last axis) as values over `voltage_axis`: NaN where unsupplied."""
    node = axis_nodes(feeder)
    values = by_node[..., node]
    values[..., node < 0] = np.nan
    return values


def require_balanced(feeder: Feeder, what: str) -> None:
    if feeder._grid.is_unbalanced:
        raise InputError(
            f"{what} is defined for balanced feeders, and {feeder.name} is an OpenDSS model. "
            "Do without it."
        )
