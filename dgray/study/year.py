"""A study's profiles on one calendar, scaled, and assigned to the feeder's elements."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from dgray._arrays import Bools, Floats, Ints, frozen
from dgray._errors import InputError, listing
from dgray._text import locate
from dgray.feeder.model import Demands, Feeder, Follows
from dgray.profiles.align import common_year
from dgray.profiles.builtin import BUILTIN_UTC_OFFSET, builtin_year
from dgray.profiles.periods import HOURS_PER_YEAR, PROFILES
from dgray.profiles.read import read_series
from dgray.profiles.series import Series
from dgray.profiles.simbench import simbench_year
from dgray.study.load import blaming
from dgray.study.schema import Study
from dgray.study.time_schema import MW_PER_UNIT, ProfileTable, TimeTable


@dataclass(frozen=True, eq=False)
class Year:
    values: Floats  # (step, profile)
    names: list[str]
    demands: Demands  # the feeder's, each following its profile
    notes: list[str]
    input_hashes: dict[str, str]


@dataclass
class _Draft:
    feeder: Feeder
    steps_per_hour: int
    columns: dict[str, Floats] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.demands = self.feeder._grid.demands
        self.p_follows, self.q_follows = self.demands.follows.copy(), self.demands.follows.copy()
        self.table = np.array([name.partition(" ")[0] for name in self.demands.element], str)

    def number(self, name: str, values: Floats) -> int:
        self.columns[name] = values
        return list(self.columns).index(name)

    def assign(self, terms: Bools, name: str, values: Floats) -> None:
        self.p_follows[terms] = self.q_follows[terms] = self.number(name, values)

    def nominal_mw(self, terms: Bools) -> float:
        return abs(float(self.demands.power[terms].real.sum())) * self.feeder._grid.base_mva

    def finish(self, input_hashes: dict[str, str]) -> Year:
        """A term whose P and Q follow different profiles becomes two."""
        split = np.flatnonzero(self.p_follows != self.q_follows)
        demands = self.demands.take(np.append(np.arange(len(self.p_follows)), split))
        power = demands.power.copy()
        power.imag[split], power.real[len(self.p_follows) :] = 0, 0
        follows = np.append(self.p_follows, self.q_follows[split])
        values = frozen(np.column_stack(list(self.columns.values())))
        demands = replace(demands, power=power, follows=follows)
        return Year(values, list(self.columns), demands, self.notes, input_hashes)


def build_year(study: Study, time: TimeTable, feeder: Feeder) -> Year:
    """The more specific profile wins: by bus, by class, the study's own, the feeder's, built in."""
    tables, files = dict(time.profiles()), {}
    for key, table in tables.items():
        with blaming(study, f"time.{key}"):
            path = locate(table.file, study._folder)
            files[key] = read_series(path, table.column, table, every_column=key.endswith("by_bus"))
    own = feeder._profiles if time.feeder_profiles else {}
    finest = min([15 if own else 60, *(series.step_minutes for series in files.values())])
    minutes = time.step_minutes or (15 if finest < 30 else 30 if finest < 60 else 60)
    draft = _Draft(feeder, 60 // minutes)
    offsets = [it.utc_offset_hours for it in files.values() if it.utc_offset_hours is not None]
    zone = offsets[0] if offsets else BUILTIN_UTC_OFFSET

    builtin = np.roll(builtin_year(), 24 * 182 * (time.hemisphere == "south"), axis=0)
    for name, values in zip(PROFILES, builtin.repeat(draft.steps_per_hour, axis=0).T, strict=True):
        draft.number(name, values)
    if own:
        with blaming(study, "time.feeder_profiles"):
            _assign_simbench(draft, own, replaced=set(tables))
    if time.existing_generation == "constant":
        draft.assign(~draft.demands.is_load, "constant", draft.columns["constant"])
    for key in sorted(tables, key=lambda key: key.endswith("by_bus")):
        with blaming(study, f"time.{key}"):
            values, notes = common_year(
                files[key], draft.steps_per_hour, utc_offset_hours=zone, year=tables[key].year
            )
            how = _assign_file(draft, key, tables[key], files[key], values)
        draft.notes += [f"time.{key}: {note}" for note in (*files[key].notes, *notes, how)]
    _note_defaults(draft, study, tables)
    return draft.finish({tables[key].file: series.sha256 for key, series in files.items()})


def _assign_file(
    draft: _Draft, key: str, table: ProfileTable, series: Series, values: Floats
) -> str:
    """Scale a file's columns and hand them to their elements. Returns how they were scaled."""
    demands = draft.demands
    if key.endswith("by_bus"):
        kind = (
            demands.is_load
            if key == "load_by_bus"
            else np.isin(draft.table, ("sgen", "gen", "generator", "pvsystem"))
        )
        for bus, name, column in zip(
            _buses(series, draft.feeder), series.names, values.T, strict=True
        ):
            if (terms := kind & (demands.bus == bus)).any():
                draft.assign(
                    terms, f"{key}.{bus}", _scaled(column, table, name, draft.nominal_mw(terms))
                )
            elif column.any():
                raise InputError(
                    f"column {name!r} is for bus {bus}, which has no {key.split('_')[0]} in the "
                    "feeder to scale. Add it to the feeder, or remove the column."
                )
        return f"{len(series.names)} buses, each {_scaling_in_words(table, 'its peak')}."
    terms = demands.is_load & (demands.follows != Follows.CONSTANT)
    if key.startswith("load_by_class"):
        terms &= demands.load_class == key.rpartition(".")[2]
        if not terms.any():
            raise InputError("no load has this class. Give feeder.load_classes, or remove it.")
    scaled = _scaled(values[:, 0], table, series.names[0], draft.nominal_mw(terms))
    if key in PROFILES:
        draft.number(key, scaled)
    else:
        draft.assign(terms, key, scaled)
    return f"{series.names[0]!r} is {_scaling_in_words(table, f'its peak, {values.max():g}')}."


def _scaled(values: Floats, table: ProfileTable, name: str, nominal_mw: float) -> Floats:
    if table.unit is not None:
        if not nominal_mw:
            raise InputError(f"{name!r} is absolute, and the feeder has no power there to scale.")
        return values * MW_PER_UNIT[table.unit] / nominal_mw
    if table.rated is None and values.max() <= 0 and values.any():
        raise InputError(f"{name!r} has no value above zero. Give loads and outputs as positive.")
    return values / (table.rated or values.max() or 1)


def _scaling_in_words(table: ProfileTable, peak: str) -> str:
    if table.unit is not None:
        return f"taken as absolute power in {table.unit}"
    return f"divided by {peak if table.rated is None else f'the rated {table.rated:g}'}"


def _buses(series: Series, feeder: Feeder) -> list[int | str]:
    """The bus that each column's header names: `12`, `bus 12`, `Bus_12 (kW)`."""
    known, buses = {str(bus): bus for bus in feeder.buses.tolist()}, []
    for name in series.names:
        numbers = re.findall(r"\d+", name.removesuffix(".0"))
        label = str(int(numbers[0])) if len(numbers) == 1 else name
        bus = known.get(name.lower(), known.get(label))
        if bus is None or bus in buses:
            fault = "names no bus of the feeder" if bus is None else f"is the second for bus {bus}"
            raise InputError(f"{series.source}: column {name!r} {fault}. Give each bus one column.")
        buses.append(bus)
    return buses


def _assign_simbench(draft: _Draft, own: dict[str, dict[str, Floats]], replaced: set[str]) -> None:
    """Elements follow the profile that they name, unless the study gives one of its own."""
    demands, used = draft.demands, 0
    free = ~np.isin(demands.follows, [Follows[key.upper()] for key in replaced & set(PROFILES)])
    for name in np.unique(demands.profile[free & (demands.profile != "")]).tolist():
        for is_load, kind in ((True, "load"), (False, "generation")):
            terms = free & (demands.profile == name) & (demands.is_load == is_load)
            wanted = (f"{name}_pload", f"{name}_qload") if is_load else (name, name)
            if not terms.any():
                continue
            if not set(wanted) <= own[kind].keys():
                raise InputError(
                    f"{listing(np.unique(demands.element[terms]))} names the profile {name!r}, "
                    "which the feeder lacks. Add it, or set this key to false."
                )
            for follows, column in zip((draft.p_follows, draft.q_follows), wanted, strict=True):
                values = simbench_year(own[kind][column], draft.steps_per_hour)
                follows[terms] = draft.number(f"feeder.{column}", values)
            used += 1
    if used:
        draft.notes.append(f"Loads and generators follow {used} of the feeder's own profiles.")


def _note_defaults(draft: _Draft, study: Study, given: dict[str, ProfileTable]) -> None:
    followed = {PROFILES[number] for number in draft.p_follows if number < len(PROFILES)}
    if weather := sorted(followed & {"pv", "wind"}):
        draft.notes.append(
            f"Existing generators follow the {' and '.join(weather)} profile, with their power in "
            "the feeder as their rating."
        )
    if builtin := sorted((followed | set(study.units.technology)) - {"constant", *given}):
        draft.notes.append(
            f"Built-in profiles (SimBench, Germany) stand in for: {listing(builtin)}."
        )


def hour_of(year: Year, steps: Ints) -> Floats:
    """Hours since 1 January, 00:00."""
    return steps.astype(float) * (HOURS_PER_YEAR / len(year.values))
