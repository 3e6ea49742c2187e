"""A private OpenDSS engine that holds one circuit, in a folder of its own."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dgray._util.arrays import Complexes, Floats
from dgray._util.errors import InputError
from dgray.io.opendss.script import Command, Script, Vocabulary

_SWITCHES = ("AllowChangeDir", "AllowDOScmd", "AllowEditor", "AllowForms")
_TOLERANCES, _MOST_ITERATIONS = (1e-10, 1e-7), 300
_MOST_INVERTER_ROUNDS, _LATER_SECONDS = 3000, 1000
TIGHT_INVERTERS = (
    "varchangetolerance=1e-8 activepchangetolerance=1e-8 voltagechangetolerance=1e-9 "
    "deltaq_factor=0.2 deltap_factor=0.1"
)
_CONTROLS_DO_NOT_SETTLE = 485  # OpenDSS's number for this warning


@cache
def _library() -> Any:
    try:
        import opendssdirect
    except ImportError:
        raise InputError(
            "OpenDSS models need OpenDSSDirect.py. Install it: pip install OpenDSSDirect.py"
        ) from None
    return opendssdirect.dss


@cache
def vocabulary() -> Vocabulary:
    words = _library().Executive
    return Vocabulary(
        [words.Command(n + 1).lower() for n in range(words.NumCommands())],
        [words.Option(n + 1).lower() for n in range(words.NumOptions())],
    )


@contextmanager
def opened(script: Script) -> Iterator["Session"]:
    """The circuit, solved with its controls active. The caller's own OpenDSS is left as it was."""
    library = _library()
    with ExitStack() as stack:
        for switch in (getattr(library.Basic, name) for name in _SWITCHES):
            stack.callback(switch, switch())  # these hold for the whole process
            switch(False)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dgray-")))
        for name, content in script.files.items():
            (folder / name).write_bytes(content)
        dss = library.NewContext()
        stack.callback(dss.Basic.ClearAll)
        dss.Basic.DataPath(os.fspath(folder))
        yield Session(dss, script)


class Session:
    def __init__(self, dss: Any, script: Script) -> None:
        self.dss, self._failure = dss, _library().DSSException
        self.protection: list[str] = []
        for command in script.commands:
            if vocabulary().verb(command.text) in ("solve", "sample", "allocateloads"):
                self._disable_protection()
            self.run(command)
        if not dss.Basic.NumCircuits():
            raise InputError("it defines no circuit. Name the master file, with `New Circuit`.")
        self._disable_protection()
        solution = dss.Solution
        solution.MaxIterations(max(solution.MaxIterations(), _MOST_ITERATIONS))
        solution.MaxControlIterations(max(solution.MaxControlIterations(), 100))
        self._control_mode, self._own_tolerance = solution.ControlMode(), solution.Convergence()
        self.controls_settled = True
        self._has_inverters = any(
            it.lower().startswith("invcontrol.") for it in dss.Circuit.AllElementNames()
        )
        if self._has_inverters:
            self._let_inverters_settle_first()
        self.settle()
        self.solves = self.solve()
        if self.solves and solution.Convergence() > max(_TOLERANCES):
            solution.MaxIterations(_MOST_ITERATIONS // 10)  # more would only stir the rounding

    def _let_inverters_settle_first(self) -> None:
        """Inverters are quicker than taps. By default OpenDSS stops them 2.5% short."""
        dss = self.dss
        dss.Text.Command(f"batchedit invcontrol..* {TIGHT_INVERTERS}")
        for kind in (dss.RegControls, dss.CapControls):
            for _ in self.each(kind):
                kind.Delay(kind.Delay() + _LATER_SECONDS)
        for _ in self.each(dss.CapControls):
            dss.CapControls.DelayOff(dss.CapControls.DelayOff() + _LATER_SECONDS)
        dss.Solution.MaxControlIterations(_MOST_INVERTER_ROUNDS)
        self._own_tolerance = min(self._own_tolerance, 1e-9)

    def _disable_protection(self) -> None:
        """A fuse would blow during a solve, and stay blown for every later one."""
        dss = self.dss
        for kind in (dss.Fuses, dss.Relays, dss.Reclosers) if dss.Basic.NumCircuits() else ():
            for name in list(self.each(kind)):
                kind.Name(name)
                self.protection.append(dss.CktElement.Name())
                dss.CktElement.Enabled(False)

    def run(self, command: Command) -> None:
        """Stored commands are filtered again, since a result may come from anyone."""
        try:
            self.dss.Text.Command(vocabulary().harmless(command))
        except self._failure as error:
            if error.args[0] != _CONTROLS_DO_NOT_SETTLE:
                cause = " ".join(str(error.args[-1]).split())
                raise InputError(
                    f"{command.place}: OpenDSS refuses this line ({cause}). Fix or remove it."
                ) from None

    def settle(self) -> None:
        """Let the controls act, at the model's own tolerance, as they would for its user."""
        solution = self.dss.Solution
        solution.ControlMode(self._control_mode)
        solution.Convergence(self._own_tolerance)
        try:
            solution.SolveSnap()
        except self._failure:
            self.controls_settled = False
            self.dss.CtrlQueue.ClearQueue()
            solution.ControlMode(-1)
            with suppress(self._failure):  # brings the admittances up to the last move
                solution.SolveSnap()

    def solve(self) -> bool:
        """As precisely as rounding allows, with the controls held."""
        solution = self.dss.Solution
        solution.ControlMode(-1)
        try:
            for tolerance in (*_TOLERANCES, self._own_tolerance):
                solution.Convergence(tolerance)
                solution.SolveSnap()
                if solution.Converged():
                    return True
        except self._failure:
            pass
        return False

    def solve_with_inverters(self) -> bool:
        """With the model's own inverter controls acting, and its taps and capacitors held."""
        if self._has_inverters:
            dss = self.dss
            devices = [
                (kind, name)
                for kind in (dss.RegControls, dss.CapControls)
                for name in self.each(kind)
            ]
            for is_enabled in (False, True):
                for kind, name in devices:
                    kind.Name(name)
                    dss.CktElement.Enabled(is_enabled)
                if not is_enabled:
                    self.settle()
        return self.solve()

    def move_devices(self) -> bool:
        """One round of the controls of a solved circuit. False if none has anything to do."""
        solution = self.dss.Solution
        solution.ControlMode(0)
        solution.ControlIterations(2)  # in the first, inverter controls act whatever they see
        solution.ControlActionsDone(False)
        solution.CheckControls()
        return not solution.ControlActionsDone()

    def reset_controls(self) -> None:
        """Forget the actions and dead times that are left from earlier solutions."""
        dss = self.dss
        dss.CtrlQueue.ClearQueue()
        for kind in (dss.RegControls, dss.CapControls):
            for _ in self.each(kind):
                kind.Reset()

    @cached_property
    def has_reversible_regulators(self) -> bool:
        value = self.dss.Properties.Value
        return any(
            "Yes" in (value("reversible"), value("cogen")) for _ in self.each(self.dss.RegControls)
        )

    def volts(self) -> Complexes:
        """In the order of `Circuit.YNodeOrder`."""
        return np.asarray(self.dss.Circuit.YNodeVArray(), float).view(complex)

    def properties(self, element: str) -> dict[str, str]:
        """Make it the active element, and give its properties in lower case."""
        self.dss.Circuit.SetActiveElement(element)
        names = self.dss.CktElement.AllPropertyNames()
        return {name.lower(): self.dss.Properties.Value(name).lower() for name in names}

    def each(self, kind: Any) -> Iterator[str]:
        """Make each enabled element of a kind the active one, and give its name."""
        more = kind.First()
        while more:
            yield kind.Name().lower()
            more = kind.Next()

    @cached_property
    def controlled(self) -> list[tuple[str, str, int]]:
        """What controls can move: (class, name, winding or step)."""
        dss, found = self.dss, []
        for _ in self.each(dss.RegControls):
            name = dss.RegControls.Transformer().lower()
            found.append(("transformer", name, dss.RegControls.TapWinding()))
        for name in [dss.CapControls.Capacitor().lower() for _ in self.each(dss.CapControls)]:
            dss.Capacitors.Name(name)
            found += [("capacitor", name, step + 1) for step in range(dss.Capacitors.NumSteps())]
        return list(dict.fromkeys(found))

    def settings(self) -> Floats:
        """The tap, or 1 for a closed step, of each of `controlled`."""
        dss, values = self.dss, []
        for kind, name, part in self.controlled:
            if kind == "transformer":
                dss.Transformers.Name(name)
                dss.Transformers.Wdg(part)
                values.append(dss.Transformers.Tap())
            else:
                dss.Capacitors.Name(name)
                values.append(dss.Capacitors.States()[part - 1] * (not dss.CktElement.IsOpen(1, 0)))
        return np.array(values, float)

    def hold(self, settings: Floats) -> None:
        dss = self.dss
        for (kind, name, part), value, now in zip(
            self.controlled, settings, self.settings(), strict=True
        ):
            if value == now:
                continue
            if kind == "transformer":
                dss.Transformers.Name(name)
                dss.Transformers.Wdg(part)
                dss.Transformers.Tap(float(value))
            else:
                dss.Capacitors.Name(name)
                states = np.array(dss.Capacitors.States(), np.int32)
                states[part - 1] = value
                dss.Capacitors.States(states)
                (dss.CktElement.Close if states.any() else dss.CktElement.Open)(1, 0)

    def move(self, devices: Sequence[str], positions: Sequence[float]) -> None:
        """Set taps, named as "transformer reg1, 2", and the closed steps of a "capacitor c1"."""
        dss = self.dss
        for device, position in zip(devices, positions, strict=True):
            kind, _, name = device.partition(" ")
            if kind == "transformer":
                name, _, winding = name.rpartition(", ")
                dss.Transformers.Name(name)
                dss.Transformers.Wdg(int(winding))
                if dss.Transformers.Tap() != position:
                    dss.Transformers.Tap(float(position))
            else:
                dss.Capacitors.Name(name)
                states = (np.arange(dss.Capacitors.NumSteps()) < round(position)).astype(np.int32)
                if self.position(device) != states.sum():
                    dss.Capacitors.States(states)
                    (dss.CktElement.Close if states.any() else dss.CktElement.Open)(1, 0)

    def position(self, device: str) -> float:
        dss, (kind, _, name) = self.dss, device.partition(" ")
        if kind == "capacitor":
            dss.Capacitors.Name(name)
            return sum(dss.Capacitors.States()) * (not dss.CktElement.IsOpen(1, 0))
        name, _, winding = name.rpartition(", ")
        dss.Transformers.Name(name)
        dss.Transformers.Wdg(int(winding))
        return float(dss.Transformers.Tap())
