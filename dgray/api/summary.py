"""A result in plain values, for the commands to print."""

import json
from typing import Any

import xarray as xr

from dgray.report.words import deferral_in_words, verification_in_words
from dgray.results.access import is_rated, study_of, unit_keys, units_of
from dgray.study.setting import USE_REAL_DAYS


def plan_units(result: xr.Dataset, solution: int) -> list[dict[str, Any]]:
    return [
        {key: getattr(unit, key) for key in unit_keys(result)}
        for unit in units_of(result, solution)
    ]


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
                "units": plan_units(result, int(plan.solution)),
                **{name: plan[name].item() for name in map(str, plan) if name.startswith("year_")},
            }
            for plan in plans
        ],
    }


def closing_words(result: xr.Dataset) -> str:
    """What the check over the year, and pandapower or OpenDSS, say of the recommended plan."""
    said = deferral_in_words(result, int(result.compromise))
    if "year_hours_in_violation" in result:
        year = result.sel(solution=int(result.compromise))
        is_no_worse = study_of(result)["limits"]["existing_violations"] == "no-worse"
        breaks = "adds or worsens a violation" if is_no_worse else "breaks a limit"
        loading = f", and loading reaches {year.year_max_loading_percent.item():.1f}%"
        said.append(
            f"Over the whole year it {breaks} in {year.year_hours_in_violation.item():g} "
            f"hours. Voltages run from {year.year_vm_min_pu.item():.4f} to "
            f"{year.year_vm_max_pu.item():.4f} pu{loading * is_rated(result)}.\nIt loses "
            f"{year.year_energy_loss_mwh.item():,.1f} MWh; the study's days are "
            f"{year.year_loss_error_percent.item():+.1f}% off."
        )
    said += [it for it in json.loads(result.attrs["notes"]) if it.endswith(USE_REAL_DAYS)]
    return "\n\n".join([*said, verification_in_words(result)])
