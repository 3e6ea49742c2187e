"""Turns a study into the problem that it poses. Every error of input surfaces here."""

from dataclasses import dataclass

import numpy as np

from dgray.metrics.custom import find_metrics
from dgray.metrics.indices import require_ratings
from dgray.metrics.money import MONEY, lifetime_cost
from dgray.metrics.outcome import Simulation
from dgray.network.model import FeederModel
from dgray.operation.operation import Operation
from dgray.study.economics import economics_of
from dgray.study.placement import capacity_cap
from dgray.study.problem import Problem
from dgray.study.rules import limits_of
from dgray.study.schema.search import maximised, penalty_weight
from dgray.study.schema.study import Study, errors_at
from dgray.study.setting import setting_of
from dgray.study.year_draft import Year


@dataclass(frozen=True)
class Formulation:
    study: Study
    feeder: FeederModel
    problem: Problem
    notes: tuple[str, ...]
    year: Year | None
    whole_year: Operation | None  # of a study of some days that looks beyond them


def formulate(study: Study, feeder: FeederModel | None = None) -> Formulation:
    """`feeder` is the study's own, if it has been read already."""
    setting = setting_of(study, feeder)
    operation, whole_year, placement = setting.operation, setting.whole_year, setting.placement
    cap = capacity_cap(study, operation.grid) if placement.candidates.generates.any() else np.inf
    limits, notes = limits_of(study, operation, cap), setting.notes
    base = Simulation(whole_year or operation, study.metrics).base
    if broken := limits.describe(limits.excess_by_step(base)[0].max(axis=1)):
        fix = 'Plans must fix that, unless limits.existing_violations = "no-worse".'
        if study.limits.existing_violations == "no-worse":
            fix = "Plans may leave that as it is, but not make it worse."
            operation = operation.no_worse_than_base()
            whole_year = whole_year and whole_year.no_worse_than_base()
        notes += (f"The feeder breaks a limit before any unit is added: {broken}. {fix}",)

    economics = economics_of(study, setting.year)
    simulation = Simulation(operation, study.metrics, economics)
    objectives = find_metrics(study.search.objectives)
    signs = np.where(np.isin(list(objectives), maximised(study.search)), -1.0, 1.0)
    problem = Problem(
        simulation, placement, objectives, signs, limits, None, penalty_weight(study.search)
    )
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
    if economics.is_stated or set(MONEY) & {*objectives, *limits.bounds}:
        notes += economics.notes
        lifetime_cost(trial)
    return Formulation(study, setting.feeder, problem, notes, setting.year, whole_year)
