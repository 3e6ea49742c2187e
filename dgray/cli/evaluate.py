"""`dgray evaluate`."""

import math
from typing import Annotated

import typer

from dgray._errors import InputError, RunError
from dgray.cli.options import AsJson, FeederSource, LoadModel, ReactiveLimits


def evaluate(
    source: FeederSource,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="BUS:MW[:MVAR]", help="A DG unit. Repeat it for each unit."),
    ] = None,
    metric: Annotated[
        list[str] | None, typer.Option(help="A metric to show, instead of the standard ones.")
    ] = None,
    load_model: LoadModel = None,
    reactive_limits: ReactiveLimits = None,
    as_json: AsJson = False,
) -> None:
    """Solve one plan, and show it beside the base case.

    Example: dgray evaluate ieee33 --unit 14:0.754 --unit 30:1.071:0.3
    """
    units = [_parse_unit(text) for text in unit or ()]

    import dgray
    from dgray.cli.front import print_comparison
    from dgray.cli.output import note, print_json
    from dgray.metrics.table import METRICS, STANDARD, unknown_metric

    names = metric or list(STANDARD)
    for name in names:
        if name not in METRICS:
            raise InputError(f"--metric: {unknown_metric(name)}")
    feeder = dgray.load_feeder(source, load_model, reactive_limits=reactive_limits)
    for message in feeder.notes:
        note(message)
    bus, p_mw, q_mvar = ([it[part] for it in units] for part in range(3))
    solved = dgray.evaluate(feeder, bus, p_mw, q_mvar, names)
    base, plan = (
        {name: it[name].item() for name in names}
        for it in (dgray.evaluate(feeder, metrics=names), solved)
    )
    converged = bool(solved.converged.item())
    if as_json:
        print_json({"converged": converged, **plan, "base": base})
    else:
        print_comparison(base, plan, "plan")
    if not converged:
        raise RunError("the power flow has no solution with these units. Are their sizes in MW?")


def _parse_unit(text: str) -> tuple[int, float, float]:
    bus, *power = text.split(":")
    try:
        p_mw, q_mvar = map(float, power if len(power) == 2 else [*power, "0"])
        if math.isfinite(p_mw + q_mvar) and p_mw >= 0:
            return int(bus), p_mw, q_mvar
    except ValueError:
        pass
    raise InputError(
        f"--unit {text}: write BUS:MW or BUS:MW:MVAR, with MW from 0 up, such as 18:1.5."
    )
