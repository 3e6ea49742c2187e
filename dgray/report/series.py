"""The numbers behind each figure, for the HTML report and for matplotlib alike."""

from collections import Counter
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dgray._util.arrays import Floats
from dgray.assets.kinds import KIND_NAMED
from dgray.metrics.table import METRICS
from dgray.results.access import is_opendss, stored_voltages, units_of

CURTAILED, POSITION = "Curtailed (MW)", "Position of"
_MOST_DEVICES = 4


class Calendar(NamedTuple):
    """(row, hour) values: a row is a season or a day of the year."""

    rows: list[str] | list[int]
    hours: Floats
    values: dict[str, Floats]


def metric_label(name: str) -> str:
    if name not in METRICS:
        return name
    metric = METRICS[name]
    units = {"1": "", "percent": " (%)"}.get(metric.units, f" ({metric.units})")
    return metric.long_name[0].upper() + metric.long_name[1:] + units


def _phase_voltages(result: xr.Dataset, solution: int | None) -> Floats | None:
    vm_pu = stored_voltages(result, solution)
    if vm_pu is not None and is_opendss(result):
        return np.where(result.node_is_phase.values, vm_pu, np.nan)
    return vm_pu


def voltage_range(result: xr.Dataset, solution: int | None) -> Floats | None:
    """(2, bus): the lowest and highest over steps and phases. None is the base case."""
    if (vm_pu := _phase_voltages(result, solution)) is None:
        return None
    bus = np.arange(vm_pu.shape[1])
    if is_opendss(result):
        bus = result.indexes["bus"].get_indexer(result.node_bus.values)
    extremes = np.full((2, result.sizes["bus"]), np.nan)
    for row, pick in zip(extremes, (np.fmin, np.fmax), strict=True):
        pick.at(row, bus, pick.reduce(vm_pu, axis=0))
    return extremes


def calendar(result: xr.Dataset, solution: int) -> Calendar | None:
    """None for a snapshot."""
    loss = result.loss_mw.sel(solution=solution)
    if not loss.ndim:
        return None
    days = product(*(result[dim].values.tolist() for dim in loss.dims[:-1]))
    rows: Any = (
        list(range(1, 366)) if "time" in loss.dims else [" ".join(map(str, it)) for it in days]
    )
    values = {"Loss saved (kW)": 1000 * (result.base_loss_mw - loss).values}
    vm_pu = _phase_voltages(result, solution)
    if vm_pu is not None and len(vm_pu) == loss.size:
        values["Lowest voltage (pu)"] = np.fmin.reduce(vm_pu, axis=1)
        values["Highest voltage (pu)"] = np.fmax.reduce(vm_pu, axis=1)
    values |= _operation(result, solution)
    hours = np.linspace(0, 24, loss.size // len(rows), endpoint=False)
    return Calendar(rows, hours, {name: it.reshape(len(rows), -1) for name, it in values.items()})


def _operation(result: xr.Dataset, solution: int) -> dict[str, Floats]:
    """The power that is not delivered, and the positions of the devices that move most."""
    if (
        "output_mw" not in result
        or solution not in result[(dim := result.output_mw.dims[0])].values
    ):
        return {}
    maps = {}
    if "curtailed_percent" in result.metric.values:
        profiles = result.profile_value.values
        available = sum(
            it.p_mw * profiles[..., KIND_NAMED[it.technology].profile]
            for it in units_of(result, solution)
        )
        maps[CURTAILED] = (
            available - result.output_mw.sel({dim: solution}).sum("unit").values
        ).clip(0)
    if "control_position" in result:
        position = result.control_position.sel({dim: solution}).values
        by_step = position.reshape(-1, position.shape[-1])
        levels = np.array([len(np.unique(it.round(5))) for it in by_step.T])
        for device in np.argsort(-levels, kind="stable")[:_MOST_DEVICES]:
            maps[f"{POSITION} {result.control.values[device]}"] = position[..., device]
    return maps


def bus_frequency(result: xr.Dataset, most: int = 25) -> dict[str, float]:
    """The percentage of the front's plans that build at each bus, the most chosen first."""
    solutions = result.solution.values.tolist()
    count = Counter(str(unit.bus) for it in solutions for unit in units_of(result, it))
    return {bus: 100 * times / len(solutions) for bus, times in count.most_common(most)}


def island_names(result: xr.Dataset) -> list[str]:
    return [f"{n}: {name}" for n, name in enumerate(result.island_algorithm.values.tolist())]


def migration(result: xr.Dataset) -> Floats:
    """(2, epoch): the plans sent, and those admitted."""
    epoch, count = result.migration_epoch.values, result.sizes["epoch"]
    sums = [np.bincount(epoch, result[f"migration_{it}"], count) for it in ("sent", "admitted")]
    return np.array(sums, float)
