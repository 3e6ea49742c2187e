"""What a search and a hosting capacity both start from: the feeder over time, and the sites."""

from dataclasses import dataclass

import numpy as np

from dgray._util.errors import InputError, listing
from dgray.io.feeders import read_feeder, resolve_source
from dgray.network.feeder import Feeder, model_of
from dgray.network.model import FeederModel
from dgray.operation.operation import Operation
from dgray.operation.rules import Rules
from dgray.powerflow.base_case import solver_for
from dgray.powerflow.measure import Quantity
from dgray.study.critical import critical_steps
from dgray.study.placement import Placement, place_units
from dgray.study.rules import rules_of, with_regulators
from dgray.study.schema.study import Study, errors_at, origin_of, require_study, unit_groups
from dgray.study.schema.time import TimeTable
from dgray.study.year import build_year, hour_of
from dgray.study.year_draft import Year
from dgray.timeseries.periods import Periods, full, in_words, month_hour, seasonal, snapshot


@dataclass(frozen=True)
class Setting:
    study: Study
    feeder: FeederModel
    year: Year | None
    operation: Operation  # over the periods and the critical steps
    whole_year: Operation | None  # of a study of some days that looks beyond them
    placement: Placement
    notes: tuple[str, ...]


def feeder_of(study: Study) -> FeederModel:
    with errors_at(study, "feeder.source"):
        keys = dict(study.feeder)
        if isinstance(source := keys.pop("source"), Feeder):
            feeder = model_of(source)
        else:
            feeder = read_feeder(resolve_source(source, origin_of(study).folder), **keys)
        solver_for(feeder)
    return feeder


def setting_of(study: Study, feeder: FeederModel | None = None) -> Setting:
    """`feeder` is the study's own, if it has been read already."""
    require_study(study)
    feeder, time = with_regulators(study, feeder or feeder_of(study)), study.time
    notes = list(feeder.notes)
    year = None if time is None else build_year(study, time, feeder)
    operation = _operation(feeder, year, time, rules_of(study, feeder, notes))
    _check_solves(study, operation, year)
    placement, whole_year = place_units(study, operation), None
    if year and time and _looks_beyond_its_days(time):
        whole_year = operation.over(full(year.values))
        _check_solves(study, whole_year, year)
    if whole_year and year and time and time.critical_hours:
        steps = critical_steps(whole_year, placement.candidates, placement.most_capacity_mw)
        operation = operation.over(operation.periods.also_holding(steps, year.values))
    notes += [*(year.notes if year else ()), *_notes(study, placement)]
    return Setting(study, feeder, year, operation, whole_year, placement, tuple(notes))


def _looks_beyond_its_days(time: TimeTable) -> bool:
    return time.periods != "full" and (time.critical_hours or time.check_year)


def _periods(year: Year, time: TimeTable) -> Periods:
    match time.periods:
        case "seasonal":
            return seasonal(year.values, time.hemisphere)
        case "month-hour":
            return month_hour(year.values, year.load_pu)
    return full(year.values)


def _operation(
    feeder: FeederModel, year: Year | None, time: TimeTable | None, rules: Rules
) -> Operation:
    if year is None or time is None:
        return Operation(feeder, snapshot(), rules=rules)
    periods, held = _periods(year, time), None
    if feeder.grid.is_unbalanced and not rules.devices:
        from dgray.io.opendss.controls import settle_controls

        is_full, none = time.periods == "full", year.values[:0]
        others = year.values if is_full or _looks_beyond_its_days(time) else none
        held = settle_controls(feeder, year.demands, none if is_full else periods.scale, others)
    return Operation(feeder, periods, year.demands, held, rules)


def _check_solves(study: Study, operation: Operation, year: Year | None) -> None:
    failing = np.flatnonzero(np.isnan(operation.base.quantities[Quantity.LOSS_P, 0]))
    if len(failing) and year is not None:
        whole = len(operation.periods.scale) == len(year.values)
        first = f", first on {in_words(hour_of(year, failing)[0])}" if whole else ""
        with errors_at(study, "time"):
            raise InputError(
                f"without any new unit, the feeder does not solve at {len(failing):,} steps{first}"
                f". The profiles reach {np.abs(year.values).max():.4g} times the feeder's own "
                "values: check their rated and unit."
            )


def _notes(study: Study, placement: Placement) -> list[str]:
    notes = []
    if study.time is None and placement.candidates.unit_profile.any():
        notes.append(
            "Without a [time] table the units run at full output, whatever their technology."
        )
    for units, group in zip(unit_groups(study).values(), placement.candidates.groups, strict=True):
        if units.buses == "low-voltage":
            notes.append(f"The low-voltage buses are {listing(np.sort(group.bus), most=40)}.")
    return notes
