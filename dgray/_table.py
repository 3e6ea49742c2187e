"""The base of every table of settings."""

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """Unknown keys and values of the wrong type are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
