"""Turns a study into a problem and a search. Every fault of input surfaces here."""

from dataclasses import dataclass, replace

import numpy as np

from dgray._arrays import Ints
from dgray._errors import InputError, listing
from dgray.feeder.load import load_feeder, resolve_source
from dgray.feeder.model import Controls, Feeder
from dgray.metrics.indices import require_ratings
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Simulation
from dgray.metrics.table import find_metrics
from dgray.powerflow.base_case import solver_for
from dgray.powerflow.measure import Reading
from dgray.profiles.periods import full, in_words, seasonal, snapshot
from dgray.search.archipelago import Design
from dgray.study.critical import critical_steps
from dgray.study.design import design_search
from dgray.study.load import blaming, changed
from dgray.study.placement import Placement
from dgray.study.problem import Problem
from dgray.study.schema import Study
from dgray.study.time_schema import TimeTable
from dgray.study.year import Year, build_year, hour_of


@dataclass(frozen=True)
class Prepared:
    """A study that is ready to run."""

    study: Study
    feeder: Feeder
    problem: Problem
    design: Design
    notes: tuple[str, ...]
    year: Year | None
    whole_year: Simulation | None  # of a seasonal study that looks beyond its mean days

    @property
    def over_year(self) -> Problem | None:
        """What the front is checked on after the search, if it is."""
        if self.whole_year is None or self.study.time is None or not self.study.time.check_year:
            return None
        return replace(self.problem, simulation=self.whole_year, objectives={}, guide=None)

    def holding(self, steps: Ints) -> "Prepared":
        """With the limits held at these steps of the year too."""
        if self.year is None or not len(steps):
            return self
        simulation = self.problem.simulation
        simulation = simulation.over(simulation.periods.also_holding(steps, self.year.values))
        return replace(self, problem=replace(self.problem, simulation=simulation))

    def for_a_worker(self) -> "Prepared":
        """Without the pandapower net, which only a result needs."""
        study = changed(self.study, {"feeder.source": self.feeder.name})
        return replace(self, study=study, feeder=self.feeder._arrays_only())

    def at_buses(self, buses: Ints) -> "Prepared":
        """With only these candidates."""
        study = changed(self.study, {"units.buses": buses, "units.kv": None, "units.phases": None})
        problem = replace(self.problem, placement=Placement(study, self.problem.simulation))
        problem, design = design_search(study, problem)
        return replace(self, problem=problem, design=design)


def check_is_study(study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(f"this needs a study, not a {type(study).__name__}. Use dgray.load_study.")


def feeder_of(study: Study) -> Feeder:
    with blaming(study, "feeder.source"):
        keys = dict(study.feeder)
        feeder = load_feeder(resolve_source(keys.pop("source"), study._folder), **keys)
        solver_for(feeder)
    return feeder


def prepare(study: Study, feeder: Feeder | None = None) -> Prepared:
    check_is_study(study)
    feeder, time = feeder or feeder_of(study), study.time
    year = None if time is None else build_year(study, time, feeder)
    if year is None or time is None:
        simulation = Simulation(feeder, snapshot(), study.metrics)
    else:
        periods = (
            seasonal(year.values, time.hemisphere)
            if time.periods == "seasonal"
            else full(year.values)
        )
        controls = _controls(feeder, year, time)
        simulation = Simulation(feeder, periods, study.metrics, year.demands, controls)
    _check_solves(study, simulation, year)
    placement = Placement(study, simulation)
    low, high = study.limits.voltage_pu
    unbalance = study.limits.unbalance_percent or np.inf
    limits = Limits(
        low, high, study.limits.loading_percent, placement.encoding.sizes.cap, unbalance
    )

    whole_year = None
    if year and time and time.periods == "seasonal" and (time.critical_hours or time.check_year):
        whole_year = simulation.over(full(year.values))
        _check_solves(study, whole_year, year)
    base = (whole_year or simulation).base
    broken = limits.describe(limits.excess(base)[0])
    if whole_year and year and time and time.critical_hours:
        sizes = placement.encoding.sizes
        steps = critical_steps(
            whole_year, placement.follows, min(sizes.cap, sizes.most * len(placement.follows))
        )
        simulation = simulation.over(simulation.periods.also_holding(steps, year.values))
    if broken and study.limits.existing_violations == "no-worse":
        simulation = simulation.excusing(limits.band)
        whole_year = whole_year and whole_year.excusing(limits.band)

    problem = Problem(simulation, placement, find_metrics(study.search.objectives), limits)
    with blaming(study, "search.objectives"):
        if "max_loading_percent" in problem.objectives:
            require_ratings(simulation.base, "max_loading_percent")
        # A trial shows what data an objective lacks, and builds what it needs on first use.
        trial = placement.decode(np.full((2, placement.encoding.genes), 0.5))
        problem.score(simulation.solve(trial.switched_off()))
    notes = (*feeder.notes, *(year.notes if year else ()), *_notes(study, placement, broken))
    return Prepared(study, feeder, *design_search(study, problem), notes, year, whole_year)


def _controls(feeder: Feeder, year: Year, time: TimeTable) -> Controls | None:
    if not feeder._grid.is_unbalanced:
        return None
    from dgray.feeder.opendss.controls import settle_controls

    is_seasonal = time.periods == "seasonal"
    whole = not is_seasonal or time.critical_hours or time.check_year
    exact = seasonal(year.values, time.hemisphere).scale if is_seasonal else year.values[:0]
    return settle_controls(feeder, year.demands, exact, year.values if whole else exact[:0])


def _check_solves(study: Study, simulation: Simulation, year: Year | None) -> None:
    failing = np.flatnonzero(np.isnan(simulation.base.readings[Reading.LOSS_P, 0]))
    if len(failing) and year is not None:
        whole = len(simulation.periods.scale) == len(year.values)
        first = f", first on {in_words(hour_of(year, failing)[0])}" if whole else ""
        with blaming(study, "time"):
            raise InputError(
                f"without any new unit, the feeder does not solve at {len(failing):,} steps{first}"
                f". The profiles reach {np.abs(year.values).max():.4g} times the feeder's own "
                "values: check their rated and unit."
            )


def _notes(study: Study, placement: Placement, broken: str) -> list[str]:
    notes = []
    if study.time is None and set(study.units.technology) != {"constant"}:
        notes.append(
            "Without a [time] table the units run at full output, whatever their technology."
        )
    if study.units.buses == "low-voltage":
        notes.append(f"The low-voltage buses are {listing(np.sort(placement.site_bus), most=40)}.")
    if broken:
        mend = 'Plans must mend that, unless limits.existing_violations = "no-worse".'
        if study.limits.existing_violations == "no-worse":
            mend = "Plans may leave that as it is, but not make it worse."
        notes.append(f"The feeder breaks a limit before any unit is added: {broken}. {mend}")
    return notes
