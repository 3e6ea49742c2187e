"""A private OpenDSS engine that holds one circuit, in a folder of its own."""

import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray._util.errors import InputError
from dgray.io.opendss.engines import empty_engine, library
from dgray.io.opendss.protection import with_states_written_out
from dgray.io.opendss.script import Command, Script, Vocabulary, quoted

_SWITCHES = ("AllowChangeDir", "AllowDOScmd", "AllowEditor", "AllowForms")
_TOLERANCES, _MOST_ITERATIONS = (1e-10, 1e-7), 300
_MOST_INVERTER_ROUNDS, _LATER_SECONDS = 3000, 1000
TIGHT_INVERTERS = (
    "varchangetolerance=1e-8 activepchangetolerance=1e-8 voltagechangetolerance=1e-9 "
    "deltaq_factor=0.2 deltap_factor=0.1"
)
_CONTROLS_DO_NOT_SETTLE = 485  # OpenDSS's number for this warning
# OpenDSS's default of 400 A, marked in its last digits. A line that takes it from its line code
# could not otherwise be told from one that is rated 400 A.
MARKED_DEFAULT_AMPS = 400 + 2**-30
_MANY_PHASES = re.compile(r"(?i)\bph\w*\s*=\s*(?![123](?:\s|,|$))")
_LINE_CODE = re.compile(r"(?i)\w+\s+(object\s*=\s*)?[\"'(\[{]?linecode\.")


@cache
def vocabulary() -> Vocabulary:
    words = library().Executive
    return Vocabulary(
        [words.Command(n + 1).lower() for n in range(words.NumCommands())],
        [words.Option(n + 1).lower() for n in range(words.NumOptions())],
    )


@contextmanager
def opened(script: Script) -> Iterator["Session"]:
    """The circuit, solved with its controls active. The caller's own OpenDSS is left as it was."""
    with ExitStack() as stack:
        for switch in (getattr(library().Basic, name) for name in _SWITCHES):
            stack.callback(switch, switch())  # these hold for the whole process
            switch(False)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dgray-")))
        for name, content in script.files.items():
            (folder / name).write_bytes(content)
        dss = stack.enter_context(empty_engine())
        dss.Basic.DataPath(os.fspath(folder))
        yield Session(dss, script)


class Session:
    def __init__(self, dss: Any, script: Script) -> None:
        self.dss, self._failure = dss, library().DSSException
        self.protection: list[str] = []
        done = []
        for command in with_states_written_out(script.commands, vocabulary(), dss):
            verb = vocabulary().verb(command.text)
            if verb in ("solve", "sample", "allocateloads"):
                self._disable_protection()
            self.run(command)
            done.append(command)
            if _MANY_PHASES.search(command.text) and dss.Basic.NumCircuits():
                self._check_phases(command)
            if verb == "new" and _LINE_CODE.match(command.text):
                self._mark_default_rating()
        script.commands = done  # for whatever stores the script, or runs it without a session
        if not dss.Basic.NumCircuits():
            raise InputError("it defines no circuit. Name the master file, with `New Circuit`.")
        self._disable_protection()
        solution = dss.Solution
        solution.MaxIterations(max(solution.MaxIterations(), _MOST_ITERATIONS))
        solution.MaxControlIterations(max(solution.MaxControlIterations(), 100))
        self.control_mode, self._own_tolerance = solution.ControlMode(), solution.Convergence()
        self.controls_settled = True
        self._has_inverters = bool(self.inverter_controls)
        if self._has_inverters:
            self._let_inverters_settle_first()
        self.settle()
        self.solves = self.solve()
        self._check_voltages_exist()
        if self.solves and solution.Convergence() > max(_TOLERANCES):
            solution.MaxIterations(_MOST_ITERATIONS // 10)  # more would only stir the rounding

    def _check_voltages_exist(self) -> None:
        """Reading them would otherwise end the process."""
        try:
            self.dss.YMatrix.VVector()
        except self._failure:
            raise InputError(
                "OpenDSS cannot build its admittance matrix. Look for an element whose impedance "
                "is zero, or far out of range."
            ) from None

    def _check_phases(self, command: Command) -> None:
        """The engine would write beyond its own memory for a load of over three phases."""
        dss = self.dss
        is_load = dss.ActiveClass.ActiveClassName().lower() == "load"
        if is_load and (phases := dss.CktElement.NumPhases()) > 3:
            raise InputError(
                f"{command.place}: {dss.CktElement.Name()} has {phases} phases. Give 1 to 3."
            )

    def _mark_default_rating(self) -> None:
        """Of the line code that was just defined."""
        if self.dss.LineCodes.NormAmps() == 400 and "normamps" not in self.stated():
            self.dss.LineCodes.NormAmps(MARKED_DEFAULT_AMPS)

    @property
    def inverter_controls(self) -> list[str]:
        """The enabled ones, such as "InvControl.roofs"."""
        controls = [f"InvControl.{name}" for name in self.names("invcontrol")]
        return [control for control in controls if self.properties(control)["enabled"] == "yes"]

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

    @cached_property
    def _with_spare_vars(self) -> list[str]:
        """The PV systems whose volt-var curve is in shares of what the rating leaves beside P."""
        found = []
        for control in self.inverter_controls:
            keys = self.properties(control)
            mode = keys["combimode"] or keys["mode"]
            is_of_limit = mode == "vv_vw" and keys["voltwattyaxis"] == "pctpmpppu"
            if keys["refreactivepower"] == "varaval" and mode != "voltwatt" and not is_of_limit:
                found += [name for name in listed(keys["derlist"]) if name.startswith("pvsystem.")]
        return found

    @contextmanager
    def below_their_rating(self) -> Iterator[None]:
        """Keep those PV systems a hair below their kVA.

        Right at it, OpenDSS takes the whole rating for spare. The control then never settles, and
        no tap ever has its turn.
        """
        before = {}
        for element in self._with_spare_vars:
            self.dss.Circuit.SetActiveElement(element)
            kva, pmpp, percent = (
                float(self.dss.Properties.Value(key)) for key in ("kva", "pmpp", "%pmpp")
            )
            if pmpp * percent >= 100 * kva > 0:
                before[element] = percent
                self.edit(element, {"%pmpp": 100 * kva / pmpp * (1 - 1e-14)})
        yield
        for element, percent in before.items():
            self.edit(element, {"%pmpp": percent})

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
            return
        except UnicodeDecodeError as error:  # its own message quotes half of a letter
            message = bytes(error.object).decode(errors="replace")
        except self._failure as error:
            if error.args[0] == _CONTROLS_DO_NOT_SETTLE:
                return
            message = str(error.args[-1])
        cause = " ".join(message.split())
        raise InputError(f"{command.place}: OpenDSS refuses this line ({cause}). Fix or remove it.")

    def settle(self) -> None:
        """Let the controls act, at the model's own tolerance, as they would for its user."""
        solution = self.dss.Solution
        solution.ControlMode(self.control_mode)
        solution.Convergence(self._own_tolerance)
        with self.below_their_rating() if self._has_inverters else nullcontext():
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

    def stated(self) -> set[str]:
        """The properties that were given to the active object, as `json_name` spells them."""
        return set(map(str.lower, _parsed(self.dss.Element.ToJSON())))

    def all_stated(self, kind: str) -> list[dict[str, Any]]:
        """For each object of a class, the properties that were given to it, and its "Name"."""
        self.dss.Basic.SetActiveClass(kind)
        return _parsed(self.dss.ActiveClass.ToJSON()) if self.dss.ActiveClass.Count() else []

    def edit(self, element: str, values: Mapping[str, Any]) -> None:
        settings = " ".join(f"{key}={value}" for key, value in values.items())
        self.dss.Text.Command(f"edit {quoted(element)} {settings}")

    def names(self, kind: str) -> list[str]:
        """Of all the objects of a class, enabled or not."""
        self.dss.Basic.SetActiveClass(kind)
        return list(self.dss.ActiveClass.AllNames()) if self.dss.ActiveClass.Count() else []

    def each_of_class(self, kind: str) -> Iterator[str]:
        """Make each element of a class the active one, enabled or not, and give its name."""
        self.dss.Basic.SetActiveClass(kind)
        more = self.dss.ActiveClass.First()
        while more:
            yield self.dss.ActiveClass.Name().lower()
            more = self.dss.ActiveClass.Next()

    def each(self, kind: Any) -> Iterator[str]:
        """Make each enabled element of a kind the active one, and give its name."""
        more = kind.First()
        while more:
            yield kind.Name().lower()
            more = kind.Next()

    @cached_property
    def controlled(self) -> list[tuple[str, str, int]]:
        """What controls can move: (class, name, winding or step)."""
        dss = self.dss
        found = []
        for _ in self.each(dss.RegControls):
            name = dss.RegControls.Transformer().lower()
            found.append((self.transformer_class(name), name, dss.RegControls.TapWinding()))
        for name in [dss.CapControls.Capacitor().lower() for _ in self.each(dss.CapControls)]:
            dss.Capacitors.Name(name)
            found += [("capacitor", name, step + 1) for step in range(dss.Capacitors.NumSteps())]
        return list(dict.fromkeys(found))

    def transformer_class(self, name: str) -> str:
        """Of the element that a RegControl names."""
        return "autotrans" if name in self._autotransformers else "transformer"

    @cached_property
    def _autotransformers(self) -> set[str]:
        others = {name.lower() for name in self.names("transformer")}
        return {name.lower() for name in self.names("autotrans")} - others

    def tap(self, kind: str, name: str, winding: int) -> float:
        dss = self.dss
        if kind == "autotrans":
            dss.Circuit.SetActiveElement(f"autotrans.{name}")
            return float(listed(dss.Properties.Value("taps"))[winding - 1])
        dss.Transformers.Name(name)
        dss.Transformers.Wdg(winding)
        return float(dss.Transformers.Tap())

    def _set_tap(self, kind: str, name: str, winding: int, tap: float) -> None:
        if self.tap(kind, name, winding) == tap:
            return
        if kind == "autotrans":
            self.edit(f"autotrans.{name}", {"wdg": winding, "tap": tap})
        else:
            self.dss.Transformers.Tap(tap)

    def _closed_steps(self, capacitor: str) -> Ints:
        """1 for each step that is closed. It becomes the active capacitor."""
        self.dss.Capacitors.Name(capacitor)
        return np.array(self.dss.Capacitors.States()) * (not self.dss.CktElement.IsOpen(1, 0))

    def _set_steps(self, states: Any) -> None:
        """Of the active capacitor."""
        dss = self.dss
        dss.Capacitors.States(np.array(states, np.int32))
        (dss.CktElement.Close if states.any() else dss.CktElement.Open)(1, 0)

    def settings(self) -> Floats:
        """The tap, or 1 for a closed step, of each of `controlled`."""
        return np.array(
            [
                self._closed_steps(name)[part - 1]
                if kind == "capacitor"
                else self.tap(kind, name, part)
                for kind, name, part in self.controlled
            ],
            float,
        )

    def hold(self, settings: Floats) -> None:
        for (kind, name, part), value, now in zip(
            self.controlled, settings, self.settings(), strict=True
        ):
            if value == now:
                continue
            if kind == "capacitor":
                self.dss.Capacitors.Name(name)
                states = np.array(self.dss.Capacitors.States())
                states[part - 1] = value
                self._set_steps(states)
            else:
                self._set_tap(kind, name, part, float(value))

    def move(self, devices: Sequence[str], positions: Sequence[float]) -> None:
        """Set taps, named as "transformer reg1, 2", and the closed steps of a "capacitor c1"."""
        for device, position in zip(devices, positions, strict=True):
            kind, _, name = device.partition(" ")
            if kind == "capacitor":
                closed = self._closed_steps(name)
                if closed.sum() != round(position):
                    self._set_steps(np.arange(len(closed)) < round(position))
            else:
                name, _, winding = name.rpartition(", ")
                self._set_tap(kind, name, int(winding), float(position))

    def position(self, device: str) -> float:
        kind, _, name = device.partition(" ")
        if kind == "capacitor":
            return int(self._closed_steps(name).sum())
        name, _, winding = name.rpartition(", ")
        return self.tap(kind, name, int(winding))


def _parsed(exported: str) -> Any:
    """OpenDSS spells numbers that are not finite in its own way."""
    return json.loads(re.sub(r"(?<=[:,\[])\s*(Nan|[+-]?Inf)(?=[,\]}])", "null", exported))


def json_name(key: str) -> str:
    """A property's name in OpenDSS's JSON export, in lower case."""
    return key.lower().replace("%", "pct").replace("-", "")


def listed(value: str) -> list[str]:
    """The items of a property such as "[wye, delta, ]"."""
    return re.findall(r"[^\[\], ]+", value)
