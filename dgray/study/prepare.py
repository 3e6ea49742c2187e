"""Turns a study into a problem and a search. Every fault of input surfaces here."""

from dataclasses import dataclass

import numpy as np

from dgray._errors import InputError
from dgray.feeder.load import load_feeder, resolve_source
from dgray.feeder.model import Feeder, Follows
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Simulation
from dgray.metrics.table import METRICS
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
    with blaming(study, "feeder.source"):
        feeder = load_feeder(
            resolve_source(study.feeder.source, study._folder),
            study.feeder.load_model,
            reactive_limits=study.feeder.reactive_limits,
        )
        solver = solver_for(feeder)
    periods = snapshot() if study.time is None else seasonal(builtin_year())
    simulation = Simulation(solver, periods, study.metrics)
    with blaming(study, "time"):
        if not simulation.base.converged.all():
            raise InputError(
                "the feeder does not solve at every step, even without new units. "
                "Check the profiles' scale and the existing generation."
            )
    with blaming(study, "search.objectives"):
        if "max_loading_percent" in study.search.objectives and not feeder._grid.is_rated:
            raise InputError(
                f"max_loading_percent needs branch ratings, and {feeder.name} has none. "
                "Give the lines a max_i_ka, or choose another objective."
            )
    placement = Placement(study, feeder)
    low, high = study.limits.voltage_pu
    limits = Limits(low, high, study.limits.loading_percent, placement.encoding.sizes.cap)
    objectives = {name: METRICS[name] for name in study.search.objectives}
    problem = Problem(simulation, placement, objectives, limits)
    notes = (*feeder.notes, *_notes(study, problem))
    return Prepared(study, feeder, problem, design_search(study), notes)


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
    if broken := problem.limits.describe(problem.limits.excess(simulation.base)[0]):
        notes.append(f"The feeder breaks a limit before any unit is added: {broken}.")
    return notes
