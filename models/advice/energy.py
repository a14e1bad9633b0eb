"""The yearly energy of a turbine whose power is capped."""

import math
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from rotorwatch.models.parameters import Parameters

HOURS_PER_YEAR = 8766.0


class WindClimate(Parameters):
    """Weibull wind at hub height. The default is IEC class II: Rayleigh, 8.5 m/s."""

    mean_wind_ms: float = Field(default=8.5, ge=2, le=25)
    weibull_shape: float = Field(default=2.0, ge=0.8, le=10)


class PowerCurve(Parameters):
    """Power that grows with the cube of the wind speed from cut-in, up to its rated value."""

    rated_kw: PositiveFloat | None = None
    cut_in_ms: float = Field(default=3.0, gt=0, le=8)
    rated_wind_ms: PositiveFloat = 11.5
    cut_out_ms: PositiveFloat = 25.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.cut_in_ms < self.rated_wind_ms < self.cut_out_ms:
            raise ValueError("cut_in_ms, rated_wind_ms and cut_out_ms must rise in that order")
        return self

    def capacity_factor(self, wind: WindClimate, rating: float = 1.0) -> float:
        """Mean power over rated power, with power capped at `rating` (Griffith et al.'s Mode 1)."""
        edges = np.linspace(self.cut_in_ms, self.cut_out_ms, 2001)
        scale = wind.mean_wind_ms / math.gamma(1 + 1 / wind.weibull_shape)
        probability = -np.diff(np.exp(-((edges / scale) ** wind.weibull_shape)))
        speeds = (edges[:-1] + edges[1:]) / 2
        return float(probability @ np.minimum((speeds / self.rated_wind_ms) ** 3, rating))
