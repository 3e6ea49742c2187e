"""The constants in the metrics' formulas: the `[metrics]` table of a study."""

from pydantic import BaseModel, ConfigDict, Field


class MetricSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    deviation_band_pu: float = Field(
        0.1, gt=0, description="The width of the band by which voltage_deviation is scaled."
    )
