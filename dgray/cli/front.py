"""A result, as the closing tables of a run and as JSON."""

import json
from typing import Any

import numpy as np
import xarray as xr

from dgray.cli.output import print_table
from dgray.report.words import referee_says
from dgray.results.reading import study_of, units_of

_MOST_ROWS = 12


def _units(result: xr.Dataset, solution: int) -> list[dict[str, Any]]:
    return [unit._asdict() for unit in units_of(result, solution)]


def _by_name(values: xr.DataArray) -> dict[str, float]:
    return dict(zip(values[values.dims[0]].values.tolist(), values.values.tolist(), strict=True))


def summarise(result: xr.Dataset) -> dict[str, Any]:
    plans = (result.isel(solution=number) for number in range(result.sizes["solution"]))
    return {
        "engine": result.attrs["engine"],
        "evaluations": result.attrs["evaluations"],
        "feasible": bool(result.feasible.any()),
        "binding_limit": result.attrs.get("binding_limit"),
        "notes": json.loads(result.attrs["notes"]),
        "verification": json.loads(result.attrs["verification"]),
        "compromise": int(result.compromise),
        "base": _by_name(result.base_metric_value),
        "front": [
            {
                "solution": int(plan.solution),
                "feasible": bool(plan.feasible),
                "objectives": _by_name(plan.objective_value),
                "metrics": _by_name(plan.metric_value),
                "units": _units(result, int(plan.solution)),
                **{name: plan[name].item() for name in map(str, plan) if name.startswith("year_")},
            }
            for plan in plans
        ],
    }


def _in_brief(units: list[dict[str, Any]]) -> str:
    shown = ", ".join(f"{unit['bus']}: {unit['p_mw']:.4g}" for unit in units[:6])
    return (shown + f" and {len(units) - 6} more" * (len(units) > 6)) or "none"


def print_front(result: xr.Dataset) -> None:
    count, chosen = result.sizes["solution"], int(result.compromise)
    feasible = bool(result.feasible.any())
    rows = np.union1d(np.linspace(0, count - 1, _MOST_ROWS).round().astype(int), chosen)
    print(
        f"{'Pareto front' if feasible else 'Nearest plans, none feasible'}: "
        f"{count} plan{'s' * (count > 1)} from {result.attrs['evaluations']:,} evaluations"
        f"{f', {len(rows)} shown' * (len(rows) < count)}\n"
    )
    plans = {int(row): result.isel(solution=row) for row in rows}
    print_table(
        ["", "plan", *result.objective.values.tolist(), "units (bus: MW)"],
        [
            [
                "*" * (row == chosen),
                row,
                *it.objective_value.values.tolist(),
                _in_brief(_units(result, row)),
            ]
            for row, it in plans.items()
        ],
    )
    title = "recommended" if feasible else "nearest"
    print(f"\n* The {title} plan, number {chosen}\n")
    units = _units(result, chosen)
    print_table(["bus", "MW", "Mvar", "technology"], [list(unit.values()) for unit in units])
    print()
    print_comparison(
        _by_name(result.base_metric_value), _by_name(plans[chosen].metric_value), title
    )
    if "year_hours_in_violation" in result:
        year = plans[chosen]
        is_excused = study_of(result)["limits"]["existing_violations"] == "no-worse"
        breaks = "adds or worsens a violation" if is_excused else "breaks a limit"
        print(
            f"\nOver the whole year it {breaks} in {year.year_hours_in_violation.item():g} "
            f"hours. Voltages run from {year.year_vm_min_pu.item():.4f} to "
            f"{year.year_vm_max_pu.item():.4f} pu, and loading reaches "
            f"{year.year_max_loading_percent.item():.1f}%.\nIt loses "
            f"{year.year_energy_loss_mwh.item():,.1f} MWh; the mean days are "
            f"{year.year_loss_error_percent.item():+.1f}% off."
        )
    print(f"\n{referee_says(result)}")
    if feasible and result.get("feasible_with_controls", result.feasible)[chosen] == 0:
        print(
            "Warning: it breaks a limit once the regulators and capacitors act. See dgray verify."
        )


def print_comparison(base: dict[str, float], plan: dict[str, float], title: str) -> None:
    """Each metric of a plan beside the base case."""

    def change(name: str) -> str:
        is_known = base[name] and np.isfinite(plan[name])
        return f"{(plan[name] - base[name]) / abs(base[name]):+7.1%}" if is_known else ""

    rows = [[name, base[name], plan[name], change(name)] for name in base]
    print_table(["metric", "base case", title, " change"], rows)
