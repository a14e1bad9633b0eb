"""What a turbine's energy rests on: the wind at its site, and its power curve."""

import math
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator
from scipy.special import log_ndtr

from rotorwatch.models.arrays import Floats
from rotorwatch.models.parameters import Parameters


class WindClimate(Parameters):
    """Weibull wind at hub height. The default is IEC class II: Rayleigh, 8.5 m/s."""

    mean_wind_ms: float = Field(default=8.5, ge=2, le=25)
    weibull_shape: float = Field(default=2.0, ge=0.8, le=10)

    def wind_at(self, scores: Floats | float) -> Floats:
        """The wind in m/s that is as often exceeded as a standard normal score."""
        scale_ms = self.mean_wind_ms / math.gamma(1 + 1 / self.weibull_shape)
        return np.asarray(scale_ms * (-log_ndtr(-scores)) ** (1 / self.weibull_shape))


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
