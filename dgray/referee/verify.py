"""Chooses the cases that a referee solves, and gives the verdict."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from dgray._arrays import Ints
from dgray.feeder.opendss.script import Script
from dgray.feeder.opendss.session import opened
from dgray.referee.audit import Audit
from dgray.referee.by_opendss import OpenDssReferee
from dgray.referee.by_pandapower import PandapowerReferee
from dgray.referee.cases import Steps
from dgray.results.reading import feeder_text, is_opendss, require_front, units_of
from dgray.results.variables import dataset, variable

_STEPS_OF_THE_RECOMMENDED = 200
_STEPS_AFTER_A_RUN = 3


def verify(result: xr.Dataset, *, every_step: bool = False) -> xr.Dataset:
    """Solve a result's plans again with pandapower or OpenDSS, from the result alone.

    Args:
        result: from `run` or `open_result`.
        every_step: solve every plan at every step, however long that takes. By default a long
            study is sampled: every plan, at its most telling steps.

    Returns:
        `passed`; over `quantity` the largest `difference`, what is `allowed` and `place`; and
        for an OpenDSS feeder `feasible_with_controls`, with its taps and capacitors free to move.
    """
    return verify_observed(result, every_step, lambda done, total: None)


def verify_observed(
    result: xr.Dataset, every_step: bool, progress: Callable[[int, int], None]
) -> xr.Dataset:
    require_front(result, "Verifying")
    solutions, flags = result.solution.values.tolist(), []
    with _auditing(result) as audit:
        most = len(audit.steps.values) * len(solutions) if every_step else audit.referee.most_cases
        each = max(1, most // len(solutions))
        audit.check_sums(None)
        audit.check(None, _telling_steps(audit, None, max(each, _STEPS_AFTER_A_RUN)))
        for done, solution in enumerate(solutions, 1):
            is_recommended = solution == int(result.compromise)
            count = max(each, min(most, _STEPS_OF_THE_RECOMMENDED)) if is_recommended else each
            steps = _telling_steps(audit, solution, count)
            audit.check_sums(solution)
            audit.check(solution, steps)
            if is_opendss(result):
                flags.append(audit.with_controls(solution, steps))
            progress(done, len(solutions))
    verdict = _verdict(audit)
    if flags:
        verdict.update(
            dataset({"feasible_with_controls": (["solution"], np.int8(flags))}, solution=solutions)  # type: ignore[arg-type]
        )
    return verdict


def with_check(result: xr.Dataset, net: Any) -> xr.Dataset:
    """A run's result, with the referee's word on its recommended plan."""
    try:
        outcome = _check_recommended(result, net)
    except Exception as error:  # a referee that fails must not cost the search
        referee = "OpenDSS" if is_opendss(result) else "pandapower"
        outcome = {"referee": referee, "passed": False, "error": f"{type(error).__name__}: {error}"}
    return result.assign_attrs(verification=json.dumps(outcome))


def _check_recommended(result: xr.Dataset, net: Any) -> dict[str, Any]:
    solution = int(result.compromise)
    with _auditing(result, net) as audit:
        audit.check(solution, _telling_steps(audit, solution, _STEPS_AFTER_A_RUN))
        if is_opendss(result):
            flags = np.full(result.sizes["solution"], -1, np.int8)
            steps = _telling_steps(audit, solution, _STEPS_OF_THE_RECOMMENDED)
            flags[solution] = audit.with_controls(solution, steps)
            result["feasible_with_controls"] = variable(
                "feasible_with_controls", ["solution"], flags
            )
    return {
        "referee": audit.referee.name,
        "passed": all(it.share <= 1 for it in audit.findings.values()),
        "cases": audit.cases,
        "differences": {name: min(it.difference, 1e300) for name, it in audit.findings.items()},
    }


@contextmanager
def _auditing(result: xr.Dataset, net: Any = None) -> Iterator[Audit]:
    steps = Steps(result)
    if is_opendss(result):
        with opened(Script.from_json(feeder_text(result))) as session:
            yield Audit(result, steps, OpenDssReferee(result, steps, session))
    else:
        yield Audit(result, steps, PandapowerReferee(result, steps, net))


def _telling_steps(audit: Audit, solution: int | None, count: int) -> Ints:
    """Those of most output and most loss, the critical ones, and others that differ by plan.

    A step without output is the base case, which is solved once: if the rest fit, all are taken.
    """
    result, steps = audit.result, audit.steps
    units, total = [] if solution is None else units_of(result, solution), len(steps.values)
    output = sum((it.p_mw * steps.output(it) for it in units), np.zeros(total))
    if total <= count or (units and np.count_nonzero(output) <= count and total <= 2 * count):
        return np.arange(total)
    loss = result.base_loss_mw if solution is None else result.loss_mw.sel(solution=solution)
    first = [output[: len(steps.hours)].argmax(), np.nan_to_num(loss.values).argmax()]
    critical = np.arange(len(steps.hours), total)[: count // 3]
    others = np.random.default_rng(solution or 0).permutation(total)
    return np.sort(list(dict.fromkeys([*first, *critical, *others]))[:count])


def _verdict(audit: Audit) -> xr.Dataset:
    findings = audit.findings.values()
    return dataset(
        {
            "passed": ([], all(it.share <= 1 for it in findings)),
            "difference": (["quantity"], [it.difference for it in findings]),
            "allowed": (["quantity"], [it.allowed for it in findings]),
            "place": (["quantity"], [it.where for it in findings]),
        },
        quantity=list(audit.findings),
    ).assign_attrs(referee=audit.referee.name, cases=audit.cases)
