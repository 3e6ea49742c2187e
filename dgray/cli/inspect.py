"""`dgray inspect`."""

from dgray.cli.options import AsJson, FeederSource, LoadModel, ReactiveLimits


def inspect(
    source: FeederSource,
    load_model: LoadModel = None,
    reactive_limits: ReactiveLimits = None,
    as_json: AsJson = False,
) -> None:
    """Show what was read from a feeder, its base case, and any warnings.

    Example: dgray inspect ieee69 --load-model residential
    """
    import dgray
    from dgray.cli.output import print_json, print_table
    from dgray.results.survey import base_case, make_up

    feeder = dgray.load_feeder(source, load_model, reactive_limits=reactive_limits)
    facts = make_up(feeder)
    if not as_json:
        elements = ", ".join(f"{count:,} {table}" for table, count in facts["elements"].items())
        print(f"{feeder.name}: {elements}\n")
        print_table(["feeder", ""], [it for it in facts.items() if it[0] != "elements"])
    base, warnings = base_case(feeder)
    warnings = [*feeder.notes, *warnings]
    if as_json:
        print_json({"feeder": feeder.name, **facts, "base": base, "warnings": warnings})
        return
    print()
    print_table(["base case", ""], base.items())
    for warning in warnings:
        print(f"\nWarning: {warning}")
