"""Brings an OpenDSS circuit to a time step."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from dgray._util.arrays import Floats
from dgray.io.opendss.inverters import available_kw, existing_inverters
from dgray.io.opendss.script import quoted
from dgray.io.opendss.session import Session


class Stepper:
    """For P and for Q, `profiles` give each varying element's column of a step's values."""

    def __init__(self, session: Session, profiles: Sequence[Mapping[str, int]]) -> None:
        def columns(element: str) -> tuple[int, int]:
            return profiles[0].get(element, 0), profiles[1].get(element, 0)

        self._dss = dss = session.dss
        self._multiplier = dss.Solution.LoadMult()
        loads = [
            (
                name,
                columns(f"load {name}"),
                dss.Loads.kW(),
                dss.Loads.kvar(),
                int(dss.Loads.Status()),
            )
            for name in session.each(dss.Loads)
            if dss.Loads.kW() or dss.Loads.kvar()
        ]
        # Where one multiplier moves exactly the loads that vary, it saves setting each.
        variable = {column for _, own, *_, status in loads if not status for column in own}
        is_plain = len(variable) == 1 and not any(any(it[1]) for it in loads if it[-1])
        self._common = variable.pop() if is_plain else 0
        self._sized = [(dss.Loads, *it[:-1]) for it in loads if any(it[1]) and not is_plain]
        for name in list(session.each(dss.Generators)):
            if any(column := columns(f"generator {name}")):
                dss.Generators.Name(name)
                power = dss.Generators.kW(), dss.Generators.kvar()
                dss.Properties.Value("status", "fixed")
                self._sized.append((dss.Generators, name, column, *power))
        self._irradiated = []
        controlled = {it.element for it in existing_inverters(session, defaultdict(float), [])}
        for name in list(session.each(dss.PVsystems)):
            if f"pvsystem {name}" in controlled:
                if profile := columns(f"pvsystem {name}")[0]:
                    self._irradiated.append((name, profile, self._in_proportion(name)))
                continue
            if any(column := columns(f"pvsystem {name}")):
                self._sized.append(
                    (dss.Generators, f"pv_{name}", column, *self._as_generator(name))
                )

    def _as_generator(self, name: str) -> tuple[float, float]:
        """A profile scales a PV system's output, which is not in proportion to irradiance."""
        dss = self._dss
        dss.PVsystems.Name(name)
        power = dss.PVsystems.kW(), dss.PVsystems.kvar()
        keys = ("phases", "bus1", "conn", "kv", "model", "vminpu", "vmaxpu")
        same = " ".join(f"{key}={quoted(dss.Properties.Value(key))}" for key in keys)
        dss.CktElement.Enabled(False)
        dss.Text.Command(f'new "generator.pv_{name}" {same} status=fixed')
        return power

    def _in_proportion(self, name: str) -> float:
        """Make a PV system's available power its irradiance times Pmpp. Returns that irradiance."""
        dss = self._dss
        dss.PVsystems.Name(name)
        irradiance = available_kw(dss) / dss.PVsystems.Pmpp()
        if "dgray_flat" not in dss.XYCurves.AllNames():
            dss.Text.Command("new xycurve.dgray_flat npts=2 xarray=[0 100] yarray=[1 1]")
        curves = "effcurve=dgray_flat p-tcurve=dgray_flat"
        dss.Text.Command(f"edit {quoted(f'pvsystem.{name}')} {curves} %cutin=0 %cutout=0")
        return irradiance

    def go_to(self, values: Floats) -> None:
        if self._common:
            self._dss.Solution.LoadMult(self._multiplier * float(values[self._common]))
        for kind, name, column, kw, kvar in self._sized:
            kind.Name(name)
            set_power(kind, kw * float(values[column[0]]), kvar * float(values[column[1]]))
        for name, profile, irradiance in self._irradiated:
            self._dss.PVsystems.Name(name)
            self._dss.PVsystems.Irradiance(irradiance * float(values[profile]))
        if self._sized or self._irradiated:
            self._dss.YMatrix.SystemYChanged(True)


def set_power(kind: Any, kw: float, kvar: float) -> None:
    """Of the active load or generator. kW comes first, because setting it changes kvar."""
    kind.kW(kw)
    kind.kvar(kvar)
