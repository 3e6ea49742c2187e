"""An OpenDSS model becomes a `FeederModel`."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError, listing, refuse_if_any
from dgray.io.context import ReadContext, check_bus_count
from dgray.io.opendss.coverage import PASSIVE_CLASSES, PROPERTIES
from dgray.io.opendss.demands import build_demands
from dgray.io.opendss.files import read_script
from dgray.io.opendss.inverters import existing_inverters
from dgray.io.opendss.load_models import impose_load_model
from dgray.io.opendss.network import (
    BASE_MVA,
    Network,
    active_nodes,
    delivery_elements,
    source_elements,
)
from dgray.io.opendss.notes import circuit_notes, conductor_notes
from dgray.io.opendss.omissions import omissions
from dgray.io.opendss.open_branches import circuit_listing
from dgray.io.opendss.own_limits import own_voltage_pu
from dgray.io.opendss.repairs import repair_bases, repair_control_mode, repair_frequency
from dgray.io.opendss.rounding import allowances_pu
from dgray.io.opendss.script import Command, Script
from dgray.io.opendss.session import Session, opened, vocabulary
from dgray.io.opendss.switches import closed_ties
from dgray.io.opendss.topology import (
    classify_conductors,
    grounded_levels,
    supplied_nodes,
    voltage_levels,
    walk_by_bus,
)
from dgray.network.grid import Grid, Sources
from dgray.network.model import Conductors, FeederModel

_LONGEST_NAME = 255  # OpenDSS cuts the names of buses there
_PRECISE = 1e-7  # the loosest tolerance of a solution that dgray checks itself against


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
        feeder = None
        while feeder is None:
            with opened(script) as session:
                repairs = (repair_frequency, repair_control_mode)
                if not any(repair(session, script, context.notes) for repair in repairs):
                    context.notes.extend(omissions(session, script, str(path)))
                    feeder = compile_circuit(session, script, str(path), classes)[0]
                    script.switching = circuit_listing(session)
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
    session: Session, script: Script, name: str, classes: dict[str, str], *, with_ties: bool = False
) -> tuple[FeederModel, Network]:
    """`with_ties` gives the grid its open lines too, closed. All else stays as in the file."""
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
    solved = np.append(session.volts(), held)
    if len(unsolved := np.unique(buses[bus_of[~np.isfinite(solved)]])):
        raise InputError(
            f"{name}: OpenDSS finds no finite voltage at bus {listing(unsolved)}. Look for a "
            "rating, voltage or impedance there that is 0 or infinite, or for too much load."
        )
    supplied = supplied_nodes(elements, bus_of, inside)
    level, live = voltage_levels(elements, bus_of, len(buses)), np.zeros(len(buses))
    np.maximum.at(live, bus_of, np.abs(solved))
    notes = repair_bases(session, script, buses, bus_volts, level, live)
    if notes and (not session.solves or dss.Solution.Convergence() > _PRECISE):
        # Without a base, OpenDSS tests a node's change against its own voltage, which on an
        # unused conductor is rounding alone.
        script.commands.append(Command("a base voltage", "buildy"))
        with opened(script) as based:
            feeder, network = compile_circuit(based, script, name, classes, with_ties=with_ties)
        return replace(feeder, notes=(*notes, *feeder.notes)), network
    if not session.solves:
        raise InputError(
            f"{name}: OpenDSS itself finds no solution. Fix the model until `Solve` converges: "
            "look for too much load, or for a load or generator in wye where the feeder has no "
            "ground."
        )
    volts = bus_volts[bus_of]
    if (lacking := supplied & (volts == 0)).any():
        raise InputError(
            f"bus {listing(np.unique(buses[bus_of[lacking]]))} has no base voltage. End the model "
            "with `Set VoltageBases=[...]` and `CalcVoltageBases`."
        )
    number = np.where(supplied, np.cumsum(supplied) - 1, -1)
    solution = solved[supplied] / volts[supplied]
    walk = walk_by_bus(elements, number, bus_of, inside)
    movable = {f"{kind}.{element}" for kind, element, _ in session.controlled}
    ties = closed_ties(script, labels) if with_ties else []
    if with_ties:  # an upgrade may couple phases that the file's line does not
        movable |= {f"line.{name}" for name in session.each(dss.Lines) if not dss.Lines.IsSwitch()}
    ties = [tie for tie in ties if supplied[tie.node[tie.node >= 0]].all()]
    network = Network(elements, number, volts, np.argsort(walk), movable, bus_of, ties)

    defects: list[str] = []
    demands = build_demands(session, number, volts, classes, defects)
    inverters = existing_inverters(
        session, dict(zip(buses.tolist(), bus_volts, strict=True)), defects
    )
    refuse_if_any(name, list(dict.fromkeys(defects)))
    assert demands.laws is not None
    with_demand = np.flatnonzero(np.isin(number, [*demands.node, *demands.laws.back]) & supplied)
    vm_pu = np.abs(solved) / np.where(supplied, volts, np.inf)
    is_phase, is_unused = classify_conductors(elements, vm_pu, with_demand)
    is_phase, is_grounded = is_phase[supplied], grounded_levels(elements, level[bus_of])[level]
    allowed = allowances_pu(session)
    is_phase[number[inside]] = False
    phases = np.full((len(buses), 3), -1)
    for node in sorted(np.flatnonzero(supplied[: len(labels)]), key=labels.__getitem__):
        row = phases[bus_of[node]]
        if is_phase[number[node]] and row[2] < 0:
            row[(row >= 0).sum()] = number[node]
    is_floating = ~is_grounded[bus_of[supplied]][demands.node] & (demands.laws.back < 0)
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
        inverters=tuple(it for it in inverters if it.element in demands.element),
        solution=solution,
    )
    position = {label: n for n, label in enumerate(labels)}
    listed = np.array([position[it.lower()] for it in dss.Circuit.AllNodeNames()])
    names, node = np.array(labels)[listed], np.where(is_unused, -1, number)[listed]
    allowance = np.array([allowed[it] for it in names.tolist()])
    is_dead = (phases[bus_of[listed], 0] >= 0) & ~(is_phase[node] & (node >= 0))
    notes += circuit_notes(session, elements, buses[phases[:, 0] < 0])
    notes += conductor_notes(names, np.where(node < 0, 0, allowance), is_dead, demands, is_floating)
    feeder = FeederModel(
        name=name,
        buses=buses,
        notes=tuple(notes),
        grid=grid,
        bus_node=phases[:, 0],
        bus_kv=bus_volts * math.sqrt(3) / 1000,
        bus_xy=bus_xy,
        branch_elements=network.names,
        element_counts={"bus": len(buses), "node": len(labels), **counts},
        source=script,
        own_voltage_pu=own_voltage_pu(session, script, len(buses)),
        conductors=Conductors(names, bus_of[listed], node, is_grounded[bus_of[listed]], allowance),
    )
    return feeder, network


def _check_circuit(session: Session, name: str) -> dict[str, int]:
    """Refuse what cannot be modelled, and count the rest."""
    dss, counts, defects = session.dss, Counter[str](), []
    for element in dss.Circuit.AllElementNames():
        kind = element.partition(".")[0].lower()
        if kind in PROPERTIES:
            counts[kind] += 1
        elif kind not in PASSIVE_CLASSES:
            dss.Circuit.SetActiveElement(element)
            if dss.CktElement.Enabled():
                defects.append(f"{element}: dgray does not model this class. Disable or remove it.")
    for source in session.each(dss.Vsources):
        if (active_nodes(dss)[0] < 0).any() or (active_nodes(dss)[1] >= 0).any():
            defects.append(f"Vsource.{source} does not lie between phases and ground. Remove bus2.")
    for bus in dict.fromkeys(node.rpartition(".")[0] for node in dss.Circuit.AllNodeNames()):
        if len(bus.encode()) > _LONGEST_NAME:
            defects.append(f"bus {bus[:20]}... has over {_LONGEST_NAME} characters. Rename it.")
    if dss.Solution.Year():
        defects.append("`Set Year` makes the loads grow. Use `Set LoadMult` instead.")
    if dss.Solution.LoadModel() != 1:
        defects.append(
            "`Set LoadModel=Admittance` is not modelled. Give the loads model=2 instead."
        )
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
