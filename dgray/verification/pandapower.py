"""pandapower as the reference solver."""

import copy
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import xarray as xr

from dgray._util.arrays import Complexes, Floats
from dgray.assets.kinds import KIND_NAMED
from dgray.io.feeders import read_feeder
from dgray.io.pandapower.quiet import quiet_pandapower
from dgray.io.pandapower.tap_control import restore_controllers
from dgray.network.load_models import EXPONENTS
from dgray.results.access import Unit, study_of
from dgray.results.applied import stored_net
from dgray.verification.cases import Solved, Steps, generators

# The columns that a profile of P, and one of Q, scales.
_POWER = {
    "load": (["p_mw"], ["q_mvar"]),
    "asymmetric_load": ([f"p_{it}_mw" for it in "abc"], [f"q_{it}_mvar" for it in "abc"]),
    "sgen": (["p_mw"], ["q_mvar"]),
    "storage": (["p_mw"], ["q_mvar"]),
    "gen": (["p_mw"], []),
    "motor": (["scaling"], []),
}
_WRITTEN = ("sgen", "shunt", "gen", "vsc")
_MOST_ROUNDS = 100
_OPTIONS = {
    "voltage_depend_loads": False,
    "lightsim2grid": False,
    "numba": False,
    "max_iteration": 50,
}


def _working_copy(net: Any) -> Any:
    """A deep copy of its many empty tables would take as long as the power flow."""
    other = copy.copy(net)
    for key, value in net.items():
        if isinstance(value, pd.DataFrame) and (len(value) or key in _WRITTEN):
            other[key] = value.copy()
    return other


class PandapowerSolver:
    """Loads stay at constant power, and are updated from their voltages until they settle.

    pandapower has no exponential loads, and mishandles ZIP loads that share a bus.
    """

    name, tolerance_pu = "pandapower", 1e-6

    def __init__(self, result: xr.Dataset, steps: Steps, net: Any = None) -> None:
        self._net = net = stored_net(result) if net is None else _working_copy(net)
        self._steps, self._buses = steps, result.bus.values
        self._branches = [name.rpartition(" ") for name in result.branch.values.tolist()]
        self.most_cases = 400_000 // (len(self._buses) + 300)
        keys = study_of(result)["feeder"]
        self._model = keys.get("load_model", "mixed" if "load_classes" in keys else None)
        if self._model is None and net.user_pf_options.get("voltage_depend_loads") is False:
            self._model = "constant"
        self._exponents = {}
        if self._model == "mixed":  # which load has which class is an input, not a result
            demands = read_feeder(net, "mixed").grid.demands
            classes = zip(demands.element.tolist(), demands.load_class.tolist(), strict=True)
            self._exponents = {element: EXPONENTS[it] for element, it in classes if it in EXPONENTS}
        net.user_pf_options = {
            key: value
            for key, value in net.user_pf_options.items()
            if key not in (*_OPTIONS, "init", "algorithm", "tolerance_mva", "trafo_loading")
        }
        net.controller, self._controllers, self._devices = net.controller[:0], [], []
        self._start = np.empty((len(steps.values), 0))
        if "control" in result.dims:
            self._devices = [name.rpartition(" ") for name in result.control.values.tolist()]
            self._start = Steps.table(result, "control_setting")
            for table, _, _ in self._devices:
                net[table]["tap_pos"] = net[table].tap_pos.astype(float)
            self._controllers = restore_controllers(net)
        count = result.sizes["unit"]
        self._units = pp.create_sgens(net, [self._buses[0]] * count, 0.0)
        has_shunts = any(KIND_NAMED[it].is_shunt for it in np.unique(result.unit_technology))
        self._shunts = [
            pp.create_shunt(net, self._buses[0], 0.0) for _ in range(count * has_shunts)
        ]
        self._nominal = {table: net[table].copy() for table in _POWER if len(net[table])}

    def begin(self, units: list[Unit], step: int) -> None:
        net, self._step, self._generators = self._net, step, generators(units)
        for name, position in zip(self._devices, self._start[step], strict=True):
            net[name[0]].at[int(name[2]), "tap_pos"] = position
        for controller in self._controllers:
            controller.initialize_control(net)
        shunts = [it for it in units if it not in self._generators]
        for index, shunt in zip_longest(self._shunts, shunts):
            net.shunt.at[index, "q_mvar"] = -shunt.q_mvar if shunt else 0.0
            if shunt:
                net.shunt.at[index, "bus"] = shunt.bus
                net.shunt.at[index, "vn_kv"] = net.bus.vn_kv[shunt.bus]
        self._vm_pu = np.ones(len(self._buses))

    def flow(self, power_mva: Complexes) -> Floats | None:
        with quiet_pandapower():
            self._set_powers(power_mva)
            for _ in range(_MOST_ROUNDS):
                if not self._run():
                    return None
                self._vm_pu = self._net.res_bus.vm_pu.reindex(self._buses).to_numpy()
                if self._set_powers(power_mva) < 1e-8:
                    return self._vm_pu[
                        np.searchsorted(self._buses, [it.bus for it in self._generators])
                    ]
        return None

    def move_devices(self) -> bool:
        net = self._net
        with quiet_pandapower():
            waiting = [it for it in self._controllers if not it.is_converged(net)]
            levels = [np.min(net.controller.level[it.index]) for it in waiting]
            for controller, level in zip(waiting, levels, strict=True):
                if level == min(levels):
                    controller.control_step(net)
        return bool(waiting)

    def solved(self) -> Solved:
        net = self._net
        position = np.array([net[it[0]].tap_pos[int(it[2])] for it in self._devices], float)
        intake = net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw[net.gen.slack.astype(bool)].sum()
        return Solved(self._vm_pu, self._loss(), self._loading(), intake, position)

    def unbalance_percent(self) -> float:
        return 0.0

    def _run(self) -> bool:
        """Branches of nearly no impedance keep the mismatch above the tighter tolerances."""
        for tolerance, start in ((1e-9, "auto"), (1e-7, "auto"), (1e-7, "flat"), (1e-5, "auto")):
            with suppress(pp.LoadflowNotConverged):
                pp.runpp(self._net, tolerance_mva=tolerance, init=start, **_OPTIONS)
                return True
        return False

    def _set_powers(self, power_mva: Complexes) -> float:
        """Returns the largest relative change of a load."""
        net, change, step = self._net, 0.0, self._step
        vm_pu = np.nan_to_num(self._vm_pu, nan=1)
        for table, nominal in self._nominal.items():
            for part, (columns, profile_of) in enumerate(
                zip(_POWER[table], self._steps.profile_of, strict=True)
            ):
                profile = [profile_of.get(f"{table} {index}", 0) for index in nominal.index]
                factor = self._steps.values[step, profile]
                if table.endswith("load"):
                    at_load = vm_pu[np.searchsorted(self._buses, nominal.bus)]
                    factor = factor * self._by_voltage(table, part, at_load)
                for column in columns:
                    new = np.nan_to_num(nominal[column].to_numpy(float)) * factor
                    if table.endswith("load"):
                        moved = np.abs(new - net[table][column].to_numpy(float))
                        change = max(change, np.nan_to_num(moved / (np.abs(new) + 1e-12)).max())
                    net[table][column] = new
        for index, unit, power in zip(self._units, self._generators, power_mva, strict=False):
            net.sgen.at[index, "bus"] = unit.bus
            net.sgen.at[index, "p_mw"], net.sgen.at[index, "q_mvar"] = power.real, power.imag
        return change

    def _by_voltage(self, table: str, part: int, vm_pu: Floats) -> Floats:
        loads = self._nominal[table]
        if self._model == "mixed":
            return vm_pu ** [
                self._exponents.get(f"{table} {it}", (0, 0))[part] for it in loads.index
            ]
        if self._model is not None or table != "load":
            return vm_pu ** EXPONENTS[self._model or "constant"][part]
        current, impedance = (
            np.nan_to_num(loads[f"const_{kind}_{'pq'[part]}_percent"].to_numpy(float)) / 100
            for kind in "iz"
        )
        return 1 + current * (vm_pu - 1) + impedance * (vm_pu**2 - 1)

    def _loss(self) -> complex:
        net = self._net
        tables = (net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance)
        loss = sum(complex(it.pl_mw.sum(), it.ql_mvar.sum()) for it in tables if len(it))
        if "p_from_mw" in net.res_switch and (net.switch.z_ohm > 0).any():
            ends = net.res_switch[(net.switch.z_ohm > 0) & (net.switch.et == "b")].sum()
            loss += complex(ends.p_from_mw + ends.p_to_mw, ends.q_from_mvar + ends.q_to_mvar)
        return loss

    def _loading(self) -> Floats:
        known = {
            table: self._net[f"res_{table}"].loading_percent.to_dict()
            for table in ("line", "trafo", "trafo3w")
            if len(self._net[table])
        }
        return np.array(
            [known.get(table, {}).get(int(index), np.nan) for table, _, index in self._branches]
        )
