"""The name, units and meaning of every variable that dgray writes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

# name: (units, long name). "mixed" units are given by a `*_units` variable.
_DESCRIPTIONS = {
    "solution": ("1", "number of the plan on the front"),
    "detailed_solution": ("1", "number of a plan whose voltages are stored"),
    "plan": ("1", "number of the plan"),
    "unit": ("1", "number of the DG unit"),
    "objective": ("1", "name of the objective"),
    "objective_units": ("1", "units of the objective"),
    "metric": ("1", "name of the metric"),
    "metric_units": ("1", "units of the metric"),
    "limit": ("1", "name of the limit"),
    "bus": ("1", "bus, as the source names it"),
    "node": ("1", "conductor of a bus, as OpenDSS names it"),
    "node_bus": ("1", "bus of the node"),
    "node_is_phase": ("1", "whether the node is a supplied phase, at which the limits hold"),
    "bus_kv": ("kV", "rated voltage, line to line"),
    "bus_x": ("1", "first coordinate, as the source gives it"),
    "bus_y": ("1", "second coordinate, as the source gives it"),
    "bus_upstream": ("1", "place along `bus` of the next bus toward the supply, or -1"),
    "branch_ends": ("1", "places along `bus` of the branch's ends, the supply's side first"),
    "control": ("1", "regulator winding or capacitor step"),
    "control_setting": ("1", "tap in per unit, or 1 for a closed step, held during the search"),
    "critical_control_setting": ("1", "control_setting at a critical step"),
    "feasible_with_controls": ("1", "with controls active: 1 feasible, 0 not, -1 not yet tried"),
    "branch": ("1", "line, transformer or other branch, as the source names it"),
    "season": ("1", "season"),
    "hour": ("h", "start of the hour of the day"),
    "profile": ("1", "name of the profile"),
    "island": ("1", "number of the island"),
    "epoch": ("1", "number of the stretch between two exchanges"),
    "objective_value": ("mixed", "value of each objective"),
    "metric_value": ("mixed", "value of each metric"),
    "unit_bus": ("1", "bus of the unit"),
    "unit_p_mw": ("MW", "rated active power of the unit"),
    "unit_q_mvar": ("Mvar", "reactive power that the unit supplies at rated power"),
    "unit_technology": ("1", "kind of the unit"),
    "unit_group": ("1", "name of the unit's group, or its place among the groups"),
    "unit_connection": ("1", "wye, or delta: from each phase to the next"),
    "output_mw": ("MW", "active power that the unit supplies"),
    "output_mvar": ("Mvar", "reactive power that the unit supplies"),
    "feasible": ("1", "whether the plan keeps every limit"),
    "converged": ("1", "whether the power flow has a solution"),
    "limit_excess": ("1", "excess over the limit: per unit for voltages, else a share of it"),
    "compromise": ("1", "the recommended solution"),
    "vm_pu": ("pu", "voltage magnitude"),
    "va_degree": ("degree", "voltage angle"),
    "fault_ka": ("kA", "initial three-phase fault current"),
    "loss_mw": ("MW", "active power loss"),
    "loading_percent": ("percent", "current over rating, at the worst step"),
    "period_hours": ("h", "hours of the year that the step stands for"),
    "profile_value": ("1", "factor on the feeder's loads, or on a generator's rating"),
    "island_algorithm": ("1", "algorithm of the island"),
    "island_guided": ("1", "whether a model of the feeder helped the island"),
    "history_evaluations": ("1", "plans that the island had evaluated"),
    "history_front_size": ("1", "feasible plans in the island's archive"),
    "history_best": ("mixed", "least value of each objective in the island's archive"),
    "migration_epoch": ("1", "epoch at whose start the migrants arrived"),
    "migration_origin": ("1", "island that sent the migrants"),
    "migration_destination": ("1", "island that received the migrants"),
    "migration_sent": ("1", "migrants sent"),
    "migration_admitted": ("1", "migrants that entered the destination's archive"),
    "load_factor": ("1", "factor on every load"),
    "max_load_factor": ("1", "load factor at which the voltage collapses"),
    "loading_margin_mw": ("MW", "load that can be added before the voltage collapses"),
    "weakest_bus": ("1", "bus with the lowest voltage at collapse"),
    "algorithm": ("1", "name of the algorithm"),
    "other_algorithm": ("1", "name of the algorithm compared with"),
    "seed": ("1", "seed of the run"),
    "evaluations": ("1", "plans evaluated"),
    "solutions": ("1", "plans on the front"),
    "error": ("1", "why the member failed; empty if it did not"),
    "hypervolume": ("1", "volume dominated, up to 1.1 on the scaled objectives"),
    "igd_plus": ("1", "mean shortfall from the best front of all runs"),
    "gd": ("1", "mean distance to the best front of all runs"),
    "spread": ("1", "Deb's spread"),
    "spacing": ("1", "Schott's spacing"),
    "diversity": ("1", "Ganguly's diversity"),
    "coverage": ("1", "share of the other algorithm's front that is dominated"),
    "p_value": ("1", "Mann-Whitney test of equal hypervolumes, with Holm's correction"),
    "time": ("h", "start of the step, from 1 January 00:00, standard time"),
    "detailed_time": ("h", "start of a step whose voltages are stored"),
    "critical_time": ("h", "start of a step of the year at which the limits also hold"),
    "critical_profile_value": ("1", "profile_value at a critical step"),
    "element": ("1", "element of the feeder"),
    "element_p_profile": ("1", "profile that scales the element's active power"),
    "element_q_profile": ("1", "profile that scales the element's reactive power"),
    "year_hours_in_violation": ("h", "hours of the whole year in which a limit is broken"),
    "year_vm_min_pu": ("pu", "lowest voltage in the whole year"),
    "year_vm_max_pu": ("pu", "highest voltage in the whole year"),
    "year_max_loading_percent": ("percent", "highest loading in the whole year"),
    "year_energy_loss_mwh": ("MWh", "energy lost in the whole year"),
    "year_loss_error_percent": ("percent", "error of the mean days' energy loss"),
    "hourly_unit_bus": ("1", "bus of the unit in the plan for that hour alone"),
    "hourly_unit_p_mw": ("MW", "its size; 0 for an hour without a plan"),
    "bus_frequency": ("1", "share of the hours whose plans choose the bus"),
    "quantity": ("1", "what was compared with pandapower or OpenDSS"),
    "passed": ("1", "whether every difference is within what is allowed"),
    "difference": ("mixed", "largest difference from pandapower or OpenDSS"),
    "allowed": ("mixed", "difference that counts as agreement"),
    "place": ("1", "plan and step of the largest difference"),
    "hosting_mw": ("MW", "largest single unit that keeps the limits"),
    "feeder_file": ("1", "the feeder as UTF-8 text, in the format that its attribute names"),
}


def variable(name: str, dims: Sequence[Hashable], values: Any) -> xr.Variable:
    """A described variable. `base_x` is `x` without new units."""
    units, long_name = _DESCRIPTIONS[name.removeprefix("base_")]
    if name.startswith("base_"):
        long_name += ", without new units"
    return xr.Variable(tuple(dims), np.asarray(values), {"units": units, "long_name": long_name})


def dataset(variables: Mapping[str, tuple[Sequence[Hashable], Any]], **labels: Any) -> xr.Dataset:
    """A dataset of described `name: (dims, values)`, with `labels` as its coordinates."""
    return xr.Dataset(
        {name: variable(name, *content) for name, content in variables.items()},
        {name: variable(name, [name], values) for name, values in labels.items()},
    )
