"""A study's load model, as edits to the circuit, so that OpenDSS and dgray both follow it."""

from collections.abc import Mapping, Sequence
from typing import Any

from dgray._util.errors import InputError, listing, suggest
from dgray.io.opendss.script import Command, Script
from dgray.io.opendss.session import opened
from dgray.network.load_models import DEALT_CLASSES, EXPONENTS


def impose_load_model(
    script: Script,
    load_model: str | None,
    load_classes: Mapping[str, Sequence[Any]] | None,
    notes: list[str],
) -> dict[str, str]:
    """Add the edits to `script`. Returns each load's class, if it has one."""
    if load_model is None and load_classes is None:
        return {}
    with opened(script) as session:
        dss = session.dss
        buses = [it.lower() for it in dss.Circuit.AllBusNames()]
        bus_of = {
            name: dss.CktElement.BusNames()[0].partition(".")[0].lower()
            for name in session.each(dss.Loads)
        }
    class_at = _given(load_classes or {}, set(buses))
    if load_model == "mixed" and load_classes is None:
        notes.append(f"{', '.join(DEALT_CLASSES)} loads are dealt out in bus order.".capitalize())
        loaded = sorted(set(bus_of.values()), key={it: n for n, it in enumerate(buses)}.__getitem__)
        class_at = {bus: DEALT_CLASSES[n % len(DEALT_CLASSES)] for n, bus in enumerate(loaded)}
    is_mixed = load_model in (None, "mixed")
    if is_mixed and (lacking := sorted(set(bus_of.values()) - class_at.keys())):
        raise InputError(f"load_classes: the loads at bus {listing(lacking)} have none. Add them.")
    for name, bus in bus_of.items():
        alpha, beta = EXPONENTS[class_at[bus] if is_mixed else str(load_model)]
        law = f"model=4 cvrwatts={alpha} cvrvars={beta} vlowpu=0 vminpu=0.01 vmaxpu=10"
        script.commands.append(Command("feeder.load_model", f'edit "load.{name}" {law}'))
    return {f"load {name}": class_at.get(bus, "") for name, bus in bus_of.items()}


def _given(buses_of: Mapping[str, Sequence[Any]], known: set[str]) -> dict[str, str]:
    class_at: dict[str, str] = {}
    for name, listed in buses_of.items():
        buses = {str(bus).lower() for bus in listed}
        if name not in EXPONENTS:
            raise InputError(f"there is no load class {name!r}. {suggest(name, EXPONENTS)}")
        if unknown := sorted(buses - known):
            raise InputError(f"load_classes.{name}: there is no bus {listing(unknown)}. Remove it.")
        if twice := sorted(class_at.keys() & buses):
            raise InputError(f"load_classes: bus {listing(twice)} has two classes. Give it one.")
        class_at |= dict.fromkeys(buses, name)
    return class_at
