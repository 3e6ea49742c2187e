"""New units in a block of cases. Each lane has them at its own nodes, so these go lane by lane."""

from dgray._util.jit import inner
from dgray.powerflow.injections import Injections
from dgray.powerflow.simd import LANES, put
from dgray.powerflow.tables import Connections, Work


@inner
def deal_units(work: Work, steps: int, units: Injections, first: int, used: int) -> None:
    """Fill `work.unit_row`, `work.unit_power` and `work.unit_output`."""
    row, step = first // steps, first % steps
    for lane in range(LANES):
        work.unit_row[lane] = row
        for unit in range(len(work.unit_power)):
            work.unit_power[unit, 0, lane] = units.power_mva[row, unit].real
            work.unit_power[unit, 1, lane] = units.power_mva[row, unit].imag
            work.unit_output[unit, lane] = work.scale[units.profile[row, unit], lane]
        if lane + 1 < used:
            row, step = (row, step + 1) if step + 1 < steps else (row + 1, 0)


@inner
def add_wye_units(work: Work, connections: Connections, units: Injections) -> bool:
    """Take their power from the nodes' demand. Says whether any other unit is in delta."""
    for node in range(len(work.shunt)):
        put(work.shunt, node, 0j)
    has_delta = False
    for lane in range(LANES):
        row = work.unit_row[lane]
        for unit in range(len(work.unit_power)):
            connection = units.connection[row, unit]
            if connections.back[connection, 0] >= 0:
                has_delta = True
                continue
            demand = work.shunt if units.is_shunt[row, unit] else work.fixed
            for phase in range(connections.node.shape[1]):
                at = connections.node[connection, phase]
                scale = connections.share[connection, phase] * work.unit_output[unit, lane]
                demand[at, 0, lane] -= work.unit_power[unit, 0, lane] * scale
                demand[at, 1, lane] -= work.unit_power[unit, 1, lane] * scale
    return has_delta


@inner
def inject_delta_currents(work: Work, connections: Connections, units: Injections) -> None:
    """Add to `work.current` what the units in delta give at the present voltages."""
    v = work.voltage
    for lane in range(LANES):
        row = work.unit_row[lane]
        for unit in range(len(work.unit_power)):
            connection = units.connection[row, unit]
            power = complex(work.unit_power[unit, 0, lane], -work.unit_power[unit, 1, lane])
            power *= work.unit_output[unit, lane]
            for phase in range(connections.node.shape[1]):
                at, back = connections.node[connection, phase], connections.back[connection, phase]
                if back >= 0:
                    rise = complex(
                        v[at, 0, lane] - v[back, 0, lane], v[at, 1, lane] - v[back, 1, lane]
                    )
                    squared = 3.0 if units.is_shunt[row, unit] else rise.real**2 + rise.imag**2
                    current = power * rise * (connections.share[connection, phase] / squared)
                    for part, value in enumerate((current.real, current.imag)):
                        work.current[at, part, lane] += value
                        work.current[back, part, lane] -= value
