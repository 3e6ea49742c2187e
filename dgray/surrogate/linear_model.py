"""The feeder, linearised: V = V0 + Jx for the units' powers x.

Losses and the voltage deviation are then quadratic in x. Extremes are taken over a few monitored
buses and branches, and those next to the units. A prediction costs the same on any size of feeder.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dgray._util.algebra import rounded_product
from dgray._util.arrays import Complexes, Floats, Ints, frozen
from dgray.network.grid import Grid
from dgray.operation.limits import no_worse
from dgray.operation.operation import Operation
from dgray.powerflow.branches import (
    branch_matrix,
    relative_currents,
    stability_index,
    stability_terms,
)
from dgray.powerflow.flows import Flows
from dgray.powerflow.injections import NO_INJECTIONS
from dgray.powerflow.measure import Quantity
from dgray.surrogate.sensitivity import Sensitivities

_MONITORED = 24
QUADRATIC = (Quantity.LOSS_P.value, Quantity.SQUARED_DEVIATION.value, Quantity.LOSS_Q.value)
LINEAR = (Quantity.INTAKE_P.value, Quantity.INTAKE_Q.value, Quantity.LOAD_P.value)

Singles = NDArray[np.float32]


class LinearModel(NamedTuple):
    """Variable `site + direction * sites` is the MW of one direction of power at a site.

    Of the voltages and currents, the last `sites` are each site's own.
    """

    sites: int
    output: Floats  # (step, profile)
    base: Floats  # (quantity, step)
    gradient: Singles  # (form, step, variable), for the QUADRATIC quantities
    hessian: Singles  # (form, variable, variable), halved
    linear: Singles  # (quantity, variable), for the LINEAR quantities
    voltage: Floats  # (step, monitored)
    by_voltage: Singles  # (variable, monitored)
    lowest: Floats  # (step, monitored)
    highest: Floats
    slack_voltage: float
    current: Complexes  # (step, monitored), over the rating
    by_current: NDArray[np.complex64]  # (variable, monitored)
    most_loading: Floats  # (step, monitored)
    stability: Floats  # (step, 3 x monitored): the real and imaginary fall, and the squared voltage
    by_stability: Singles  # (variable, monitored)


def _highest(base: Floats, count: int) -> Ints:
    """The elements among which `count` are to be monitored."""
    return np.argsort(-base.max(axis=0), kind="stable")[: 12 * count]


def _unlike(slope: Floats, count: int) -> Ints:
    """The first columns, skipping those that move like one already chosen."""
    moves = slope / (np.linalg.norm(slope, axis=0) + 1e-30)
    alike = np.triu(rounded_product(moves.T, moves) > 0.9999, 1).any(axis=0)
    return np.argsort(alike, kind="stable")[:count]


def _monitored_buses(operation: Operation, size: Floats, by_size: Floats) -> Ints:
    """The nodes of some voltages that are nearest to their lowest, and to their highest."""
    monitored = []
    for kind, sign in (("voltage_min", -1), ("voltage_max", 1)):
        limit = operation.limits.by_kind[kind]
        margin = np.minimum(limit.most - limit.most.min(), 1) if limit.most.min() < np.inf else 0
        nodes = limit.element[_highest(sign * size[:, limit.element] - margin, _MONITORED // 2)]
        monitored.append(nodes[_unlike(by_size[:, nodes], _MONITORED // 2)])
    return np.concatenate(monitored)


def _monitored_branches(
    grid: Grid, most: Floats, base: Complexes, change: Complexes, sites: int
) -> Ints:
    """The most loaded for their limit, and for each site the one whose loading it moves most."""
    every, count = np.arange(len(grid.branches.node)), _MONITORED if grid.is_rated else 1
    weight = most.min() / most if most.min() < np.inf else 1
    loaded = _highest(np.abs(relative_currents(grid, base, every)) * weight, count)
    slope = np.abs(relative_currents(grid, change, every))
    return np.append(
        loaded[_unlike(slope[:, loaded], count)], (slope[:sites] * weight).argmax(axis=1)
    )


def _stability(
    grid: Grid, base: Complexes, slopes: Sensitivities, relief: Floats, site_node: Ints, count: int
) -> tuple[Floats, Floats]:
    """The terms of the weakest branches' index, and their slopes.

    `relief` is how far each node's voltage lay above the base case's where the slopes were taken.
    """
    fall, squared = stability_terms(grid, base, np.arange(len(grid.branches.node)))
    weak, at = _highest(stability_index(fall, squared), count), slopes.voltage
    delta = 1e-4 * abs(grid.load_mva) + 1e-9
    perturbed = (stability_terms(grid, it, weak) for it in (at + delta * slopes.by_voltage, at))
    by_fall, by_squared = ((a - b) / delta for a, b in zip(*perturbed, strict=True))
    # Predictions add the loss below a branch from the base case on. The slope holds some already.
    at_site = np.resize(relief[site_node], len(by_fall))[:, None]
    by_fall *= 1 + 2 * (at_site - relief[grid.branches.node[weak, 0]])
    kept = _unlike(by_fall.real, count)
    return (
        np.hstack([it[:, weak[kept]] for it in (fall.real, fall.imag, squared)]),
        np.hstack([it[:, kept] for it in (by_fall.real, by_fall.imag, by_squared)]),
    )


def _without_controls(operation: Operation) -> Flows:
    """The base case over (case,), with its voltages."""
    scale = operation.cases.scale
    flows = None
    for case, circuit in operation.solver.circuits_at(scale):
        part = circuit.solve(NO_INJECTIONS, scale[case], voltages=True).map(lambda own: own[0])
        flows = flows or part.map(lambda own: np.empty((len(scale), *own.shape[1:]), own.dtype))
        flows.put(case, part)
    assert flows is not None
    return flows


def linearise(
    operation: Operation,
    slopes: Sensitivities,
    site_node: Ints,
    *,
    with_stability: bool,
) -> LinearModel:
    """Without `with_stability`, only the weakest branch is monitored for it."""
    scale, hours = operation.cases.scale, operation.cases.hours_in()
    flows = _without_controls(operation)
    # Currents follow from voltages only under the taps with which the slopes were taken.
    [(_, held)] = operation.solver.circuits_at(slopes.scale)
    grid, steady = held.grid, flows.voltages
    if grid is not operation.grid:
        steady = held.solve(NO_INJECTIONS, scale, voltages=True).voltages[0]
    base = np.where(np.isnan(steady), slopes.voltage, steady)
    at, change = slopes.voltage, slopes.by_voltage

    losses = branch_matrix(grid, equipment_only=True)
    drawn = (losses @ change.T).conj()
    loss_gradient = np.einsum("ns,vn->sv", (losses @ base.T).conj(), change)
    loss_gradient += np.einsum("sn,nv->sv", base, drawn)
    loss_hessian = rounded_product(change, drawn)
    loss_hessian = (loss_hessian + loss_hessian.T) / 2
    size, by_size = np.abs(flows.voltages), (change * np.exp(-1j * np.angle(at))).real
    deviation_gradient = 2 * np.einsum("sn,vn->sv", (size - 1) * grid.bus_count, by_size)
    deviation_hessian = rounded_product(by_size * grid.bus_count, by_size.T)

    nodes = np.append(_monitored_buses(operation, size, by_size), site_node)
    most_loading = operation.as_stated.bounds.on_grid("loading", len(grid.branches.node), [0])[0]
    ends = _monitored_branches(grid, most_loading, base, change, len(site_node))
    current, by_current = (relative_currents(grid, it, ends) for it in (base, change))
    relief = np.abs(at) - np.average(size, axis=0, weights=hours)
    weak = 2 * _MONITORED if with_stability else 1
    stability, by_stability = _stability(grid, base, slopes, relief, site_node, weak)

    def bound(kind: str, count: int, elements: Ints, stress: Floats) -> Floats:
        """From the model's own base case, in which no control acts."""
        stated = operation.as_stated.bounds.on_grid(kind, count)[:, elements]
        return no_worse(stated, stress) if operation.limits.give_way else stated

    count = grid.node_count
    return LinearModel(
        sites=len(site_node),
        output=frozen(scale),
        base=frozen(flows.quantities),
        gradient=frozen([loss_gradient.real, deviation_gradient, loss_gradient.imag], np.float32),
        hessian=frozen([loss_hessian.real, deviation_hessian, loss_hessian.imag], np.float32),
        linear=frozen(slopes.by_quantity[list(LINEAR)], np.float32),
        voltage=frozen(size[:, nodes]),
        by_voltage=frozen(by_size[:, nodes], np.float32),
        lowest=frozen(-bound("voltage_min", count, nodes, -size[:, nodes])),
        highest=frozen(bound("voltage_max", count, nodes, size[:, nodes])),
        slack_voltage=float(np.abs(grid.sources.slack_voltage).mean()),
        current=frozen(current),
        by_current=frozen(by_current, np.complex64),
        most_loading=frozen(bound("loading", len(grid.branches.node), ends, np.abs(current))),
        stability=frozen(stability),
        by_stability=frozen(by_stability, np.float32),
    )
