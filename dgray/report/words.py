"""A plan in plain words."""

import json

import xarray as xr

from dgray._errors import listing
from dgray.results.reading import Unit, study_of, units_of

_KINDS = {"pv": " of PV", "wind": " of wind", "constant": ""}


def _power(mw: float) -> str:
    return f"{mw:,.2f} MW" if mw >= 0.9995 else f"{1000 * mw:.3g} kW"


def _size(unit: Unit) -> str:
    return f"{_power(unit.p_mw)}{_KINDS[unit.technology]} at bus {unit.bus}"


def describe(result: xr.Dataset, solution: int) -> list[str]:
    """What to build, what it does, and what to beware of."""
    units, names = units_of(result, solution), result.metric.values.tolist()
    plan = dict(zip(names, result.metric_value.values[solution].tolist(), strict=True))
    base = dict(zip(names, result.base_metric_value.values.tolist(), strict=True))
    sentences = ["Build nothing."]
    if units:
        total = f": {_power(plan['dg_capacity_mw'])} in all" * (len(units) > 1)
        sentences = [f"Build {listing(map(_size, units), most=10)}{total}."]
    before, after = base["loss_mw"], plan["loss_mw"]
    if before > 0 and after == after:
        loss = "The mean loss" if result.period_hours.ndim else "The loss"
        voltages = "On the seasons' mean days, voltages" if "season" in result.dims else "Voltages"
        sentences.append(
            f"{loss} {'falls' if after <= before else 'rises'} by {abs(after / before - 1):.1%}, "
            f"from {_power(before)} to {_power(after)}. {voltages} run from "
            f"{plan['vm_min_pu']:.3f} to {plan['vm_max_pu']:.3f} pu, against "
            f"{base['vm_min_pu']:.3f} to {base['vm_max_pu']:.3f} pu today."
        )
    return [*sentences, " ".join(_standing(result, solution))]


def _standing(result: xr.Dataset, solution: int) -> list[str]:
    if not result.feasible.values[solution]:
        nearest = result.attrs.get("binding_limit")
        return ["It breaks a limit.", *([f"In the nearest plan, {nearest}."] if nearest else [])]
    is_excused = study_of(result)["limits"]["existing_violations"] == "no-worse"
    said = ["It breaks no limit" + " further than the feeder does today" * is_excused + "."]
    if "year_hours_in_violation" in result:
        hours = result.year_hours_in_violation.values[solution]
        said.append(
            f"But tried over the whole year, it breaks one in {hours:g} hours."
            if hours
            else "That holds in every hour of the year."
        )
    if "feasible_with_controls" in result:
        said.append(
            {
                1: "It also holds while the regulators and capacitors act.",
                0: "But it breaks one once the regulators and capacitors act.",
                -1: "Run dgray verify to try it while the regulators and capacitors act.",
            }[int(result.feasible_with_controls.values[solution])]
        )
    return said


def referee_says(result: xr.Dataset) -> str:
    if "verification" not in result.attrs:
        return ""
    check = json.loads(result.attrs["verification"])
    if not check["passed"]:
        return (
            f"Warning: {check['referee']} does not confirm the recommended plan. Run dgray verify."
        )
    apart = check["differences"].get("vm_pu")
    if apart is None:
        return ""
    return f"{check['referee']} confirms the recommended plan's voltages to {apart:.0e} pu."
