"""Turns a study into a problem and a search. Every fault of input surfaces here."""

from dataclasses import dataclass

import numpy as np

from dgray._errors import InputError, listing
from dgray.feeder.load import load_feeder, resolve_source
from dgray.feeder.model import Feeder, Follows
from dgray.metrics.indices import require_ratings
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Simulation
from dgray.metrics.table import find_metrics
from dgray.powerflow.solver import solver_for
from dgray.profiles.builtin import builtin_year
from dgray.profiles.periods import seasonal, snapshot
from dgray.search.archipelago import Design
from dgray.study.design import design_search
from dgray.study.load import blaming
from dgray.study.placement import Placement
from dgray.study.problem import Problem
from dgray.study.schema import Study


@dataclass(frozen=True)
class Prepared:
    """A study that is ready to run."""

    study: Study
    feeder: Feeder
    problem: Problem
    design: Design
    notes: tuple[str, ...]


def prepare(study: Study) -> Prepared:
    if not isinstance(study, Study):
        raise InputError(f"this needs a study, not a {type(study).__name__}. Use dgray.load_study.")
    with blaming(study, "feeder.source"):
        feeder = load_feeder(
            resolve_source(study.feeder.source, study._folder),
            study.feeder.load_model,
            reactive_limits=study.feeder.reactive_limits,
            load_classes=study.feeder.load_classes,
        )
        solver_for(feeder)
    periods = snapshot() if study.time is None else seasonal(builtin_year())
    simulation = Simulation(feeder, periods, study.metrics)
    with blaming(study, "time"):
        if not simulation.base.converged.all():
            raise InputError(
                "the feeder does not solve at every step, even without new units. "
                "Check the profiles' scale and the existing generation."
            )
    placement = Placement(study, simulation)
    low, high = study.limits.voltage_pu
    limits = Limits(low, high, study.limits.loading_percent, placement.encoding.sizes.cap)
    problem = Problem(simulation, placement, find_metrics(study.search.objectives), limits)
    with blaming(study, "search.objectives"):
        if "max_loading_percent" in problem.objectives:
            require_ratings(simulation.base, "max_loading_percent")
        # A trial shows what data an objective lacks, and builds what it needs on first use.
        problem.evaluate(np.full((2, placement.encoding.genes), 0.5))
    notes = (*feeder.notes, *_notes(study, problem))
    return Prepared(study, feeder, problem, design_search(study, problem), notes)


def _notes(study: Study, problem: Problem) -> list[str]:
    simulation, notes = problem.simulation, []
    if study.time is None and set(study.units.technology) != {"constant"}:
        notes.append(
            "Without a [time] table the units run at full output, whatever their technology."
        )
    weather_driven = np.isin(simulation.grid.demands.follows, (Follows.PV, Follows.WIND))
    if study.time is not None and weather_driven.any():
        notes.append(
            "Existing PV and wind generators follow the PV and wind profiles, with their power "
            "in the feeder taken as their rating."
        )
    if study.units.buses == "low-voltage":
        notes.append(
            f"The low-voltage buses are {listing(np.sort(problem.placement.site_bus), most=40)}."
        )
    if broken := problem.limits.describe(problem.limits.excess(simulation.base)[0]):
        notes.append(f"The feeder breaks a limit before any unit is added: {broken}.")
    return notes
