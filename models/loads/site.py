"""A site's long-run weather and operation, and the bins in which it is counted."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from rotorwatch.models.advice.energy import WindClimate
from rotorwatch.models.arrays import Floats
from rotorwatch.models.environment import typical
from rotorwatch.models.parameters import rises

_UNKNOWN, _ASSESSED = 0.15, 0.05  # of the mean wind: among all sites, and after a measurement


class Site(WindClimate):
    """`waves` has a wind, a median significant height and a median peak period in each row."""

    mean_wind_uncertainty: float = Field(ge=0, le=1)
    turbulence_intensity: float = Field(default=typical.INTENSITY, ge=0.02, le=0.4)
    availability: float = Field(default=0.96, ge=0, le=1)
    stops_per_year: float = Field(default=300.0, ge=0, le=10000)
    waves: tuple[tuple[float, PositiveFloat, PositiveFloat], ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _surer_if_given(cls, given: Any) -> Any:
        if isinstance(given, dict):
            usual = _ASSESSED if "mean_wind_ms" in given else _UNKNOWN
            return {"mean_wind_uncertainty": usual} | given
        return given

    @field_validator("waves")
    @classmethod
    def _rising(cls, rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
        if not rises(row[0] for row in rows):
            raise ValueError("the winds must rise from row to row")
        return rows

    @property
    def assumed(self) -> bool:
        return self.mean_wind_uncertainty >= _UNKNOWN

    def sigma_ms(self, wind_ms: Floats) -> Floats:
        """The median."""
        mean = typical.mean_sigma_ms(wind_ms, self.turbulence_intensity)
        return mean * math.exp(-(typical.SIGMA_SPREAD**2) / 2)

    def sea(self, wind_ms: Floats) -> tuple[Floats, Floats]:
        """The median height and period."""
        if not self.waves:
            height_m = typical.wave_height_m(wind_ms)
            return height_m, typical.peak_period_s(height_m)
        winds, heights, periods = np.array(self.waves).T
        return np.interp(wind_ms, winds, heights), np.interp(wind_ms, winds, periods)


UNKNOWN_SITE = Site.model_validate({})


def wind_bins(cut_in_ms: float, cut_out_ms: float, highest_ms: float, widest_ms: float) -> Floats:
    """MLife's edges: three ranges parted at cut-in and cut-out, each divided evenly."""
    ranges = pairwise((0.0, cut_in_ms, cut_out_ms, highest_ms))
    parts = [
        np.linspace(low, high, math.ceil((high - low) / widest_ms - 1e-9) + 1)[1:]
        for low, high in ranges
    ]
    return np.concatenate([[0.0], *parts])


def bin_of(edges_ms: Floats, wind_ms: Floats) -> Any:
    """A bin holds its lower edge, and the last also all above it."""
    return np.searchsorted(edges_ms[1:-1], wind_ms, side="right")


def weibull_shares(edges_ms: Floats, mean_ms: Floats | float, shape: float) -> Floats:
    """The share of the time in each bin. A column of means gives a row for each."""
    scale_ms = mean_ms / math.gamma(1 + 1 / shape)
    return -np.diff(np.exp(-((edges_ms / scale_ms) ** shape)))
