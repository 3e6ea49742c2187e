"""Every metric, by name. All are minimised when they are objectives."""

from collections.abc import Callable
from typing import NamedTuple

from dgray._arrays import Floats
from dgray._errors import suggest
from dgray.metrics import physical
from dgray.metrics.outcome import Outcome


class Metric(NamedTuple):
    compute: Callable[[Outcome], Floats]
    units: str
    long_name: str


METRICS: dict[str, Metric] = {
    metric.compute.__name__: metric
    for metric in (
        Metric(physical.loss_mw, "MW", "active power loss"),
        Metric(physical.loss_mvar, "Mvar", "reactive power loss"),
        Metric(physical.energy_loss_mwh, "MWh", "energy lost in a year"),
        Metric(physical.vm_min_pu, "pu", "lowest voltage"),
        Metric(physical.vm_max_pu, "pu", "highest voltage"),
        Metric(physical.max_loading_percent, "percent", "highest branch loading"),
        Metric(physical.vsi, "1", "voltage stability index"),
        Metric(physical.voltage_deviation, "1", "voltage deviation"),
        Metric(physical.dg_capacity_mw, "MW", "DG capacity"),
    )
}

# What results and `dgray evaluate` report whatever the objectives.
STANDARD = tuple(METRICS)


def unknown_metric(name: object) -> str:
    return f"there is no metric {name!r}. {suggest(name, METRICS)}"
