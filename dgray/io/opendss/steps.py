"""Brings an OpenDSS circuit to a time step."""

from collections.abc import Mapping
from typing import Any

from dgray._util.arrays import Floats
from dgray.io.opendss.session import Session


class Stepper:
    """`profile` gives the column of a step's values for each varying element, such as "load 7"."""

    def __init__(self, session: Session, profile: Mapping[str, int]) -> None:
        self._dss = dss = session.dss
        self._multiplier = dss.Solution.LoadMult()
        loads = [
            (
                name,
                profile.get(f"load {name}", 0),
                dss.Loads.kW(),
                dss.Loads.kvar(),
                int(dss.Loads.Status()),
            )
            for name in session.each(dss.Loads)
            if dss.Loads.kW() or dss.Loads.kvar()
        ]
        # Where one multiplier moves exactly the loads that vary, it saves setting each.
        variable = {column for _, column, *_, status in loads if not status}
        is_plain = len(variable) == 1 and not any(it[1] for it in loads if it[-1])
        self._common = variable.pop() if is_plain else 0
        self._sized = [(dss.Loads, *it[:-1]) for it in loads if it[1] and not is_plain]
        for name in list(session.each(dss.Generators)):
            if column := profile.get(f"generator {name}", 0):
                dss.Generators.Name(name)
                power = dss.Generators.kW(), dss.Generators.kvar()
                dss.Properties.Value("status", "fixed")
                self._sized.append((dss.Generators, name, column, *power))
        for name in list(session.each(dss.PVsystems)):
            if column := profile.get(f"pvsystem {name}", 0):
                self._sized.append(
                    (dss.Generators, f"pv_{name}", column, *self._as_generator(name))
                )

    def _as_generator(self, name: str) -> tuple[float, float]:
        """A profile scales a PV system's output, which is not in proportion to irradiance."""
        dss = self._dss
        dss.PVsystems.Name(name)
        power = dss.PVsystems.kW(), dss.PVsystems.kvar()
        keys = ("phases", "bus1", "conn", "kv", "model", "vminpu", "vmaxpu")
        same = " ".join(f"{key}={dss.Properties.Value(key)}" for key in keys)
        dss.CktElement.Enabled(False)
        dss.Text.Command(f'new "generator.pv_{name}" {same} status=fixed')
        return power

    def go_to(self, values: Floats) -> None:
        if self._common:
            self._dss.Solution.LoadMult(self._multiplier * float(values[self._common]))
        for kind, name, column, kw, kvar in self._sized:
            kind.Name(name)
            set_power(kind, kw * float(values[column]), kvar * float(values[column]))
        if self._sized:
            self._dss.YMatrix.SystemYChanged(True)


def set_power(kind: Any, kw: float, kvar: float) -> None:
    """Of the active load or generator. kW comes first, because setting it changes kvar."""
    kind.kW(kw)
    kind.kvar(kvar)
