"""The arrays that the kernels read and write, with nodes in order of elimination."""

from typing import NamedTuple

import numpy as np

from dgray._arrays import Bools, Complexes, Floats, Ints, frozen
from dgray.feeder.model import Demands, Grid, Spans
from dgray.powerflow.factor import Factor
from dgray.powerflow.lanes import LANES, rows


class Across(NamedTuple):
    """The demands of an unbalanced feeder. See `Spans`; voltages are shares of the rated one."""

    node: Ints
    back: Ints
    admittance: Complexes  # at the rated voltage
    follows: Ints
    alpha: Floats
    beta: Floats
    per_rated2: Floats
    low: Floats
    least: Floats
    most: Floats
    gradient: Floats  # of the current between `low` and `least`
    above: Floats  # the factor on the admittance above `most`
    cutoff: Floats
    is_load: Bools


class Outlets(NamedTuple):
    """(outlet, phase): where a unit's power goes, and how many per unit for each MVA."""

    node: Ints
    share: Floats


class Terms(NamedTuple):
    """Demands. Those from `fixed` on depend on the voltage."""

    fixed: int
    node: Ints
    power: Complexes
    follows: Ints
    alpha: Floats
    beta: Floats
    load_p: Floats  # the real part of `power` for a load, else 0
    across: Across
    is_unbalanced: bool


class Held(NamedTuple):
    """PV nodes."""

    node: Ints
    limited: bool
    q_min: Floats
    q_max: Floats
    place: Ints  # (node,) its place in the arrays above, or -1


class Meters(NamedTuple):
    """What is needed to measure a solved case. See `Branches`."""

    bus_count: Floats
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
    readings: Floats  # real


def make_terms(grid: Grid, position: Ints) -> Terms:
    none = grid.demands.take(np.empty(0, np.int64))
    demands = none if grid.is_unbalanced else grid.demands
    node = position[demands.node]
    varies = (demands.alpha != 0) | (demands.beta != 0)
    order = np.lexsort((node, varies))
    return Terms(
        fixed=int((~varies).sum()),
        node=frozen(node[order], np.uint32),
        power=frozen(demands.power[order]),
        follows=frozen(demands.follows[order], np.uint32),
        alpha=frozen(demands.alpha[order]),
        beta=frozen(demands.beta[order]),
        load_p=frozen((demands.power.real * demands.is_load)[order]),
        across=_make_across(grid.demands if grid.is_unbalanced else none, position),
        is_unbalanced=grid.is_unbalanced,
    )


def _make_across(demands: Demands, position: Ints) -> Across:
    demands = demands.take(np.argsort(position[demands.node], kind="stable"))
    spans = demands.spans or Spans(np.empty(0, np.int64), *np.empty((6, 0)))
    least = np.maximum(spans.least, spans.low + 1e-9)
    return Across(
        node=frozen(position[demands.node], np.uint32),
        back=frozen(np.where(spans.back < 0, -1, position[spans.back])),
        admittance=frozen(demands.power.conj() / spans.rated**2),
        follows=frozen(demands.follows, np.uint32),
        alpha=frozen(demands.alpha),
        beta=frozen(demands.beta),
        per_rated2=frozen(spans.rated**-2),
        low=spans.low,
        least=frozen(least),
        most=spans.most,
        gradient=frozen((least ** (spans.outside - 1) - spans.low) / (least - spans.low)),
        above=frozen(spans.most ** (spans.outside - 2)),
        cutoff=spans.cutoff,
        is_load=demands.is_load,
    )


def make_outlets(grid: Grid, position: Ints) -> Outlets:
    if not grid.is_unbalanced:
        share = np.full((grid.node_count, 1), 1 / grid.base_mva)
        return Outlets(frozen(position[:, None]), frozen(share))
    node = np.full((2 * grid.node_count, 3), -1)
    node[: grid.node_count, 0] = np.arange(grid.node_count)
    for phase in grid.phases.T:
        node[grid.node_count + phase[phase >= 0]] = grid.phases[phase >= 0]
    share = (node >= 0) / np.maximum(1, (node >= 0).sum(axis=1, keepdims=True))
    return Outlets(frozen(position[node]), frozen(share / grid.base_mva))


def make_held(grid: Grid, position: Ints) -> Held:
    sources = grid.sources
    node = position[sources.pv_node]
    index = np.full(grid.node_count, -1)
    index[node] = np.arange(len(node))
    return Held(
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
    )


def make_work(factor: Factor, held: Held, profiles: int, readings: int) -> Work:
    nodes = len(factor.row_sum)
    slots = factor.free + 2 * len(factor.later)
    complex_rows = (*[nodes] * 5, slots, slots)
    space = rows(2 * sum(complex_rows) + profiles + len(held.node) + readings)
    parts, start = [], 0
    for count in (profiles, *(2 * it for it in complex_rows), len(held.node), readings):
        parts.append(space[start : start + count])
        start += count
    return Work._make([parts[0], *(it.reshape(-1, 2, LANES) for it in parts[1:-2]), *parts[-2:]])
