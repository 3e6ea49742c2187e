"""From a study to the task of a hosting capacity, and that task's run on an engine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Floats, Ints
from dgray._util.errors import InputError, RunError, suggest
from dgray._util.observer import Observer
from dgray.assets.inverters import inverter_of
from dgray.assets.kinds import KIND_NAMED
from dgray.hosting.capacity import Hosting, HostingTask, find_hosting
from dgray.hosting.criteria import FAULT_CURRENT
from dgray.hosting.fault_current import size_at_rise
from dgray.hosting.sensitivity import NewUnit, scale_mw
from dgray.io.devices import has_devices, read_devices
from dgray.metrics.outcome import Simulation
from dgray.network.model import FeederModel
from dgray.study.engine import Engine
from dgray.study.problem import seconds_per_flow
from dgray.study.schema.study import Study, errors_at, require_study, unit_groups
from dgray.study.setting import Setting, feeder_of, setting_of

DIRECTIONS = ("generation", "load")

# Of nodes times steps times sites: a few seconds' work.
_WORK_IN_A_JOB = 1 << 25
_FEWEST_SITES_IN_A_JOB, _MOST_SITES_IN_A_JOB = 16, 64
_FLOWS_FOR_A_SIZE, _FLOWS_FOR_A_CRITERION = 2, 10


@dataclass(frozen=True)
class HostingOptions:
    direction: str = "generation"
    by_step: bool | None = None  # by default, with month-hour periods
    in_full: bool = False


@dataclass(frozen=True, eq=False)
class HostingStudy:
    setting: Setting
    options: HostingOptions
    task: HostingTask
    buses: NDArray[Any]
    site_of: Ints  # (bus,) buses that a switch joins are one site
    connection: Ints  # (site,)
    fault_mw: Floats  # (site,) the size at which the fault current reaches its bound
    notes: tuple[str, ...]

    @property
    def parts(self) -> list[Ints]:
        """The sites of each job. They do not depend on the engine."""
        operation = self.task.operation
        most = _WORK_IN_A_JOB // (operation.grid.node_count * len(operation.scale))
        size = min(max(most, _FEWEST_SITES_IN_A_JOB), _MOST_SITES_IN_A_JOB)
        return np.split(self.connection, range(size, len(self.connection), size))

    @property
    def seconds(self) -> float:
        """A rough estimate, for choosing an engine."""
        task = self.task
        steps = np.count_nonzero(task.unit.strength(task.operation))
        flows = steps * (_FLOWS_FOR_A_SIZE if task.by_step or task.has_curve else 1)
        flows += 3 * _FLOWS_FOR_A_CRITERION * task.steps_for_each_criterion
        return float(len(self.connection) * flows * seconds_per_flow(task.operation))


@dataclass
class HostingState:
    """The parts that are done, by their numbers."""

    done: dict[int, Hosting] = field(default_factory=dict)


def hosting_study(study: Study, options: HostingOptions) -> HostingStudy:
    require_study(study)
    if options.direction not in DIRECTIONS:
        raise InputError(
            f"there is no direction {options.direction!r}. {suggest(options.direction, DIRECTIONS)}"
        )
    feeder, is_load, notes = feeder_of(study), options.direction == "load", list[str]()
    unit_keys = _unit_keys(study, is_load, notes)
    changes = {"units": unit_keys | {"max_mw": scale_mw(feeder.grid)}}
    changes |= _other_keys(study, feeder, unit_keys, is_load, notes)
    setting = setting_of(study.replace(changes), feeder)
    feeder, operation, candidates = setting.feeder, setting.operation, setting.placement.candidates

    buses = np.sort(candidates.site_bus)
    if unit_keys["buses"] is None and not feeder.grid.is_unbalanced:
        buses = feeder.buses[np.isin(feeder.bus_node, candidates.site_node)]
    connections = feeder.connections_of(buses, unit_keys["connection"])
    connection, site_of = np.unique(connections, return_inverse=True)
    power_mva = 1 + 1j * math.tan(math.acos(unit_keys["power_factor"]))
    unit = NewUnit(int(candidates.unit_kind[0]), -power_mva if is_load else power_mva)
    if not unit.output(operation).any():
        with errors_at(study, f"time.{unit_keys['technology']}"):
            raise InputError("the unit has no output at any step. Give a profile that has some.")

    time, percent = study.time, study.limits.curtailed_percent
    if options.by_step and time is None:
        raise InputError("sizes by step need steps. Give the study a [time] table, or --periods.")
    by_step = options.by_step
    if by_step is None:
        by_step = time is not None and time.periods == "month-hour"
    has_curve = by_step or percent is not None
    task = HostingTask(operation, unit, by_step, options.in_full, has_curve, percent)
    fault_mw = np.full(len(connection), np.inf)
    if (rise := (study.limits.metrics or {}).get(FAULT_CURRENT)) and not is_load:
        with errors_at(study, "limits.metrics"):
            simulation = Simulation(operation, study.metrics)
            fault_mw = size_at_rise(simulation, unit, connection, rise[1])
    notes = [*setting.notes, *notes, *_on_shortcuts(task)]
    return HostingStudy(setting, options, task, buses, site_of, connection, fault_mw, tuple(notes))


def _on_shortcuts(task: HostingTask) -> list[str]:
    count, ways = task.steps_for_each_criterion, []
    if count < np.count_nonzero(task.unit.strength(task.operation)):
        ways.append(f"at the site's {count} most stressed steps")
    if task.is_abridged:
        ways.append(f"up to {scale_mw(task.operation.grid):.3g} MW or twice the site's own size")
    return [
        f"A criterion that does not bind is searched {', and '.join(ways)}. --in-full lifts that."
    ] * bool(ways)


def _unit_keys(study: Study, is_load: bool, notes: list[str]) -> dict[str, Any]:
    units, *others = unit_groups(study).values()
    kinds = {KIND_NAMED[name] for it in (units, *others) for name in it.technology}
    if others or units.power_factor == "free" or len(kinds) > 1 or not kinds.pop().generates:
        raise InputError(
            "a hosting capacity is for one generator's technology at a fixed power factor. Set one."
        )
    sites = ("buses", "kv", "phases", "single_phase", "connection", "low_voltage_share")
    keys = {key: getattr(units, key) for key in (*sites, "power_factor")} | {"count": 1}
    inverter = units.model_dump(include={"volt_var", "volt_watt", "mva_per_mw"})
    if not is_load:
        return keys | inverter | {"technology": units.technology[0]}
    if units.technology[0] != "constant" or any(inverter.values()):
        notes.append("The new load is constant, and has no inverter curves.")
    return keys | {"technology": "constant"}


def _other_keys(
    study: Study, feeder: FeederModel, unit_keys: dict[str, Any], is_load: bool, notes: list[str]
) -> dict[str, Any]:
    taps, time = study.operation.taps, study.time
    if "taps" not in study.operation.model_fields_set and has_devices(feeder):
        try:
            taps = "controlled" if read_devices(feeder, []) else "held"
        except InputError as error:
            notes.append(f"Warning: the taps are held, which may give far too little. {error}")
    curtails = bool(inverter_of(unit_keys)) or (
        taps == "controlled" and study.limits.curtailed_percent is not None and not is_load
    )
    changes: dict[str, Any] = {
        "limits.penetration": None,
        "limits.existing_violations": "no-worse",
        "operation.taps": taps,
        "operation.curtailment": "pro-rata" if curtails else "none",
        "economics": None,
        "search": {"objectives": ["loss_mw"]},
    }
    if time is not None:
        changes["time.check_year"] = False
        if time.periods == "month-hour" and "critical_hours" not in time.model_fields_set:
            changes["time.critical_hours"] = False
            if unit_keys["technology"] != "constant":
                notes.append(
                    "The month-hour days are chosen by their load, whatever their weather. "
                    'periods = "full" holds the limits in every hour.'
                )
    return changes


def run_hosting(
    hosting: HostingStudy,
    state: HostingState,
    engine: Engine,
    observer: Observer,
    keep: Callable[[], None],
) -> Hosting:
    """Bring `state` to its end. `keep` is called whenever it has moved on."""
    parts = hosting.parts
    waiting = [number for number in range(len(parts)) if number not in state.done]

    def show() -> None:
        done = sum(len(parts[number]) for number in state.done)
        observer.progress(done, len(hosting.connection), "sites")

    show()
    for job, end in engine.each(_find_part, [(hosting.task, parts[it]) for it in waiting]):
        if isinstance(end, Exception):
            raise RunError(f"the search for some sites failed: {end}") from end
        state.done[waiting[job]] = end
        keep()
        show()
    in_order = (state.done[number] for number in range(len(parts)))
    return Hosting._make(map(np.concatenate, zip(*in_order, strict=True)))


def _find_part(task: HostingTask, connection: Ints) -> tuple[Hosting, int]:
    return find_hosting(task, connection), len(connection)
