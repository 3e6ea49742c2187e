"""The keys of a study file."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    WithJsonSchema,
    create_model,
    field_serializer,
    field_validator,
    model_validator,
)

from dgray._errors import listing, suggest
from dgray._table import Table
from dgray.feeder.load_models import LOAD_MODELS
from dgray.metrics.settings import MetricSettings
from dgray.metrics.table import METRICS, find_metrics
from dgray.search.algorithms import ALGORITHMS
from dgray.search.algorithms.base import PopulationSize
from dgray.search.migration import TOPOLOGIES
from dgray.study.faults import KeyFault
from dgray.study.time_schema import TimeTable

STUDY_FORMAT = 1
MOST_EVALUATIONS = 10**10


def _one_of(what: str, choices: Any) -> Any:
    def check(name: str) -> str:
        if name not in choices:
            raise ValueError(f"there is no {what} {name!r}. {suggest(name, choices)}")
        return name

    return Annotated[str, AfterValidator(check), WithJsonSchema({"enum": list(choices)})]


def _one_or_more(item: Any) -> Any:
    as_list = BeforeValidator(
        lambda value: value if isinstance(value, list) else [value],
        json_schema_input_type=item | list[item],
    )
    return Annotated[list[item], Field(min_length=1), as_list]


def _distinct(items: list[Any]) -> list[Any]:
    if len(set(items)) < len(items):
        repeated = dict.fromkeys(item for n, item in enumerate(items) if item in items[:n])
        raise ValueError(f"{listing(repeated)} is listed twice. List each once.")
    return items


def _is_bus(bus: object) -> object:
    if type(bus) not in (int, str):
        raise ValueError(f"it is {bus!r}. Give a whole number, or a name in quotes.")
    return bus


if TYPE_CHECKING:
    Levels = list[float]
    PhaseCounts = list[int]
    LoadModel = str
    Topology = str
    Technologies = list[str]
    AlgorithmNames = list[str]
else:
    Levels = _one_or_more(Annotated[float, Field(gt=0)])
    PhaseCounts = _one_or_more(Annotated[int, Field(ge=1, le=3)])
    LoadModel = _one_of("load model", LOAD_MODELS)
    Topology = _one_of("topology", TOPOLOGIES)
    Technologies = _one_or_more(_one_of("technology", ("constant", "pv", "wind")))
    AlgorithmNames = _one_or_more(_one_of("algorithm", ("auto", *ALGORITHMS)))

Objective = Annotated[Any, WithJsonSchema({"enum": list(METRICS)})]
Bus = Annotated[Any, AfterValidator(_is_bus), WithJsonSchema({"type": ["integer", "string"]})]
Buses = Annotated[list[Bus], Field(min_length=1), AfterValidator(_distinct)]


class FeederTable(Table):
    source: Annotated[Any, WithJsonSchema({"type": "string"})] = Field(
        description="A built-in's name, or a path relative to the study file."
    )
    load_model: LoadModel | None = Field(
        None, description="How loads depend on voltage. Absent: as the source says."
    )
    reactive_limits: bool | None = Field(
        None,
        description="Whether generators keep their reactive limits. Absent: as the source says.",
    )
    load_classes: dict[str, list[Bus]] | None = Field(
        None, description="The buses of each class, for the mixed model or for profiles."
    )
    base_mva: float | None = Field(None, gt=0, description="For a file that gives none.")
    base_kv: float | None = Field(None, gt=0, description="For a file that gives none.")
    decimal: Literal[".", ","] | None = Field(None, description="For tables that leave it open.")

    @field_validator("source")
    @classmethod
    def _is_name_or_net(cls, source: object) -> object:
        if not (isinstance(source, str) and source) and type(source).__name__ != "pandapowerNet":
            raise ValueError(f"it is {source!r}. Give a built-in's name or a path, in quotes.")
        return source

    @field_serializer("source", when_used="json")
    def _name(self, source: object) -> str:
        return source if isinstance(source, str) else "<pandapowerNet>"


class UnitsTable(Table):
    count: Annotated[int, Field(ge=1)] | Literal["all", "free"] = Field(
        description='The number of units, on distinct buses. "all": one at every candidate bus. '
        '"free": the search decides.'
    )
    min_mw: float = Field(0.0, ge=0, description="The least size of a unit.")
    max_mw: float | None = Field(
        None, gt=0, description="The largest size of a unit. Absent: the sum of the positive loads."
    )
    step_mw: float | None = Field(
        None, ge=1e-9, description="Sizes are multiples of this. Absent: any size."
    )
    buses: Buses | Literal["low-voltage"] | None = Field(
        None,
        description='The candidate buses. "low-voltage": those lowest in the base case. '
        "Absent: every supplied bus but the slack; in OpenDSS, the three-phase primary buses.",
    )
    kv: Levels | None = Field(
        None, description="Candidates only at these rated voltages, line to line."
    )
    phases: PhaseCounts | None = Field(
        None, description="In OpenDSS: candidates only with so many phases."
    )
    single_phase: bool = Field(
        False, description="In OpenDSS: each unit is on one phase, which the search chooses."
    )
    low_voltage_share: float = Field(
        0.3, gt=0, le=1, description='The share of the buses that "low-voltage" takes.'
    )
    power_factor: Annotated[float, Field(gt=0, le=1)] | Literal["free"] = Field(
        1.0, description='Below 1 a unit supplies reactive power; "free" optimises it.'
    )
    min_power_factor: float = Field(
        0.8, gt=0, le=1, description='With "free": the lowest, supplying or absorbing.'
    )
    q_mvar: list[float] | None = Field(
        None,
        description='With "free": the least and most reactive power, in place of min_power_factor.',
    )
    technology: Technologies = Field(["constant"], description="The profile that the units follow.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.max_mw is not None and self.min_mw > self.max_mw:
            raise KeyFault("min_mw", f"{self.min_mw} is above max_mw, {self.max_mw}. Lower it.")
        if isinstance(self.buses, list) and (self.kv or self.phases):
            raise KeyFault("buses", "kv and phases choose among all buses. Give them or a list.")
        if self.q_mvar is not None and self.power_factor != "free":
            raise KeyFault("q_mvar", 'it needs power_factor = "free". Set that, or remove it.')
        if self.q_mvar is not None and (len(self.q_mvar) != 2 or self.q_mvar[0] > self.q_mvar[1]):
            raise KeyFault("q_mvar", f"it is {self.q_mvar}. Give the least and then the most.")
        if len(self.technology) not in (1, self.count):
            raise KeyFault(
                "technology",
                f"it lists {len(self.technology)} for count = {self.count}. "
                "Give one technology for all units, or one for each.",
            )
        return self


class LimitsTable(Table):
    voltage_pu: list[float] = Field([0.90, 1.05], description="The lowest and highest voltage.")
    loading_percent: float = Field(
        100.0, gt=0, allow_inf_nan=True, description="The highest loading; inf turns it off."
    )
    penetration: float | None = Field(
        None, gt=0, description="The most DG capacity, over the total load. Absent: no cap."
    )
    unbalance_percent: float | None = Field(
        None, gt=0, description="In OpenDSS: the highest voltage unbalance. Absent: no limit."
    )
    existing_violations: Literal["mend", "no-worse"] = Field(
        "mend", description="Whether a plan must mend a limit that the feeder already breaks."
    )

    @field_validator("voltage_pu")
    @classmethod
    def _is_band(cls, band: list[float]) -> list[float]:
        if len(band) != 2 or not 0 <= band[0] < band[1] or band[0] > 2:
            raise ValueError(
                f"it is {band}. Give the lowest and then the highest voltage in per unit, "
                "such as [0.95, 1.05]."
            )
        return band

    @field_validator("loading_percent", mode="before")
    @classmethod
    def _reads_inf(cls, percent: object) -> object:
        return math.inf if percent == "inf" else percent

    @field_serializer("loading_percent", when_used="json")
    def _writes_inf(self, percent: float) -> float | str:
        """JSON has no infinity."""
        return "inf" if math.isinf(percent) else percent


class MigrationTable(Table):
    topology: Topology = Field("ring", description="Which islands send to which.")
    migrants: int | None = Field(
        None,
        ge=0,
        description="The plans sent at each exchange. Absent: 5, or with auto the whole front.",
    )
    epochs: int | None = Field(
        None,
        ge=1,
        le=10_000,
        description="The stretches between exchanges. Absent: from 4 to 100, by the budget.",
    )


class _SearchKeys(Table):
    objectives: list[Objective] = Field(
        ["loss_mw", "voltage_deviation"], min_length=1, description="The metrics to minimise."
    )
    algorithm: AlgorithmNames = Field(
        ["auto"], description="A name, or a list that is dealt out to the islands."
    )
    islands: int = Field(4, ge=1, le=1024, description="The searches that run side by side.")
    evaluations: int = Field(
        20_000, ge=1, le=MOST_EVALUATIONS, description="The plans evaluated, over all islands."
    )
    seed: int = Field(1, ge=0, lt=2**63, description="The same seed gives the same front.")
    population: PopulationSize | None = Field(
        None, description="Members on each island. Absent: each algorithm's own default."
    )
    front_size: int = Field(100, ge=1, le=10_000, description="The most plans in the result.")
    local_search: bool = Field(True, description="For auto: use a model of the feeder.")
    stop_early: bool = Field(True, description="For auto: stop when the front no longer improves.")
    migration: MigrationTable = MigrationTable()

    @field_validator(
        "objectives", mode="before", json_schema_input_type=Objective | list[Objective]
    )
    @classmethod
    def _are_metrics(cls, objectives: Any) -> list[Any]:
        objectives = objectives if isinstance(objectives, list) else [objectives]
        find_metrics(objectives)
        _distinct([it for it in objectives if isinstance(it, str)])
        return objectives

    @field_serializer("objectives", when_used="json")
    def _names(self, objectives: list[Any]) -> list[str]:
        return list(find_metrics(objectives))

    @model_validator(mode="before")
    @classmethod
    def _an_island_for_each_algorithm(cls, keys: Any) -> Any:
        names = keys.get("algorithm") if isinstance(keys, dict) else None
        if isinstance(names, list) and len(names) > cls.model_fields["islands"].default:
            return {"islands": len(names), **keys}
        return keys

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(self.algorithm) > self.islands:
            raise KeyFault(
                "islands",
                f"{self.islands} is too few for the {len(self.algorithm)} algorithms listed. "
                "Raise it, or list fewer.",
            )
        if "vm_min_pu" in self.objectives:
            raise KeyFault(
                "objectives",
                "objectives are minimised, so vm_min_pu would seek the worst voltage. "
                "Use voltage_deviation, or set limits.voltage_pu.",
            )
        return self


if TYPE_CHECKING:
    SearchTable = _SearchKeys
else:
    SearchTable = create_model(
        "SearchTable",
        __base__=_SearchKeys,
        __module__=__name__,
        **{name: (it.settings_type, it.settings_type()) for name, it in ALGORITHMS.items()},
    )


class Study(Table):
    """A checked study. `dgray.load_study` makes one; its attributes are the file's tables."""

    format_version: int = Field(STUDY_FORMAT, ge=1, description="The version of these keys.")
    feeder: FeederTable
    units: UnitsTable
    limits: LimitsTable = LimitsTable()
    time: TimeTable | None = None
    metrics: MetricSettings = MetricSettings()
    search: SearchTable = SearchTable()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.time and self.time.mode == "hourly" and isinstance(self.units.count, str):
            raise KeyFault("time.mode", '"hourly" elects a number of sites. Give units.count one.')
        return self

    _name: str = PrivateAttr("the study")
    _folder: Path = PrivateAttr(default_factory=Path)
    _lines: dict[str, int] = PrivateAttr(default_factory=dict)
    _input_hashes: dict[str, str] = PrivateAttr(default_factory=dict)
