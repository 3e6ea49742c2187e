"""The arrays that the kernels read and write, with nodes in order of elimination."""

from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Bools, Complexes, Floats, Ints, frozen
from dgray.network.grid import Demands, Grid, PhaseLoadLaws
from dgray.powerflow.factor import Factor
from dgray.powerflow.injections import Injections
from dgray.powerflow.simd import LANES, storage
from dgray.powerflow.weak_loads import WeakLoads, cancelling


class PhaseLoads(NamedTuple):
    """An unbalanced feeder's demands. See `PhaseLoadLaws`; voltages are over the rated one."""

    node: Ints
    back: Ints
    admittance: Complexes  # at the rated voltage
    profile: Ints
    alpha: Floats
    beta: Floats
    per_rated2: Floats
    low: Floats
    least: Floats
    most: Floats
    at_low: Floats  # the current at `low`
    gradient: Floats  # of the current between `low` and `least`
    above: Floats  # the factor on the admittance above `most`
    cutoff: Floats
    is_load: Bools


class Connections(NamedTuple):
    """(connection, phase): where a unit's power goes, and how many per unit for each MVA."""

    node: Ints
    back: Ints  # the node by which the current returns, or -1 for the ground
    share: Floats


class Terms(NamedTuple):
    """Demands. Those from `fixed` on depend on the voltage."""

    fixed: int
    node: Ints
    power: Complexes
    profile: Ints
    alpha: Floats
    beta: Floats
    load_p: Floats  # the real part of `power` for a load, else 0
    phase_loads: PhaseLoads
    is_unbalanced: bool


class PvNodes(NamedTuple):
    """PV nodes."""

    node: Ints
    limited: bool
    q_min: Floats
    q_max: Floats
    place: Ints  # (node,) its place in the arrays above, or -1


class Meters(NamedTuple):
    """What is needed to measure a solved case. See `Branches`."""

    bus_count: Floats
    grid_node: Ints  # the grid's number for each node of the solver
    per_slack_magnitude: Floats  # (node,) 1 / |V| of the nearest slack
    slack_shunt_power: complex
    node: Ints
    y_shunt: Complexes
    y_mutual: Complexes
    per_rating2: Floats  # 1 / rated current squared
    z_series: Complexes
    per_ratio2: Floats  # 1 / |ratio| squared at the supply end
    is_equipment: Bools
    first_coupling: Ints  # (2 * branch + 1,), or empty if there are none
    coupled_node: Ints
    coupled_y: Complexes
    three_phase: Ints  # (bus, 3)
    source_is_inside: bool  # the slack nodes lie behind the sources' own impedance
    moved_end: Ints  # (2 * branch,) its row of `Work.moved_current` or -1; empty without devices


class Work(NamedTuple):
    """Storage for one block of cases."""

    scale: Floats  # real, for each profile
    voltage: Floats
    fixed: Floats  # power drawn whatever the voltage
    drawn: Floats  # power drawn at the present voltage
    slope: Floats  # its derivative by ln|V|
    current: Floats
    by_angle: Floats  # for each slot of the Jacobian, dS/d(angle)
    by_size: Floats  # and dS/d(ln|V|)
    q_at_limit: Floats  # real, for each PV node: inf while it holds its voltage
    quantities: Floats  # real
    shunt: Floats  # power drawn at 1 pu by new shunts; no rows if there are none
    moved_current: Floats  # into the branch ends whose admittances differ by lane
    unit_power: Floats  # MVA that each unit supplies
    unit_output: Floats  # real: a factor on that
    unit_row: Ints  # (lane,) its row of the injections


def make_terms(grid: Grid, position: Ints, weak: WeakLoads) -> Terms:
    none = grid.demands.take(np.empty(0, np.int64))
    demands = none if grid.is_unbalanced else grid.demands
    node = position[demands.node]
    varies = (demands.alpha != 0) | (demands.beta != 0)
    order = np.lexsort((node, varies))
    return Terms(
        fixed=int((~varies).sum()),
        node=frozen(node[order], np.uint32),
        power=frozen(demands.power[order]),
        profile=frozen(demands.profile[order], np.uint32),
        alpha=frozen(demands.alpha[order]),
        beta=frozen(demands.beta[order]),
        load_p=frozen((demands.power.real * demands.is_load)[order]),
        phase_loads=_make_phase_loads(
            cancelling(grid.demands, weak) if grid.is_unbalanced else none, position
        ),
        is_unbalanced=grid.is_unbalanced,
    )


def _make_phase_loads(demands: Demands, position: Ints) -> PhaseLoads:
    demands = demands.take(np.argsort(position[demands.node], kind="stable"))
    laws = demands.laws or PhaseLoadLaws(
        np.empty(0, np.int64), *np.empty((6, 0)), np.empty(0, bool)
    )  # type: ignore[call-arg]
    least = np.maximum(laws.least, laws.low + 1e-9)
    at_least = least ** (laws.outside - 1)
    at_low = np.where(laws.limits_current, at_least, laws.low)
    return PhaseLoads(
        node=frozen(position[demands.node], np.uint32),
        back=frozen(np.where(laws.back < 0, -1, position[laws.back])),
        admittance=frozen(demands.power.conj() / laws.rated**2),
        profile=frozen(demands.profile, np.uint32),
        alpha=frozen(demands.alpha),
        beta=frozen(demands.beta),
        per_rated2=frozen(laws.rated**-2),
        low=laws.low,
        least=frozen(least),
        most=laws.most,
        at_low=frozen(at_low),
        gradient=frozen((at_least - at_low) / (least - laws.low)),
        above=frozen(laws.most ** (laws.outside - 2)),
        cutoff=laws.cutoff,
        is_load=demands.is_load,
    )


def make_connections(node: Ints, back: Ints, position: Ints, base_mva: float) -> Connections:
    share = (node >= 0) / np.maximum(1, (node >= 0).sum(axis=1, keepdims=True))
    return Connections(
        frozen(position[node]),
        frozen(np.where(back < 0, -1, position[back])),
        frozen(share / base_mva),
    )


def make_pv_nodes(grid: Grid, position: Ints) -> PvNodes:
    sources = grid.sources
    node = position[sources.pv_node]
    index = np.full(grid.node_count, -1)
    index[node] = np.arange(len(node))
    return PvNodes(
        node=frozen(node, np.uint32),
        limited=bool(np.isfinite([sources.pv_q_min, sources.pv_q_max]).any()),
        q_min=frozen(sources.pv_q_min, float),
        q_max=frozen(sources.pv_q_max, float),
        place=frozen(index),
    )


def make_meters(grid: Grid, position: Ints) -> Meters:
    branches, sources = grid.branches, grid.sources
    slack_shunt = grid.shunt[sources.slack_node].conj() * np.abs(sources.slack_voltage) ** 2
    # The walk visits each slack node and then all that it feeds.
    magnitude = np.zeros(grid.node_count)
    magnitude[sources.slack_node] = np.abs(sources.slack_voltage)
    met = magnitude[grid.walk]
    magnitude[grid.walk] = met[met > 0][np.cumsum(met > 0) - 1]
    coupled = branches.couplings
    ends = branches.node.size + 1 if len(coupled.end) else 0
    return Meters(
        grid_node=frozen(np.argsort(position), np.uint32),
        per_slack_magnitude=frozen(1 / magnitude[np.argsort(position)]),
        bus_count=frozen(grid.bus_count[np.argsort(position)], float),
        slack_shunt_power=complex(slack_shunt.sum()),
        node=frozen(position[branches.node], np.uint32),
        y_shunt=frozen(branches.y_shunt),
        y_mutual=frozen(branches.y_mutual),
        per_rating2=frozen(branches.rated_current**-2),
        z_series=frozen(branches.z_series),
        per_ratio2=frozen(np.abs(branches.ratio[:, 0]) ** -2),
        is_equipment=frozen(branches.is_equipment),
        first_coupling=frozen(np.searchsorted(coupled.end, np.arange(ends)), np.uint32),
        coupled_node=frozen(position[coupled.node], np.uint32),
        coupled_y=frozen(coupled.y),
        three_phase=frozen(position[grid.phases[(grid.phases >= 0).all(axis=1)]], np.uint32),
        source_is_inside=grid.is_unbalanced,
        moved_end=frozen([], np.int64),
    )


def make_work(
    factor: Factor, pv_nodes: int, units: Injections, profiles: int, quantities: int, moved: int = 0
) -> Work:
    nodes = len(factor.row_sum)
    slots = factor.free + 2 * len(factor.later)
    real = {"scale": profiles, "q_at_limit": pv_nodes, "quantities": quantities}
    real["unit_output"] = units.connection.shape[1]
    pairs = dict.fromkeys(("voltage", "fixed", "drawn", "slope", "current"), nodes)
    pairs |= {"by_angle": slots, "by_size": slots, "shunt": nodes * bool(units.is_shunt.any())}
    pairs |= {"moved_current": moved, "unit_power": units.connection.shape[1]}
    return Work(**storage(real, pairs), unit_row=np.empty(LANES, np.int64))
