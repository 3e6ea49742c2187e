"""A circuit's loads, generators and PV systems, as demands between conductors."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.errors import listing
from dgray.io.opendss.network import BASE_MVA, active_nodes
from dgray.io.opendss.session import Session
from dgray.network.grid import Demands, PhaseLoadLaws, Profile

_VARIABLE, _FIXED = 0, 1
# A load model's exponents of P and Q, and the one that holds outside its band.
_LAWS = {1: (0, 0, 0), 2: (2, 2, 2), 3: (0, 2, 0), 5: (1, 1, 1)}


class _Term(NamedTuple):
    node: int
    back: int
    kva: complex
    volts: float
    alpha: float
    beta: float
    outside: float
    low: float
    least: float
    most: float
    cutoff: float
    profile: int
    element: str
    bus: str
    limits_current: bool = False


def build_demands(
    session: Session, number: Ints, volts: Floats, classes: dict[str, str], defects: list[str]
) -> Demands:
    """Adds to `defects` each element that cannot be modelled."""
    number, terms = np.append(number, -1), []
    for term in (*_loads(session, defects), *_generators(session, defects)):
        term = term._replace(node=term.back, back=term.node) if term.node < 0 else term
        if term.back >= 0 and (number[term.node] < 0) != (number[term.back] < 0):
            defects.append(
                f"{term.element}: one of its conductors joins no supplied line or transformer. "
                "Connect it to a phase, a neutral or the ground (node 0)."
            )
        elif (term.kva or not term.element.startswith("load ")) and number[term.node] >= 0:
            terms.append(term)
    column = {name: np.array([getattr(it, name) for it in terms]) for name in _Term._fields}
    node, back, profile = (column[it].astype(np.int64) for it in ("node", "back", "profile"))
    return Demands(
        node=number[node],
        power=column["kva"].astype(complex) / (1000 * BASE_MVA),
        alpha=column["alpha"].astype(float),
        beta=column["beta"].astype(float),
        profile=profile,
        is_load=np.array([it.element.startswith("load ") for it in terms], bool),
        element=column["element"].astype(str),
        bus=column["bus"].astype(str),
        load_class=np.array([classes.get(it.element, "") for it in terms], str),
        own_profile=np.full(len(terms), ""),
        laws=PhaseLoadLaws(
            number[back],
            column["volts"] / volts[node],
            **{
                it: column[it].astype(float) for it in ("low", "least", "most", "outside", "cutoff")
            },
            limits_current=column["limits_current"].astype(bool),
        ),
    )


def _phases(dss: Any, kv: float, *, is_delta: bool) -> Iterator[tuple[int, int, float, str]]:
    """For each phase of the active element: its two nodes, its rated volts, and the bus."""
    node, phases = active_nodes(dss)[0].tolist(), dss.CktElement.NumPhases()
    volts = 1000 * kv / (math.sqrt(3) if phases in (2, 3) and not is_delta else 1)
    bus = dss.CktElement.BusNames()[0].partition(".")[0].lower()
    for phase in range(phases):
        yield node[phase], node[(phase + 1) % len(node) if is_delta else -1], volts, bus


def _loads(session: Session, defects: list[str]) -> Iterator[_Term]:
    dss, loads = session.dss, session.dss.Loads
    for name in session.each(loads):
        model, status, cutoff = int(loads.Model()), int(loads.Status()), 0.0
        kw, kvar = loads.kW(), loads.kvar()
        shares: list[tuple[complex, tuple[float, ...]]]
        if model == 8:
            *zipv, cutoff = loads.ZipV()
            shares = [(complex(kw * zipv[n], kvar * zipv[3 + n]), (2 - n,) * 3) for n in range(3)]
        elif model == 4:
            shares = [(complex(kw, kvar), (loads.CVRwatts(), loads.CVRvars(), 0))]
        elif model in _LAWS:
            shares = [(complex(kw, kvar), _LAWS[model])]
        else:
            defects.append(f"Load.{name} has model {model}. Use 1, 2, 3, 4, 5 or 8.")
            continue
        if not loads.IsDelta() and loads.Rneut() >= 0 and active_nodes(dss)[0, -1] >= 0:
            defects.append(f"Load.{name} has a neutral impedance. Model that as a Reactor.")
        if dss.CktElement.IsOpen(1, 0):
            defects.append(f"Load.{name} has an open terminal. Disable it instead.")
        factor = (dss.Solution.LoadMult() if status == _VARIABLE else 1) / loads.Phases()
        band = float(dss.Properties.Value("vlowpu")), loads.Vminpu(), loads.Vmaxpu(), cutoff
        profile = Profile.CONSTANT if status == _FIXED else Profile.LOAD
        for node, back, volts, bus in _phases(dss, loads.kV(), is_delta=loads.IsDelta()):
            for kva, law in shares:
                rest: Any = (*law, *band, profile, f"load {name}", bus)
                yield _Term(node, back, kva * factor, volts, *rest)


def _generators(session: Session, defects: list[str]) -> Iterator[_Term]:
    dss, value = session.dss, session.dss.Properties.Value
    for kind, source, profile in (
        ("Generator", dss.Generators, Profile.CONSTANT),
        ("PVSystem", dss.PVsystems, Profile.PV),
        ("Storage", dss.Storages, Profile.CONSTANT),
    ):
        for name in session.each(source):
            model = int(value("model"))
            if model not in (models := (1, 2, 3, 7) if kind == "Generator" else (1, 2)):
                defects.append(f"{kind}.{name} has model {model}. Use {listing(models)}.")
                continue
            for option in ("balanced", "limitcurrent")[: 1 + (kind != "Generator")]:
                if value(option).lower().startswith(("y", "t")):
                    defects.append(f"{kind}.{name} sets {option}. Set it to no.")
            least, most = float(value("vminpu")), float(value("vmaxpu"))
            if kind == "Storage":
                kva = -complex(float(value("kw")), float(value("kvar")))
            elif model == 3:
                kva, least, most = complex(*dss.CktElement.TotalPowers()[:2]), 0.0, 10.0
            else:
                kva = -complex(source.kW(), source.kvar())
            kva /= dss.CktElement.NumPhases()
            band = 0.0, least, 10.0 if model == 7 else most, 0.0
            is_delta = value("conn").lower().startswith(("d", "ll"))
            for node, back, volts, bus in _phases(dss, float(value("kv")), is_delta=is_delta):
                rest: Any = (
                    *_LAWS[2 if model == 2 else 1],
                    *band,
                    profile,
                    f"{kind.lower()} {name}",
                    bus,
                    model == 7,
                )
                yield _Term(node, back, kva, volts, *rest)
