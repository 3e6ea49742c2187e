"""The feeder, linearised: V = V0 + Jx for the units' powers x.

Losses and the voltage deviation are then quadratic in x. Extremes are taken over a few monitored
buses and branches, and those next to the units. A prediction costs the same on any size of feeder.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Complexes, Floats, Ints, frozen
from dgray.operation.existing_violations import Band
from dgray.operation.operation import Operation
from dgray.powerflow.branches import (
    branch_matrix,
    relative_currents,
    stability_index,
    stability_terms,
)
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


def _most_stressed(base: Floats, slope: Floats, count: int = _MONITORED) -> Ints:
    """Elements that start high, skipping those that move like one already chosen."""
    order = np.argsort(-base.max(axis=0), kind="stable")[: 12 * count]
    moves = slope[:, order] / (np.linalg.norm(slope[:, order], axis=0) + 1e-30)
    alike = np.triu(moves.T @ moves > 0.9999, 1).any(axis=0)
    return order[np.argsort(alike, kind="stable")[:count]]


def linearise(
    operation: Operation,
    slopes: Sensitivities,
    site_node: Ints,
    band: Band,
    *,
    with_stability: bool,
) -> LinearModel:
    """Without `with_stability`, only the weakest branch is monitored for it."""
    scale, hours = operation.profile_scale, operation.periods.hours
    flows = operation.solver.solve(NO_INJECTIONS, scale, voltages=True)
    # Currents follow from voltages only under the taps with which the slopes were taken.
    [(_, held)] = operation.solver.by_state(slopes.scale)
    grid, steady = held.grid, flows.voltage
    if held is not operation.solver:
        steady = held.solve(NO_INJECTIONS, scale, voltages=True).voltage
    assert flows.voltage is not None and steady is not None
    base = np.where(np.isnan(steady[0]), slopes.voltage, steady[0])
    at, change = slopes.voltage, slopes.by_voltage

    losses = branch_matrix(grid, equipment_only=True)
    drawn = (losses @ change.T).conj()
    loss_gradient = (losses @ base.T).conj().T @ change.T + base @ drawn
    loss_hessian = change @ drawn
    loss_hessian = (loss_hessian + loss_hessian.T) / 2
    size, by_size = np.abs(flows.voltage[0]), (change * np.exp(-1j * np.angle(at))).real
    deviation_gradient = 2 * ((size - 1) * grid.bus_count) @ by_size.T
    deviation_hessian = (by_size * grid.bus_count) @ by_size.T

    buses = np.flatnonzero(grid.bus_count)
    low, high = (
        _most_stressed(sign * size[:, buses], by_size[:, buses], _MONITORED // 2)
        for sign in (-1, 1)
    )
    nodes = np.concatenate([buses[low], buses[high], site_node])
    current, by_current = relative_currents(grid, base), relative_currents(grid, change)
    own = np.abs(by_current[: len(site_node)]).argmax(axis=1)
    ends = np.append(
        _most_stressed(np.abs(current), np.abs(by_current), _MONITORED if grid.is_rated else 1), own
    )
    delta = 1e-4 * abs(grid.load_mva) + 1e-9
    fall, squared = stability_terms(grid, base)
    perturbed = zip(
        stability_terms(grid, at + delta * change), stability_terms(grid, at), strict=True
    )
    by_fall, by_squared = ((after - before) / delta for after, before in perturbed)
    # Predictions add the loss below a branch from the base case on. The slope holds some already.
    relieved = np.abs(at) - np.average(size[: len(hours)], axis=0, weights=hours)
    above = (
        np.resize(relieved[site_node], len(change))[:, None] - relieved[grid.branches.node[:, 0]]
    )
    by_fall *= 1 + 2 * above
    weak = _most_stressed(
        stability_index(fall, squared), by_fall.real, 2 * _MONITORED if with_stability else 1
    )
    no_worse = operation.no_worse is not None

    def bound(limit: float, values: Floats, pick: np.ufunc) -> Floats:
        return frozen(pick(limit, values) if no_worse else np.full(values.shape, limit))

    return LinearModel(
        sites=len(site_node),
        output=frozen(scale),
        base=frozen(flows.quantities[:, 0]),
        gradient=frozen([loss_gradient.real, deviation_gradient, loss_gradient.imag], np.float32),
        hessian=frozen([loss_hessian.real, deviation_hessian, loss_hessian.imag], np.float32),
        linear=frozen(slopes.by_quantity[list(LINEAR)], np.float32),
        voltage=frozen(size[:, nodes]),
        by_voltage=frozen(by_size[:, nodes], np.float32),
        lowest=bound(band.lowest_pu, size[:, nodes], np.minimum),
        highest=bound(band.highest_pu, size[:, nodes], np.maximum),
        slack_voltage=float(np.abs(grid.sources.slack_voltage).mean()),
        current=frozen(current[:, ends]),
        by_current=frozen(by_current[:, ends], np.complex64),
        most_loading=bound(band.loading, np.abs(current[:, ends]), np.maximum),
        stability=frozen(np.hstack([it[:, weak] for it in (fall.real, fall.imag, squared)])),
        by_stability=frozen(
            np.hstack([it[:, weak] for it in (by_fall.real, by_fall.imag, by_squared)]), np.float32
        ),
    )
