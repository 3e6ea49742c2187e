"""A hosting capacity by a script around OpenDSS. It uses nothing of dgray.

The unit grows in equal steps until a limit is broken, and that last step is then halved. Each size
starts from the base case's taps and capacitors, and from the last size's voltages.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from opendssdirect import dss as library

from dgray._util.arrays import Floats

_NOISE_PU = 1e-6
_DEFAULT_AMPERES = 400


class OpenDssHosting:
    """A limit that the base case breaks gives way to it. Lines at OpenDSS's default are unrated."""

    def __init__(self, master: Path, voltage_pu: tuple[float, float], tolerance: float) -> None:
        library.Basic.AllowChangeDir(False)
        self._dss = dss = library.NewContext()
        dss.Commands([f'redirect "{master}"', "set mode=snapshot maxiter=200 maxcontroliter=200"])
        dss.Commands(["solve", f"set tolerance={tolerance}", "solve"])
        self._band, self._as_given = voltage_pu, self._positions()
        unrated = {
            f"line.{dss.Lines.Name()}"
            for _ in _each(dss.Lines)
            if dss.Lines.NormAmps() == _DEFAULT_AMPERES
        }
        names = [it.lower() for it in dss.PDElements.AllNames()]
        is_branch = [it.startswith(("line.", "transformer.")) for it in names]
        self._rated = np.flatnonzero(np.array(is_branch) & ~np.isin(names, list(unrated)))
        self._bus = ""

    def _positions(self) -> list[Any]:
        dss = self._dss
        taps = [dss.RegControls.TapNumber() for _ in _each(dss.RegControls)]
        return [*taps, *(list(dss.Capacitors.States()) for _ in _each(dss.Capacitors))]

    def _move_to(self, positions: list[Any]) -> None:
        """Only what differs is set, since each change has the matrix factored again."""
        dss, wanted = self._dss, iter(positions)
        for _ in _each(dss.RegControls):
            if (tap := next(wanted)) != dss.RegControls.TapNumber():
                dss.RegControls.TapNumber(tap)
        for _ in _each(dss.Capacitors):
            if (states := next(wanted)) != list(dss.Capacitors.States()):
                dss.Capacitors.States(states)
                (dss.CktElement.Close if any(states) else dss.CktElement.Open)(1, 0)

    def _solve(self, mw: float, start: list[Any]) -> tuple[Floats, Floats] | None:
        dss = self._dss
        self._move_to(start)
        dss.Generators.Name("new")
        dss.Generators.kW(1000 * mw)
        dss.Generators.kvar(0)
        try:
            dss.Solution.Solve()
        except dss.DSSException:
            dss.CtrlQueue.ClearQueue()
        if not dss.Solution.Converged():
            dss.YMatrix.SolutionInitialized(False)
            return None
        loading = np.asarray(dss.PDElements.AllPctNorm())[self._rated]
        return np.asarray(dss.Circuit.AllBusMagPu()), loading

    def first_limit_mw(self, bus: str, load: float, step_mw: float, precision: float) -> float:
        """With the loads at `load` times the model's."""
        dss = self._dss
        if bus != self._bus:
            dss.Circuit.SetActiveBus(bus)
            where = f"bus1={bus} kv={dss.Bus.kVBase() * 3**0.5} vminpu=0.1 vmaxpu=9 status=fixed"
            dss.Text.Command(f"{'edit' if self._bus else 'new'} generator.new {where} kw=1")
            self._bus = bus
        dss.Solution.LoadMult(load)
        base = self._solve(0, self._as_given)
        assert base is not None
        start, is_phase = self._positions(), base[0] > 0.5
        lowest = np.where(is_phase, np.minimum(self._band[0], base[0] - _NOISE_PU), 0)
        highest = np.maximum(self._band[1], base[0] + _NOISE_PU)
        fullest = np.maximum(100, base[1] + 100 * _NOISE_PU)

        def holds(mw: float) -> bool:
            now = self._solve(mw, start)
            return now is not None and bool(
                (now[0] >= lowest).all() and (now[0] <= highest).all() and (now[1] <= fullest).all()
            )

        low = 0.0
        while holds(low + step_mw):
            low += step_mw
        high = low + step_mw
        while high - low > precision * low + 1e-5:
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low


def _each(elements: Any) -> Iterator[None]:
    number = elements.First()
    while number:
        yield
        number = elements.Next()
