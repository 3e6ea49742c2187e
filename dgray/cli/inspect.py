"""`dgray inspect`."""

from dgray._errors import InputError
from dgray.cli.options import (
    AsJson,
    BaseKv,
    BaseMva,
    DecimalMark,
    FeederSource,
    LoadModel,
    ReactiveLimits,
)


def inspect(
    source: FeederSource,
    load_model: LoadModel = None,
    reactive_limits: ReactiveLimits = None,
    base_mva: BaseMva = None,
    base_kv: BaseKv = None,
    decimal: DecimalMark = None,
    as_json: AsJson = False,
) -> None:
    """Show what was read from a feeder, its base case, and any warnings.

    Example: dgray inspect ieee69 --load-model residential
    """
    import dgray
    from dgray.cli.output import print_json, print_table
    from dgray.results.survey import base_case, make_up, suspects

    feeder = dgray.load_feeder(
        source,
        load_model,
        reactive_limits=reactive_limits,
        base_mva=base_mva,
        base_kv=base_kv,
        decimal=decimal,
    )
    facts = make_up(feeder)
    if not as_json:
        elements = ", ".join(f"{count:,} {table}" for table, count in facts["elements"].items())
        print(f"{feeder.name}: {elements}\n")
        print_table(["feeder", ""], [it for it in facts.items() if it[0] != "elements"])
    base, failure = None, None
    warnings: list[str] = []
    try:
        base, warnings = base_case(feeder)
    except InputError as error:
        failure = str(error)
    doubts = suspects(feeder, base)
    warnings = [*feeder.notes, *doubts, *warnings]
    if as_json:
        verdict = {"base": base, "suspects": doubts, "warnings": warnings, "error": failure}
        print_json({"feeder": feeder.name, **facts, **verdict})
    else:
        if base:
            print()
            print_table(["base case", ""], base.items())
        for warning in warnings:
            print(f"\nWarning: {warning}")
    if failure:
        raise InputError(f"{failure}\nThe likely culprit: {doubts[0]}" if doubts else failure)
