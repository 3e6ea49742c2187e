"""From a study's `[operation]` and `[limits]` tables to the rules and limits in force."""

import math
from dataclasses import replace

from dgray._util.errors import InputError, listing
from dgray.assets.inverters import inverter_of
from dgray.assets.kinds import USUAL_EFFICIENCY
from dgray.io.devices import read_devices, with_regulator
from dgray.metrics.limits import Limits, MetricBound
from dgray.metrics.table import METRICS
from dgray.network.model import FeederModel
from dgray.operation.limits import NetworkLimits
from dgray.operation.operation import Operation
from dgray.operation.rules import Rules
from dgray.study.economics import prices_of
from dgray.study.schema.study import Study, errors_at, unit_groups
from dgray.study.year_draft import Year

HOW_TO_MOVE_TAPS = 'operation.taps = "controlled"'


def with_regulators(study: Study, feeder: FeederModel) -> FeederModel:
    for number, it in enumerate(study.operation.regulators or ()):
        with errors_at(study, f"operation.regulators.{number}.transformer"):
            feeder = with_regulator(feeder, it.transformer, it.vm_pu, it.band_pu)
    return feeder


def rules_of(study: Study, feeder: FeederModel, year: Year | None, notes: list[str]) -> Rules:
    """Amends the feeder's `notes`."""
    given, moves = study.limits, study.operation.taps == "controlled"
    reverse_mw = math.inf if given.reverse_flow_mw is None else given.reverse_flow_mw
    limits = NetworkLimits(
        given.voltage_pu[0],
        given.voltage_pu[1],
        given.loading_percent,
        given.unbalance_percent or math.inf,
        reverse_mw / feeder.grid.base_mva,
        given.voltage_change_percent or math.inf,
    )
    inverters = [inverter_of(it.model_dump()) for it in unit_groups(study).values()]
    efficiencies = [it.efficiency or USUAL_EFFICIENCY for it in unit_groups(study).values()]
    curtailment, prices = study.operation.curtailment, prices_of(study, year)
    rules = Rules(limits, (), moves, inverters, curtailment, efficiencies, prices)
    # OpenDSS's held taps follow the base case, so the solver with controls needs them too.
    if moves or (feeder.grid.is_unbalanced and (rules.are_active or feeder.grid.inverters)):
        with errors_at(study, "operation.taps"):
            rules = replace(rules, devices=read_devices(feeder, notes))
    if moves:
        notes[:] = [it for it in notes if HOW_TO_MOVE_TAPS not in it]
        acting = listing(it.name for it in rules.devices)
        notes.append(
            f"These controls act, and no others: {acting}."
            if acting
            else "The feeder has no tap or capacitor controls. operation.regulators can add some."
        )
    return rules


def limits_of(study: Study, operation: Operation, capacity_mw: float) -> Limits:
    bounds = {
        name: MetricBound(METRICS[name], least, most, "limits.metrics")
        for name, (least, most) in (study.limits.metrics or {}).items()
    }
    if (percent := study.limits.curtailed_percent) is not None:
        name = "curtailed_percent"
        if name in bounds:
            with errors_at(study, "limits.curtailed_percent"):
                raise InputError("limits.metrics bounds it too. Give one of them.")
        bounds[name] = MetricBound(METRICS[name], -math.inf, percent, "limits.curtailed_percent")
    return Limits(operation.rules, operation.grid.base_mva, capacity_mw, bounds)
