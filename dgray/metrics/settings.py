"""The constants in the metrics' formulas: the `[metrics]` table of a study."""

from typing import Annotated, Literal

from pydantic import Field

from dgray._util.table import Table

Weight = Annotated[float, Field(ge=0, description="The index's weight; 0 leaves it out.")]


class PerformanceWeights(Table):
    ilp: Weight = 0.40
    ilq: Weight = 0.20
    ic: Weight = 0.25
    ivd: Weight = 0.15


class MofWeights(Table):
    ilp: Weight = 0.30
    ilq: Weight = 0.20
    ic: Weight = 0.25
    ivd: Weight = 0.10
    isc: Weight = 0.15


class FuzzySettings(Table):
    indices: list[Literal["ilp", "ilq", "vdi", "oei", "ivd", "ic", "isc"]] = Field(
        ["ilp", "ilq", "vdi", "oei"], min_length=1, description="The indices in the sum."
    )
    full_at: float = Field(1.25, gt=0, description="The value whose membership is 1.")


class MetricSettings(Table):
    deviation_band_pu: float = Field(
        0.1, gt=0, description="The width of the band by which voltage_deviation is scaled."
    )
    tariff_per_mwh: float = Field(44.5, gt=0, description="The price of energy from the grid.")
    dg_cost_per_mwh: float = Field(46.0, ge=0, description="The price of energy from the units.")
    subtransient_pu: float = Field(
        0.2, gt=0, description="A unit's subtransient reactance, on its own rating."
    )
    source_fault_mva: float | None = Field(
        None, gt=0, description="The external grid's fault level. Absent: as the feeder says."
    )
    source_rx: float | None = Field(
        None, ge=0, description="The external grid's R/X. Absent: as the feeder says, else 0.1."
    )
    intake_base_mva: float | None = Field(
        None, gt=0, description="The base of weighted_mof's intake. Absent: the feeder's."
    )
    performance_index: PerformanceWeights = PerformanceWeights()
    weighted_mof: MofWeights = MofWeights()
    fuzzy_mof: FuzzySettings = FuzzySettings()
