"""The keys of a study's `[operation]` table."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from dgray._util.table import Table
from dgray._util.validation import InvalidKey
from dgray.operation.curtailment import CURTAILMENTS
from dgray.study.schema.fields import Bus, one_of

if TYPE_CHECKING:
    Curtailment = str
else:
    Curtailment = one_of("curtailment", CURTAILMENTS)


class RegulatorTable(Table):
    """A control for a transformer that has a tap changer and none of its own."""

    transformer: Bus = Field(description="Its index among the trafos, or its name in OpenDSS.")
    vm_pu: float = Field(
        ge=0.8, le=1.2, description="The set point, on the side away from the supply."
    )
    band_pu: float = Field(0.02, gt=0, le=0.2, description="The whole width of the dead band.")


class OperationTable(Table):
    taps: Literal["held", "controlled"] = Field(
        "held", description="Whether taps and switched capacitors answer to each plan."
    )
    curtailment: Curtailment = Field(
        "none", description='"pro-rata" or "least": how the new generators give way to the limits.'
    )
    regulators: list[RegulatorTable] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.regulators and self.taps != "controlled":
            raise InvalidKey("regulators", 'they act only with taps = "controlled". Set that.')
        return self
