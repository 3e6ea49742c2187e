"""Chooses the cases that a reference solver solves, and gives the verdict."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from dgray._util.arrays import Ints
from dgray.results.access import is_opendss, require_front, units_of
from dgray.results.variables import dataset, variable
from dgray.verification.cases import Steps
from dgray.verification.comparison import Comparison
from dgray.verification.reference import reference_solver

_STEPS_OF_THE_RECOMMENDED = 200
_STEPS_AFTER_A_RUN = 3


def verify_front(
    result: xr.Dataset, every_step: bool, progress: Callable[[int, int], None]
) -> xr.Dataset:
    require_front(result, "Verifying")
    solutions, flags = result.solution.values.tolist(), []
    with _comparing(result) as comparison:
        most = (
            len(comparison.steps.values) * len(solutions)
            if every_step
            else comparison.reference.most_cases // comparison.operator.flows_per_case
        )
        each = max(1, most // len(solutions))
        comparison.check_sums(None)
        comparison.check(None, _sampled_steps(comparison, None, max(each, _STEPS_AFTER_A_RUN)))
        for done, solution in enumerate(solutions, 1):
            is_recommended = solution == int(result.compromise)
            count = max(each, min(most, _STEPS_OF_THE_RECOMMENDED)) if is_recommended else each
            steps = _sampled_steps(comparison, solution, count)
            comparison.check_sums(solution)
            comparison.check(solution, steps)
            if is_opendss(result) and not comparison.operator.devices_move:
                flags.append(comparison.with_controls(solution, steps))
            progress(done, len(solutions))
    verdict = comparison.findings.verdict(comparison.reference.name, comparison.cases)
    if flags:
        verdict.update(
            dataset({"feasible_with_controls": (["solution"], np.int8(flags))}, solution=solutions)  # type: ignore[arg-type]
        )
    return verdict


def with_check(result: xr.Dataset, net: Any) -> xr.Dataset:
    """A run's result, with the reference solver's word on its recommended plan."""
    try:
        outcome = _check_recommended(result, net)
    except Exception as error:  # a reference solver that fails must not cost the search
        reference = "OpenDSS" if is_opendss(result) else "pandapower"
        outcome = {
            "referee": reference,
            "passed": False,
            "error": f"{type(error).__name__}: {error}",
        }
    return result.assign_attrs(verification=json.dumps(outcome))


def _check_recommended(result: xr.Dataset, net: Any) -> dict[str, Any]:
    solution = int(result.compromise)
    with _comparing(result, net) as comparison:
        comparison.check(solution, _sampled_steps(comparison, solution, _STEPS_AFTER_A_RUN))
        if is_opendss(result) and not comparison.operator.devices_move:
            flags = np.full(result.sizes["solution"], -1, np.int8)
            steps = _sampled_steps(comparison, solution, _STEPS_OF_THE_RECOMMENDED)
            flags[solution] = comparison.with_controls(solution, steps)
            result["feasible_with_controls"] = variable(
                "feasible_with_controls", ["solution"], flags
            )
    return {
        "referee": comparison.reference.name,
        "passed": comparison.findings.passed,
        "cases": comparison.cases,
        "differences": {
            name: min(it.difference, 1e300) for name, it in comparison.findings.items()
        },
    }


@contextmanager
def _comparing(result: xr.Dataset, net: Any = None) -> Iterator[Comparison]:
    steps = Steps(result)
    with reference_solver(result, steps, net) as reference:
        yield Comparison(result, steps, reference)


def _sampled_steps(comparison: Comparison, solution: int | None, count: int) -> Ints:
    """Those of most output and most loss, the critical ones, and others that differ by plan.

    A step without output is the base case, which is solved once: if the rest fit, all are taken.
    """
    result, steps = comparison.result, comparison.steps
    units, total = [] if solution is None else units_of(result, solution), len(steps.values)
    output = sum((it.p_mw * steps.output(it) for it in units), np.zeros(total))
    is_idle_at_night = units and not comparison.operator.has_volt_var
    if total <= count or (
        is_idle_at_night and np.count_nonzero(output) <= count and total <= 2 * count
    ):
        return np.arange(total)
    loss = result.base_loss_mw if solution is None else result.loss_mw.sel(solution=solution)
    first = [output[: len(steps.hours)].argmax(), np.nan_to_num(loss.values).argmax()]
    critical = np.arange(len(steps.hours), total)[: count // 3]
    others = np.random.default_rng(solution or 0).permutation(total)
    return np.sort(list(dict.fromkeys([*first, *critical, *others]))[:count])
