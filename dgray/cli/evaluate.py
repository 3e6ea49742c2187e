"""`dgray evaluate`."""

from typing import Annotated

import typer

from dgray._errors import RunError
from dgray.cli.options import (
    AsJson,
    BaseKv,
    BaseMva,
    DecimalMark,
    FeederSource,
    LoadModel,
    ReactiveLimits,
    Units,
    parse_units,
)


def evaluate(
    source: FeederSource,
    unit: Units = None,
    metric: Annotated[
        list[str] | None, typer.Option(help="A metric to show, instead of the standard ones.")
    ] = None,
    load_model: LoadModel = None,
    reactive_limits: ReactiveLimits = None,
    base_mva: BaseMva = None,
    base_kv: BaseKv = None,
    decimal: DecimalMark = None,
    as_json: AsJson = False,
) -> None:
    """Solve one plan, and show it beside the base case.

    Example: dgray evaluate ieee33 --unit 14:0.754 --unit 30:1.071:0.3
    """
    units = parse_units(unit)

    import dgray
    from dgray.cli.front import print_comparison
    from dgray.cli.output import note, print_json
    from dgray.metrics.table import find_metrics, standard_metrics

    find_metrics(metric or ())
    feeder = dgray.load_feeder(
        source,
        load_model,
        reactive_limits=reactive_limits,
        base_mva=base_mva,
        base_kv=base_kv,
        decimal=decimal,
    )
    for message in feeder.notes:
        note(message)
    names = metric or standard_metrics(feeder)
    solved = dgray.evaluate(feeder, *units, names)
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
