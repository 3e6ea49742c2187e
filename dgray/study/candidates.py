"""The buses, or the phases of buses, at which a study may put units."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgray._arrays import Bools
from dgray._errors import InputError, listing
from dgray.feeder.model import Feeder, is_limited, outlets_of
from dgray.metrics.outcome import Simulation
from dgray.powerflow.measure import Reading
from dgray.study.load import blaming
from dgray.study.schema import Study

_PRIMARY_KV = (1.0, 50.0)
_SAME_LEVEL = 0.02


def candidates(study: Study, feeder: Feeder) -> NDArray[Any]:
    """Those listed; or all but the slack; or on an OpenDSS feeder the three-phase primary ones."""
    units, grid, conductors = study.units, feeder._grid, feeder._conductors
    for key in ("phases", "single_phase") if conductors is None else ():
        if getattr(units, key):
            with blaming(study, f"units.{key}"):
                raise InputError(f"{feeder.name} is balanced and has no phases. Remove this key.")
    if isinstance(units.buses, list):
        with blaming(study, "units.buses"):
            return _listed(feeder, units.buses, single_phase=units.single_phase)
    supplied = (feeder._bus_node >= 0) & ~np.isin(feeder._bus_node, _supply_nodes(feeder))
    with blaming(study, "units.kv"):
        wanted = supplied & _at_levels(feeder, units.kv, supplied)
    if conductors is None:
        first_bus = np.unique(feeder._bus_node[wanted], return_index=True)[1]
        return feeder.buses[wanted][np.sort(first_bus)]
    count = (grid.phases >= 0).sum(axis=1)
    phases = units.phases or ([1, 2, 3] if units.single_phase else [3])
    if not (chosen := wanted & np.isin(count, phases)).any():
        with blaming(study, "units.phases"):
            raise InputError(
                f"no candidate bus has {listing(phases)} phases. Choose from "
                f"{listing(np.unique(count[wanted]))}, or another units.kv."
            )
    if units.single_phase:
        return conductors.label[chosen[conductors.bus] & is_limited(feeder)]
    return feeder.buses[chosen]


def _supply_nodes(feeder: Feeder) -> NDArray[Any]:
    """The slack nodes; or, where they lie inside a source, its terminals."""
    grid, slack = feeder._grid, feeder._grid.sources.slack_node
    fed = grid.branches.node[np.isin(grid.branches.node[:, 0], slack), 1]
    return fed if grid.is_unbalanced else slack


def _at_levels(feeder: Feeder, levels: list[float] | None, supplied: Bools) -> Bools:
    kv = feeder._bus_kv
    if levels is None:
        is_primary = (kv >= _PRIMARY_KV[0]) & (kv <= _PRIMARY_KV[1])
        has_primary = feeder._grid.is_unbalanced and (is_primary & supplied).any()
        return is_primary | (not has_primary)
    matches = np.isclose(kv[:, None], levels, rtol=_SAME_LEVEL, atol=0) & supplied[:, None]
    if not matches.any(axis=0).all():
        raise InputError(
            f"no bus is rated at {levels[matches.any(axis=0).argmin()]:g} kV. The levels, line to "
            f"line, are {listing(dict.fromkeys(f'{it:.4g}' for it in np.unique(kv[supplied])))}."
        )
    return np.asarray(matches.any(axis=1))


def _listed(feeder: Feeder, listed: list[Any], *, single_phase: bool) -> NDArray[Any]:
    outlets, buses, conductors = outlets_of(feeder, listed), np.array(listed), feeder._conductors
    if (at_slack := np.isin(outlets, feeder._grid.sources.slack_node)).any():
        raise InputError(
            f"bus {listing(buses[at_slack])} is the external grid's, where a unit changes "
            "nothing. Remove it from the list."
        )
    if conductors is None:
        return buses
    names = np.unique(np.char.lower(buses.astype(str)))
    if single_phase:
        is_named = np.isin(conductors.label, names) | np.isin(feeder.buses[conductors.bus], names)
        return conductors.label[is_named & is_limited(feeder)]
    return names


def weakest(simulation: Simulation, buses: NDArray[Any], share: float) -> NDArray[Any]:
    """Kaur's clusters: the buses whose voltage is lowest in the base case's weakest step."""
    base, grid = simulation.base, simulation.grid
    step = base.readings[Reading.VM_MIN, 0].argmin()
    *_, voltage = next(
        simulation.solver.voltages_in_parts(base.plans, simulation.periods.scale[[step]])
    )
    by_outlet = np.tile(np.abs(voltage[0, 0]), 2)
    least = np.where(grid.phases >= 0, by_outlet[grid.phases], np.inf).min(axis=1)
    for phase in grid.phases.T:
        by_outlet[grid.node_count + phase[phase >= 0]] = least[phase >= 0]
    order = np.argsort(by_outlet[outlets_of(simulation.feeder, buses)], kind="stable")
    return buses[np.sort(order[: math.ceil(share * len(buses))])]
