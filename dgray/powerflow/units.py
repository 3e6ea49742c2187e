"""New units in a block of cases. Each lane has them at its own nodes, so these go lane by lane."""

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.jit import inner
from dgray.powerflow.injections import Injections, Pairs
from dgray.powerflow.simd import LANES, put
from dgray.powerflow.tables import Connections
from dgray.powerflow.work import Work

_Index = np.uint64  # which spares the test for a negative one


@inner
def deal_product(work: Work, scale: Floats, units: Injections, first: int, used: int) -> None:
    """Case `row * steps + step` is that row at that step. Lanes past `used` repeat the last."""
    row, step = first // len(scale), first % len(scale)
    for lane in range(LANES):
        _deal_lane(work, lane, scale, np.uint64(step), units, np.uint64(row))
        if lane + 1 < used:
            row, step = (row, step + 1) if step + 1 < len(scale) else (row + 1, 0)


@inner
def deal_cases(
    work: Work, scale: Floats, units: Injections, cases: Pairs, first: int, used: int
) -> None:
    """The same for listed cases. Each unit's output goes into `work.unit_power`."""
    for lane in range(LANES):
        case = first + min(lane, used - 1)
        _deal_lane(
            work, lane, scale, np.uint64(cases.step[case]), units, np.uint64(cases.row[case])
        )
        for unit in range(len(work.unit_power)):
            output = work.unit_output[unit, lane]
            output *= cases.share[case, unit] if unit < cases.share.shape[1] else 1.0
            work.unit_power[unit, 0, lane] *= output
            work.unit_power[unit, 1, lane] *= output
            work.unit_output[unit, lane] = 1.0


@inner
def _deal_lane(
    work: Work, lane: int, scale: Floats, step: _Index, units: Injections, row: _Index
) -> None:
    work.unit_row[lane] = row
    for column in range(scale.shape[1]):
        work.scale[column, lane] = scale[step, column]
    for unit in range(len(work.unit_power)):
        work.unit_power[unit, 0, lane] = units.power_mva[row, unit].real
        work.unit_power[unit, 1, lane] = units.power_mva[row, unit].imag
        work.unit_output[unit, lane] = scale[step, np.uint64(units.profile[row, unit])]


@inner
def add_wye_units(work: Work, connections: Connections, units: Injections) -> bool:
    """Take their power from the nodes' demand. Says whether any other unit is in delta."""
    for node in range(len(work.shunt)):
        put(work.shunt, node, 0j)
    has_delta = False
    for lane in range(LANES):
        row = np.uint64(work.unit_row[lane])
        for unit in range(len(work.unit_power)):
            connection = np.uint64(units.connection[row, unit])
            if connections.back[connection, 0] >= 0:
                has_delta = True
                continue
            demand = work.shunt if units.is_shunt[row, unit] else work.fixed
            for phase in range(connections.node.shape[1]):
                at = np.uint64(connections.node[connection, phase])
                scale = connections.share[connection, phase] * work.unit_output[unit, lane]
                work.has_demand[at] = True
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
                    if len(work.origin):
                        rise += work.origin[at] - work.origin[back]
                    squared = 3.0 if units.is_shunt[row, unit] else rise.real**2 + rise.imag**2
                    current = power * rise * (connections.share[connection, phase] / squared)
                    for part, value in enumerate((current.real, current.imag)):
                        work.current[at, part, lane] += value
                        work.current[back, part, lane] -= value
