"""`dgray.run`: a study in, a result out."""

import time

import xarray as xr

from dgray.results.build import build_result
from dgray.study.engine import choose_engine
from dgray.study.loop import Observer, search, start
from dgray.study.prepare import prepare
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
    chosen = choose_engine(engine_name, seconds, workers, address)
    with start(chosen, prepared.notes, observer) as engine:
        started = time.perf_counter()
        archipelago = search(prepared, engine, observer)
        how = {"engine": engine.name, "workers": engine.workers}
        elapsed = time.perf_counter() - started
    return build_result(prepared, archipelago, how | {"search_seconds": elapsed})
