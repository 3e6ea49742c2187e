"""`dgray bound`."""

from typing import Annotated

import typer

from dgray.cli.options import Address, AsJson, EngineName, ResultFile, Workers


def bound(
    path: ResultFile,
    seconds: Annotated[float, typer.Option(min=0, help="The most time to take.")] = 60,
    gap: Annotated[
        float, typer.Option(min=0, metavar="PERCENT", help="Stop at this gap to the best plan.")
    ] = 0.01,
    engine: EngineName = "auto",
    address: Address = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Prove a lower bound on the loss of every plan, and write it into the result.

    Example: dgray bound result.nc --seconds 30
    """
    from dgray.api.bound import bound_observed, in_words, store_bound
    from dgray.api.open_result import open_result
    from dgray.cli.output import note, print_json
    from dgray.cli.progress import shown_progress

    result = open_result(path)
    with shown_progress() as observer:
        found = bound_observed(result, seconds, engine, gap, workers, address, observer)
    if as_json:
        print_json({str(name): it.values.tolist() for name, it in found.items()} | found.attrs)
    else:
        print(in_words(result, found))
    is_stored = store_bound(result, found, path)
    note(f"Wrote it into {path}" if is_stored else f"{path} keeps the tighter bound that it has.")
    if found.attrs["partial"]:
        raise KeyboardInterrupt
