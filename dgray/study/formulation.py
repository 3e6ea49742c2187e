"""Turns a study into the problem that it poses. Every error of input surfaces here."""

from dataclasses import dataclass

import numpy as np

from dgray._util.errors import InputError, listing
from dgray.io.feeders import read_feeder, resolve_source
from dgray.metrics.custom import find_metrics
from dgray.metrics.indices import require_ratings
from dgray.metrics.outcome import Simulation
from dgray.network.feeder import Feeder, model_of
from dgray.network.grid import HeldStates
from dgray.network.model import FeederModel
from dgray.operation.operation import Operation
from dgray.operation.rules import Rules
from dgray.powerflow.base_case import solver_for
from dgray.powerflow.measure import Quantity
from dgray.study.critical import critical_steps
from dgray.study.placement import Placement, place_units
from dgray.study.problem import Problem
from dgray.study.rules import limits_of, rules_of, with_regulators
from dgray.study.schema.search import maximised
from dgray.study.schema.study import Study, errors_at, origin_of, require_study, unit_groups
from dgray.study.schema.time import TimeTable
from dgray.study.year import build_year, hour_of
from dgray.study.year_draft import Year
from dgray.timeseries.periods import full, in_words, seasonal, snapshot


@dataclass(frozen=True)
class Formulation:
    study: Study
    feeder: FeederModel
    problem: Problem
    notes: tuple[str, ...]
    year: Year | None
    whole_year: Operation | None  # of a seasonal study that looks beyond its mean days


def feeder_of(study: Study) -> FeederModel:
    with errors_at(study, "feeder.source"):
        keys = dict(study.feeder)
        if isinstance(source := keys.pop("source"), Feeder):
            feeder = model_of(source)
        else:
            feeder = read_feeder(resolve_source(source, origin_of(study).folder), **keys)
        solver_for(feeder)
    return feeder


def formulate(study: Study, feeder: FeederModel | None = None) -> Formulation:
    """`feeder` is the study's own, if it has been read already."""
    require_study(study)
    feeder, time = with_regulators(study, feeder or feeder_of(study)), study.time
    notes = list(feeder.notes)
    year = None if time is None else build_year(study, time, feeder)
    operation = _operation(feeder, year, time, rules_of(study, feeder, notes))
    _check_solves(study, operation, year)
    placement = place_units(study, operation)
    limits = limits_of(study, operation, placement.encoding.cap)

    whole_year = None
    if year and time and time.periods == "seasonal" and (time.critical_hours or time.check_year):
        whole_year = operation.over(full(year.values))
        _check_solves(study, whole_year, year)
    base = Simulation(whole_year or operation, study.metrics).base
    broken = limits.describe(limits.excess_by_step(base)[0].max(axis=1))
    if whole_year and year and time and time.critical_hours:
        steps = critical_steps(whole_year, placement.candidates, placement.most_capacity_mw)
        operation = operation.over(operation.periods.also_holding(steps, year.values))
    if broken and study.limits.existing_violations == "no-worse":
        operation = operation.no_worse_than_base()
        whole_year = whole_year and whole_year.no_worse_than_base()

    simulation = Simulation(operation, study.metrics)
    objectives = find_metrics(study.search.objectives)
    signs = np.where(np.isin(list(objectives), maximised(study.search)), -1.0, 1.0)
    problem = Problem(simulation, placement, objectives, signs, limits)
    # A trial shows what data a metric lacks, and builds what it needs on first use.
    trial = simulation.solve(
        placement.decode(np.full((2, placement.encoding.genes), 0.5)).switched_off()
    )
    with errors_at(study, "limits.metrics"):
        limits.excess(trial)
    with errors_at(study, "search.objectives"):
        if "max_loading_percent" in problem.objectives:
            require_ratings(simulation.base, "max_loading_percent")
        problem.score(trial)
    notes += [*(year.notes if year else ()), *_notes(study, placement, broken)]
    return Formulation(study, feeder, problem, tuple(notes), year, whole_year)


def _operation(
    feeder: FeederModel, year: Year | None, time: TimeTable | None, rules: Rules
) -> Operation:
    if year is None or time is None:
        return Operation(feeder, snapshot(), rules=rules)
    is_seasonal = time.periods == "seasonal"
    periods = seasonal(year.values, time.hemisphere) if is_seasonal else full(year.values)
    held = None if rules.devices else _held_states(feeder, year, time)
    return Operation(feeder, periods, year.demands, held, rules)


def _held_states(feeder: FeederModel, year: Year, time: TimeTable) -> HeldStates | None:
    if not feeder.grid.is_unbalanced:
        return None
    from dgray.io.opendss.controls import settle_controls

    is_seasonal = time.periods == "seasonal"
    whole = not is_seasonal or time.critical_hours or time.check_year
    exact = seasonal(year.values, time.hemisphere).scale if is_seasonal else year.values[:0]
    return settle_controls(feeder, year.demands, exact, year.values if whole else exact[:0])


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


def _notes(study: Study, placement: Placement, broken: str) -> list[str]:
    notes = []
    if study.time is None and placement.candidates.unit_profile.any():
        notes.append(
            "Without a [time] table the units run at full output, whatever their technology."
        )
    for units, group in zip(unit_groups(study).values(), placement.candidates.groups, strict=True):
        if units.buses == "low-voltage":
            notes.append(f"The low-voltage buses are {listing(np.sort(group.bus), most=40)}.")
    if broken:
        fix = 'Plans must fix that, unless limits.existing_violations = "no-worse".'
        if study.limits.existing_violations == "no-worse":
            fix = "Plans may leave that as it is, but not make it worse."
        notes.append(f"The feeder breaks a limit before any unit is added: {broken}. {fix}")
    return notes
