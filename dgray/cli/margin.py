"""`dgray margin`."""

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
    Units,
    feeder_keys,
    parse_units,
)


def margin(
    source: FeederSource,
    unit: Units = None,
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
    """Show how much more load the feeder carries before its voltage collapses.

    Example: dgray margin ieee33 --unit 6:2.575
    """
    bus, p_mw, q_mvar = parse_units(unit)

    import dgray
    from dgray.cli.output import note, print_json, print_table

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
    for message in feeder.notes:
        note(message)
    curves = {"base": dgray.pv_curve(feeder)}
    if unit:
        curves["plan"] = dgray.pv_curve(feeder, bus, p_mw, [it or 0 for it in q_mvar])
    figures = ("max_load_factor", "loading_margin_mw", "weakest_bus")
    if as_json:
        print_json({case: {n: it[n].values for n in it.variables} for case, it in curves.items()})
    else:
        rows = [[name, *(curve[name].item() for curve in curves.values())] for name in figures]
        print_table(["", *curves], rows)
