"""`dgray.run`: a study in, a result out."""

import time

import xarray as xr

from dgray.results.build import build_result
from dgray.study.engine import choose_engine
from dgray.study.loop import State, conduct, start
from dgray.study.observer import Observer
from dgray.study.prepare import prepare
from dgray.study.problem import SECONDS_OF_SEARCH
from dgray.study.schema import Study


def run(
    study: Study, engine: str = "auto", *, workers: int | None = None, address: str | None = None
) -> xr.Dataset:
    """Search for the study's Pareto front.

    Args:
        study: from `load_study`.
        engine: `"inline"` for this process, `"ray"` for Ray actors, or `"auto"` for Ray when the
            work repays its start. The front is the same on each. A Ray that the caller has
            started is used and left running.
        workers: the number of Ray evaluators; by default, and at most, one for each CPU.
        address: a Ray cluster to join.

    Returns:
        The front and its evidence. If no plan keeps the limits, `feasible` is false throughout
        and the attribute `binding_limit` says why.

    Raises:
        InputError: before any search starts.
    """
    return run_observed(study, engine, workers, address, Observer())


def run_observed(
    study: Study, engine_name: str, workers: int | None, address: str | None, observer: Observer
) -> xr.Dataset:
    prepared = prepare(study)
    seconds = prepared.problem.seconds_per_plan * prepared.design.evaluations
    if study.time is not None and study.time.mode == "hourly":
        seconds += 96 * prepared.design.evaluations * SECONDS_OF_SEARCH
    state, chosen = State(), choose_engine(engine_name, seconds, workers, address)
    with start(chosen, prepared.notes, observer) as engine:
        started = time.perf_counter()
        check = conduct(prepared, state, engine, observer)
        how = {"engine": engine.name, "workers": engine.workers}
        elapsed = time.perf_counter() - started
    return build_result(prepared, state, check).assign_attrs(how, search_seconds=elapsed)
