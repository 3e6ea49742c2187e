"""OpenDSS as the reference solver."""

import numpy as np
import xarray as xr

from dgray.assets.kinds import KIND_NAMED
from dgray.io.opendss.rounding import allowances_pu
from dgray.io.opendss.session import Session
from dgray.io.opendss.steps import Stepper, set_power
from dgray.results.access import Unit
from dgray.results.applied import opendss_line
from dgray.verification.cases import Solved, Steps


class OpenDssSolver:
    name = "OpenDSS"

    def __init__(self, result: xr.Dataset, steps: Steps, session: Session) -> None:
        self._result, self._steps, self._session = result, steps, session
        allowed = allowances_pu(session)
        self.tolerance_pu = np.array([allowed[it] for it in result.node.values.tolist()])
        self.most_cases = 15_000_000 // (result.sizes["node"] + 200)
        self._settings = session.settings()[None]
        if "control" in result.dims:
            self._settings = Steps.table(result, "control_setting")
        self._stepper = Stepper(session, steps.profile_of)
        self._generators: dict[tuple[str, str], str] = {}  # by bus and group
        self._capacitors: dict[Unit, str] = {}
        self._closed: list[Unit] = []
        self._running: list[str] = []
        names = session.dss.PDElements.AllNames()
        place = {name.lower().replace(".", " ", 1): n for n, name in enumerate(names)}
        self._branches = [place[name] for name in result.branch.values.tolist()]
        self._nodes: list[int] = []

    def solve(self, units: list[Unit], step: int, *, with_controls: bool = False) -> Solved | None:
        """Controls, if active, start from the state that the search held."""
        session, dss = self._session, self._session.dss
        shunts = [it for it in units if KIND_NAMED[it.technology].is_shunt]
        units = [it for it in units if it not in shunts]
        self._connect(units)
        self._switch_in(shunts)
        session.hold(self._settings[min(step, len(self._settings) - 1)])
        self._stepper.go_to(self._steps.values[step])
        for name, unit in zip(self._running, units, strict=True):
            per_mw = 1000 * float(self._steps.output(unit)[step])
            dss.Generators.Name(name)
            set_power(dss.Generators, unit.p_mw * per_mw, unit.q_mvar * per_mw)
        if with_controls:
            session.solve()
            session.settle()
        if not session.solve():
            dss.YMatrix.SolutionInitialized(False)
            return None
        if not self._nodes:
            place = {name.lower(): n for n, name in enumerate(dss.Circuit.AllNodeNames())}
            self._nodes = [place[name] for name in self._result.node.values.tolist()]
        return Solved(
            np.asarray(dss.Circuit.AllBusMagPu())[self._nodes],
            complex(*dss.Circuit.Losses()) / 1e6,
            np.asarray(dss.PDElements.AllPctNorm())[self._branches],
        )

    def _connect(self, units: list[Unit]) -> None:
        dss = self._session.dss
        for unit in units:
            if (unit.bus, unit.group) not in self._generators:
                name = self._generators[unit.bus, unit.group] = f"dgray_{len(self._generators)}"
                dss.Text.Command(opendss_line(self._result, name, unit))
                self._nodes = []
        wanted = [self._generators[unit.bus, unit.group] for unit in units]
        for name in set(self._running) - set(wanted):
            dss.Generators.Name(name)
            set_power(dss.Generators, 0.0, 0.0)
        self._running = wanted

    def _switch_in(self, capacitors: list[Unit]) -> None:
        command = self._session.dss.Text.Command
        for unit in set(capacitors) ^ set(self._closed):
            if unit not in self._capacitors:
                self._capacitors[unit] = f"dgray_{len(self._capacitors)}"
                command(opendss_line(self._result, self._capacitors[unit], unit))
            command(f"edit capacitor.{self._capacitors[unit]} enabled={unit in capacitors}")
            self._nodes = []
        self._closed = capacitors

    def unbalance_percent(self) -> float:
        """At the worst three-phase bus, in the case that was solved last."""
        dss, worst = self._session.dss, 0.0
        phases = self._result.node_bus.values[self._result.node_is_phase.values]
        buses, count = np.unique(phases, return_counts=True)
        for bus in buses[count >= 3].tolist():
            dss.Circuit.SetActiveBus(bus)
            smaller, larger = sorted(dss.Bus.SeqVoltages()[1:])
            worst = max(worst, 100 * smaller / larger)
        return worst
