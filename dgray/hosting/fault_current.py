"""The size at which a generator raises a fault current by a given share."""

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray.hosting.sensitivity import NewUnit
from dgray.metrics.outcome import Simulation
from dgray.powerflow.controlled.coupling import find_couplings
from dgray.powerflow.injections import NO_INJECTIONS
from dgray.powerflow.solver import Solver, as_table
from dgray.powerflow.tables import make_connections
from dgray.powerflow.work import sizes_for, work_of

_HALVINGS = 40
_LEAST_MW, _MOST_MW = 1e-9, 1e7


def size_at_rise(simulation: Simulation, unit: NewUnit, connection: Ints, rise: float) -> Floats:
    """On a balanced feeder the rise is the metric `isc`. It needs no power flow."""
    reactance = simulation.settings.subtransient_pu
    if simulation.operation.grid.is_unbalanced:
        impedance = _driving_point_impedance(simulation.operation.solver, connection)
        per_mw = impedance * abs(unit.power_mva) / (1j * reactance)

        def rise_at(size_mw: Floats) -> Floats:
            return np.abs(1 + per_mw * size_mw) - 1
    else:

        def rise_at(size_mw: Floats) -> Floats:
            return simulation.short_circuit.largest_rise(unit.at(connection, size_mw), reactance)

    low, high = np.full(len(connection), _LEAST_MW), np.full(len(connection), _MOST_MW)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        holds = rise_at(middle) <= rise
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return np.where(high < _MOST_MW, low, np.inf)


def _driving_point_impedance(solver: Solver, connection: Ints) -> Complexes:
    """Per unit on 1 MVA, for a fault on the unit's own phases."""
    base = solver.base_voltage
    nodes = solver.grid.connection_nodes()
    connections = make_connections(*nodes, solver.position, solver.grid.base_mva)
    at_rated = np.exp(1j * np.angle(base))[np.argsort(solver.position)]
    work = work_of(sizes_for(solver.factor, NO_INJECTIONS))[0]
    impedance = np.empty((len(connection), 1, 1), complex)
    at = as_table(connection[:, None], np.int64)
    find_couplings(solver.factor, connections, at_rated, work, at, impedance)
    return impedance.ravel()
