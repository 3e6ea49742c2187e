"""How the inverters' voltages answer to each other's power, at the base case's voltages."""

import numpy as np

from dgray._util.arrays import Complexes, Ints
from dgray._util.jit import kernel
from dgray.powerflow.backward_forward import gather_currents, spread_voltages
from dgray.powerflow.factor import Factor
from dgray.powerflow.simd import (
    LANES,
    every,
    put,
)
from dgray.powerflow.tables import Connections
from dgray.powerflow.work import Work


@kernel(allocates=False)
def find_couplings(
    factor: Factor, connections: Connections, base: Complexes, work: Work, at: Ints, out: Complexes
) -> None:
    """For (row, inverter) connections, `out[row, i, j]` is dV_i/dP_j + j dV_i/dQ_j per MVA.

    Each lane injects one inverter's current into the network without its demands.
    """
    count, v = at.shape[1], work.voltage
    for first in range(0, at.size, LANES):
        used = min(LANES, at.size - first)
        for node in range(len(base)):
            put(work.current, node, 0j)
            put(v, node, 0j)
            work.has_demand[node] = False
        for lane in range(used):
            connection = at[(first + lane) // count, (first + lane) % count]
            for phase in range(connections.node.shape[1]):
                node, back = (
                    connections.node[connection, phase],
                    connections.back[connection, phase],
                )
                across = base[node] - (base[back] if back >= 0 else 0) + 1e-100
                current = connections.share[connection, phase] / across.conjugate()
                for end, sign in ((np.int64(node), 1.0), (np.int64(back), -1.0)):
                    if end >= 0:
                        work.current[end, 0, lane] += sign * current.real
                        work.current[end, 1, lane] += sign * current.imag
        gather_currents(factor, work, work.fixed)
        spread_voltages(factor, work, every(1.0) > 0.0)
        for lane in range(used):
            row, source = (first + lane) // count, (first + lane) % count
            for inverter in range(count):
                connection, total, weight = at[row, inverter], 0j, 0.0
                for phase in range(connections.node.shape[1]):
                    node, back = (
                        connections.node[connection, phase],
                        connections.back[connection, phase],
                    )
                    rise, across = complex(v[node, 0, lane], v[node, 1, lane]), base[node] + 1e-100
                    if back >= 0:
                        rise = (rise - complex(v[back, 0, lane], v[back, 1, lane])) / 3**0.5
                        across -= base[back]
                    share = connections.share[connection, phase]
                    total, weight = total + share * rise * abs(across) / across, weight + share
                out[row, inverter, source] = total / weight
