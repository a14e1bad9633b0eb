"""The base of every group of parameters that users write."""

from pydantic import BaseModel, ConfigDict


class Parameters(BaseModel):
    """Frozen, finite, and refusing unknown keys, so that a misspelt setting is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
