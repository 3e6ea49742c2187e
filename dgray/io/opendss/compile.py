"""An OpenDSS model becomes a `FeederModel`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray._util.errors import InputError, listing, refuse_if_any
from dgray.io.context import ReadContext, check_bus_count
from dgray.io.opendss.demands import build_demands
from dgray.io.opendss.load_models import impose_load_model
from dgray.io.opendss.network import (
    BASE_MVA,
    DELIVERY,
    Element,
    Network,
    active_nodes,
    delivery_elements,
    source_elements,
)
from dgray.io.opendss.rounding import AGREEMENT_PU
from dgray.io.opendss.script import Script, read_script
from dgray.io.opendss.session import Session, opened, vocabulary
from dgray.network.grid import Grid, Sources
from dgray.network.model import Conductors, FeederModel
from dgray.network.topology import components, walk_from_supply

_MODELLED = (*DELIVERY, "vsource", "load", "generator", "pvsystem", "regcontrol", "capcontrol")
_WITHOUT_EFFECT = ("monitor", "energymeter", "sensor", "fuse", "relay", "recloser", "swtcontrol")
# Below this a node is a neutral, or live only through its neighbours' capacitance.
_LEAST_PHASE_PU = 0.3


def read_opendss(
    path: Path,
    context: ReadContext,
    load_model: str | None,
    load_classes: Mapping[str, Sequence[Any]] | None,
) -> FeederModel:
    script = read_script(path, context, vocabulary())
    context.note_unused()
    try:
        classes = impose_load_model(script, load_model, load_classes, context.notes)
        with opened(script) as session:
            feeder = compile_circuit(session, script, str(path), classes)[0]
    except InputError as error:
        if str(error).startswith((str(path), *context.hashes)):
            raise
        raise InputError(f"{path}: {error}") from None
    return replace(
        feeder,
        notes=(*context.notes, *feeder.notes),
        input_hashes=context.hashes,
        load_model=load_model,
    )


def compile_circuit(
    session: Session, script: Script, name: str, classes: dict[str, str]
) -> tuple[FeederModel, Network]:
    dss = session.dss
    counts = _check_circuit(session, name)
    buses = np.char.lower(dss.Circuit.AllBusNames())
    check_bus_count(len(buses), name)
    place = {bus: n for n, bus in enumerate(buses.tolist())}
    labels = [it.lower() for it in dss.Circuit.YNodeOrder()]
    bus_of = np.array([place[it.rpartition(".")[0]] for it in labels])
    bus_volts, bus_xy = _bases_and_places(dss, len(buses))

    sources, held = source_elements(session, len(labels))
    elements = sources + delivery_elements(session)
    inside, terminals = np.hstack([it.node for it in sources])
    bus_of = np.append(bus_of, bus_of[terminals])
    volts, solved = bus_volts[bus_of], np.append(session.volts(), held)
    supplied = _supplied(elements, solved, inside)
    if (lacking := supplied & (volts == 0)).any():
        raise InputError(
            f"bus {listing(np.unique(buses[bus_of[lacking]]))} has no base voltage. End the model "
            "with `Set VoltageBases=[...]` and `CalcVoltageBases`."
        )
    number = np.where(supplied, np.cumsum(supplied) - 1, -1)
    solution = solved[supplied] / volts[supplied]
    walk = _walk(elements, number, bus_of, inside)
    movable = {f"{kind}.{element}" for kind, element, _ in session.controlled}
    network = Network(elements, number, volts, np.argsort(walk), movable)

    is_phase = np.abs(solution) > _LEAST_PHASE_PU
    is_phase[number[inside]] = False
    phases = np.full((len(buses), 3), -1)
    for node in sorted(np.flatnonzero(supplied[: len(labels)]), key=labels.__getitem__):
        row = phases[bus_of[node]]
        if is_phase[number[node]] and row[2] < 0:
            row[(row >= 0).sum()] = number[node]
    defects: list[str] = []
    demands = build_demands(session, number, volts, classes, defects)
    refuse_if_any(name, list(dict.fromkeys(defects)))
    slack, nothing = number[inside], np.empty(0)
    grid = Grid(
        base_mva=BASE_MVA,
        shunt=np.zeros(len(solution), complex),
        bus_count=is_phase.astype(np.int64),
        walk=walk,
        branches=network.branches,
        demands=demands,
        sources=Sources(slack, solution[slack], slack[:0], nothing, nothing, nothing),
        is_rated=bool(np.isfinite(network.branches.rated_current).any()),
        phases=phases,
        solution=solution,
        solution_precision=session.precision.pu,
    )
    position = {label: n for n, label in enumerate(labels)}
    listed = np.array([position[it.lower()] for it in dss.Circuit.AllNodeNames()])
    feeder = FeederModel(
        name=name,
        buses=buses,
        notes=tuple(_notes(session, elements, buses[phases[:, 0] < 0])),
        grid=grid,
        bus_node=phases[:, 0],
        bus_kv=bus_volts * math.sqrt(3) / 1000,
        bus_xy=bus_xy,
        branch_elements=network.names,
        element_counts={"bus": len(buses), "node": len(labels), **counts},
        source=script,
        conductors=Conductors(np.array(labels)[listed], bus_of[listed], number[listed]),
    )
    return feeder, network


def _check_circuit(session: Session, name: str) -> dict[str, int]:
    """Refuse what cannot be modelled, and count the rest."""
    dss, counts, defects = session.dss, Counter[str](), []
    for element in dss.Circuit.AllElementNames():
        kind = element.partition(".")[0].lower()
        if kind in _MODELLED:
            counts[kind] += 1
        elif kind not in _WITHOUT_EFFECT:
            dss.Circuit.SetActiveElement(element)
            if dss.CktElement.Enabled():
                defects.append(f"{element}: dgray does not model this class. Disable or remove it.")
    for source in session.each(dss.Vsources):
        if (active_nodes(dss)[0] < 0).any() or (active_nodes(dss)[1] >= 0).any():
            defects.append(f"Vsource.{source} does not lie between phases and ground. Remove bus2.")
    if dss.Solution.Year():
        defects.append("`Set Year` makes the loads grow. Use `Set LoadMult` instead.")
    if dss.Solution.LoadModel() != 1:
        defects.append(
            "`Set LoadModel=Admittance` is not modelled. Give the loads model=2 instead."
        )
    if not defects and not session.solves:
        defects.append("OpenDSS itself finds no solution. Fix the model until `Solve` converges.")
    refuse_if_any(name, defects)
    return counts


def _bases_and_places(dss: Any, count: int) -> tuple[Floats, Floats]:
    volts, xy = np.zeros(count), np.full((count, 2), np.nan)
    for bus in range(count):
        dss.Circuit.SetActiveBusi(bus)
        volts[bus] = 1000 * dss.Bus.kVBase()
        if dss.Bus.Coorddefined():
            xy[bus] = dss.Bus.X(), dss.Bus.Y()
    return volts, xy


def _joined(elements: list[Element]) -> Ints:
    """Pairs of nodes with an admittance between them."""
    pairs = np.vstack([it.node.ravel()[np.argwhere(np.triu(it.siemens, 1))] for it in elements])
    return pairs[pairs.min(axis=1) >= 0]


def _supplied(elements: list[Element], volts: Complexes, inside: Ints) -> Any:
    part = components(len(volts), _joined(elements))
    return np.isin(part, part[inside])


def _walk(elements: list[Element], number: Ints, bus_of: Ints, inside: Ints) -> Ints:
    """Bus by bus from the sources, so that a bus's nodes stay together."""
    pairs = _joined(elements)
    pairs = pairs[number[pairs[:, 0]] >= 0]
    buses, place = np.unique(bus_of[number >= 0], return_inverse=True)
    ends = np.unique(place[number[pairs]], axis=0)
    roots = np.unique(place[number[inside]])
    rank = np.argsort(walk_from_supply(len(buses), ends, np.ones(len(ends)), roots))
    return np.lexsort((~np.isin(np.arange(len(place)), number[inside]), rank[place]))


def _notes(session: Session, elements: list[Element], unsupplied: Any) -> list[str]:
    notes = []
    if session.controlled:
        notes.append(
            "Regulator taps and capacitors are held where their controls put them without new "
            "units, step by step. dgray verify lets them move."
        )
    if not session.controls_settled:
        notes.append("The controls do not settle in OpenDSS. Their last state is held.")
    if (precision := session.precision).pu > AGREEMENT_PU:
        notes.append(
            f"Node {precision.node} has next to no ground, so rounding may move OpenDSS's voltage "
            f"there by {precision.pu:.1g} pu, and checks against OpenDSS allow that much. Raise "
            "ppm_antifloat on its transformer for a stricter check."
        )
    if unrated := sum(it.has_default_rating for it in elements):
        notes.append(
            f"{unrated:,} lines have OpenDSS's default of 400 A and count as unrated. "
            "Give them normamps and emergamps to hold them to a limit."
        )
    if len(unsupplied):
        notes.append(f"Bus {listing(unsupplied)} has no supply and is left out, with its loads.")
    return notes
