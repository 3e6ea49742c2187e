"""`dgray compare`."""

from pathlib import Path
from typing import Annotated

import typer

from dgray.cli.options import Address, AsJson, EngineName, StudyFile, Workers


def compare(
    study: StudyFile,
    algorithms: Annotated[str, typer.Option(metavar="A,B", help="The algorithms to compare.")],
    seeds: Annotated[int, typer.Option(min=1, help="The runs of each.")] = 10,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", help="The dataset; box plots go beside it. Default: STUDY-compare.nc."
        ),
    ] = None,
    engine: EngineName = "auto",
    address: Address = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Run algorithms over several seeds at equal evaluations, and test which is better.

    Example: dgray compare study.toml --algorithms emopso,nsga2 --seeds 10
    """
    from dgray._compare import compare_observed
    from dgray._files import check_writable, replacing
    from dgray.cli.output import note, print_json, print_table
    from dgray.cli.progress import shown_progress
    from dgray.report.boxes import INDICATORS, box_plots
    from dgray.results.destination import claimed
    from dgray.results.netcdf import save_result
    from dgray.study.load import input_files, load_study

    checked = load_study(study)
    output = output or study.with_name(f"{study.stem}-compare.nc")
    picture = output.with_name(f"{output.stem}-boxes.png")
    names = [name.strip() for name in algorithms.split(",") if name.strip()]
    with claimed(output, input_files(checked)), shown_progress() as observer:
        check_writable(picture)
        result = compare_observed(checked, names, seeds, engine, workers, address, observer)
        save_result(result, output)
    with replacing(picture) as draft:
        box_plots(result).savefig(draft, format="png", dpi=150)

    median = result[list(INDICATORS)].to_dataframe().groupby("algorithm").median()
    median = median.sort_values("hypervolume", ascending=False)
    median["p_value"] = result.p_value.sel(other_algorithm=median.index[0]).to_series()
    if as_json:
        print_json({"result": str(output), "plot": str(picture), "median": median.to_dict("index")})
    else:
        print(f"Medians over {seeds} seeds, the largest hypervolume first\n")
        print_table(["algorithm", *median.columns], median.itertuples())
        print(f"\np_value: a rank test of the hypervolume against {median.index[0]}'s.")
        print(f"Wrote {output} and {picture}")
    if result.objective_value.isnull().all():
        note("No run found a plan that keeps the limits. `dgray run` names the limit that binds.")
        raise typer.Exit(3)
