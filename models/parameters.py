"""The base of every group of parameters that users write."""

from collections.abc import Iterable
from itertools import pairwise

from pydantic import BaseModel, ConfigDict


class Parameters(BaseModel):
    """Frozen, finite, and refusing unknown keys, so that a misspelt setting is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def rises(values: Iterable[float]) -> bool:
    """Whether each value is above the one before."""
    return all(before < after for before, after in pairwise(values))
