"""What a search and a hosting capacity both start from: the feeder over time, and the sites."""

from dataclasses import dataclass, replace

import numpy as np

from dgray._util.errors import InputError, listing
from dgray.assets.kinds import KIND_NAMED
from dgray.io.feeders import read_feeder, resolve_source
from dgray.network.feeder import Feeder, model_of
from dgray.network.grid import Profile
from dgray.network.model import FeederModel
from dgray.operation.operation import Operation
from dgray.operation.rules import Rules
from dgray.powerflow.base_case import solver_for
from dgray.powerflow.measure import Quantity
from dgray.study.critical import critical_steps
from dgray.study.economics import growth_of
from dgray.study.placement import Placement, place_units
from dgray.study.rules import rules_of, with_regulators
from dgray.study.schema.economics import EconomicsTable
from dgray.study.schema.study import Study, errors_at, origin_of, require_study, unit_groups
from dgray.study.schema.time import TimeTable
from dgray.study.year import build_year, hour_of
from dgray.study.year_draft import Year
from dgray.timeseries.periods import Periods, full, in_words, month_hour, seasonal, snapshot
from dgray.timeseries.representative import representative

USE_REAL_DAYS = 'time.periods = "representative" takes real days.'
_PATTERNS_OF_DEMAND = 4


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
    operation = _operation(study, feeder, year, rules_of(study, feeder, year, notes))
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


def _periods(study: Study, year: Year, time: TimeTable) -> Periods:
    kinds = [KIND_NAMED[name] for it in unit_groups(study).values() for name in it.technology]
    if time.periods == "seasonal":
        periods = seasonal(year.values, time.hemisphere)
    elif time.periods == "month-hour":
        periods = month_hour(year.values, year.load_pu)
    elif time.periods == "representative":
        outputs = sorted({it.profile for it in kinds} - {Profile.CONSTANT})
        prices = [
            year.names.index(key) for key, _ in (study.economics or EconomicsTable()).profiles()
        ]
        patterns = year.demand_patterns(_PATTERNS_OF_DEMAND)
        periods = representative(
            year.values, time.days, patterns, year.values[:, outputs], year.values[:, prices]
        )
    else:
        periods = full(year.values)
    return replace(periods, has_critical_days=any(it.is_storage for it in kinds))


def _operation(study: Study, feeder: FeederModel, year: Year | None, rules: Rules) -> Operation:
    time, demands = study.time, feeder.grid.demands if year is None else year.demands
    periods = snapshot() if year is None or time is None else _periods(study, year, time)
    growth, held = growth_of(study, demands), None
    if feeder.grid.is_unbalanced and not rules.devices and (year or growth.rate):
        from dgray.io.opendss.controls import settle_controls

        exact, others = periods.scale, periods.scale[:0]
        if year and time and time.periods == "full":
            exact, others = others, exact
        elif year and time and _looks_beyond_its_days(time):
            others = year.values
        held = settle_controls(feeder, demands, growth.applied(exact), growth.applied(others))
    return Operation(feeder, periods, demands if year else None, held, rules, growth)


def _check_solves(study: Study, operation: Operation, year: Year | None) -> None:
    failing = np.flatnonzero(np.isnan(operation.base.quantities[Quantity.LOSS_P, 0]))
    if len(failing) and failing[0] >= operation.steps_per_year:
        with errors_at(study, "economics.load_growth_percent"):
            growth = operation.growth
            raise InputError(
                f"in year {growth.years[-1]} the loads are {growth.factor(growth.years[-1]):.3g} "
                "times today's, and the feeder has no solution. Lower it, or economics.years."
            )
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
    if study.time and study.time.periods == "seasonal" and placement.candidates.is_storage.any():
        notes.append(f"Mean days understate what a battery does. {USE_REAL_DAYS}")
    return notes
