"""`dgray inspect`."""

from dgray._util.errors import InputError, listing
from dgray.cli.options import (
    AsJson,
    BaseKv,
    BaseMva,
    BusColumns,
    DecimalMark,
    FeederSource,
    LineColumns,
    LoadModel,
    ReactiveLimits,
    Substation,
    feeder_keys,
)


def inspect(
    source: FeederSource,
    load_model: LoadModel = None,
    reactive_limits: ReactiveLimits = None,
    base_mva: BaseMva = None,
    base_kv: BaseKv = None,
    decimal: DecimalMark = None,
    line_columns: LineColumns = None,
    bus_columns: BusColumns = None,
    substation: Substation = None,
    as_json: AsJson = False,
) -> None:
    """Show what was read from a feeder, its base case, and any warnings.

    Example: dgray inspect ieee69 --load-model residential
    """
    import dgray
    from dgray.api.inspect_feeder import inspect_feeder
    from dgray.cli.output import print_json, print_table

    keys = feeder_keys(
        load_model,
        reactive_limits,
        base_mva,
        base_kv,
        decimal,
        line_columns,
        bus_columns,
        substation,
    )
    feeder = dgray.load_feeder(source, **keys)
    facts, verdict = inspect_feeder(feeder)
    if as_json:
        print_json({"feeder": feeder.name, **facts, **verdict})
    else:
        elements = ", ".join(f"{count:,} {table}" for table, count in facts.pop("elements").items())
        print(f"{feeder.name}: {elements}\n")
        facts["substation"] = f"bus {listing(facts['substation'])}"
        print_table(["feeder", ""], facts.items())
        if verdict["base"]:
            print()
            if "max_loading_branch" not in verdict["base"]:
                del verdict["base"]["max_loading_percent"]
            print_table(["base case", ""], verdict["base"].items())
        for warning in verdict["warnings"]:
            print(f"\nWarning: {warning}")
    if failure := verdict["error"]:
        causes = [f"\nThe likely culprit: {it}" for it in verdict["suspects"][:1]]
        raise InputError("".join([failure, *causes]))
