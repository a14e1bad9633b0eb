"""A site's wind and waves, conditioned as Stewart et al. do (NREL/CP-5000-58518, section 2.1).

The wind is Weibull. The misalignment is von Mises given the wind, the wave height gamma given the
wind and the misalignment, and the peak period gamma given the wind and the height.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.optimize import brentq
from scipy.special import digamma, gammaincinv, i0e, i1e, ndtr

from rotorwatch.models.advice.energy import WindClimate
from rotorwatch.models.arrays import Flags, Floats
from rotorwatch.models.environment import typical
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.errors import InputError
from rotorwatch.models.parameters import Parameters, rises

_WIND_BIN_MS, _HEIGHT_BIN_M, _SECTOR_DEG = 2.0, 0.5, 30.0
FEWEST = 30  # records, to which a distribution is fitted: thinner bins are joined to the next
_TIGHTEST = 1e4  # a gamma shape, or a concentration, of values that are all alike
_ANGLES_DEG = np.linspace(-180, 180, 361)


class Gamma(Parameters):
    """It holds from `start`, a misalignment or a height, to the next one's."""

    start: float
    records: int
    shape: PositiveFloat
    scale: PositiveFloat

    def quantile(self, share: float) -> float:
        return float(gammaincinv(self.shape, share) * self.scale)


class VonMises(Parameters):
    """Of where the waves come from, less where the wind does, clockwise."""

    mean_deg: float
    concentration: NonNegativeFloat

    def quantile(self, share: float) -> float:
        density = np.exp(self.concentration * (np.cos(np.radians(_ANGLES_DEG)) - 1))
        shares = np.append(0, np.cumsum(density[1:] + density[:-1]))
        return _wrapped(self.mean_deg + float(np.interp(share * shares[-1], shares, _ANGLES_DEG)))


class SeaInWind(Parameters):
    """From `start_ms` to the next one's. `wind_ms` is the mean of its records, and `height_m` and
    `period_s` are the medians over all of them. What the records lack is left out."""

    start_ms: float
    wind_ms: float
    height_m: PositiveFloat
    period_s: PositiveFloat | None = None
    misalignment: VonMises | None = None
    heights: tuple[Gamma, ...] = Field(min_length=1)
    periods: tuple[Gamma, ...] = ()


class Metocean(Parameters):
    """The wind is at hub height. `mean_wind_uncertainty` is that of its mean's logarithm."""

    version: Literal[1] = 1
    source: str = ""
    wind: WindClimate
    mean_wind_uncertainty: float = Field(ge=0, le=1)
    seas: tuple[SeaInWind, ...] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not rises(sea.start_ms for sea in self.seas):
            raise ValueError("the seas' start_ms must rise")
        return self

    def sea(self, wind_ms: float, scores: tuple[float, float, float]) -> SeaState:
        """At standard normal scores of the misalignment, the height and the period."""
        turn, rough, long = np.clip(ndtr(scores), 1e-6, 1 - 1e-6).tolist()
        sea = self.seas[max(bisect_right([s.start_ms for s in self.seas], wind_ms) - 1, 0)]
        angle_deg = sea.misalignment.quantile(turn) if sea.misalignment else 0.0
        height_m = min(_holding(sea.heights, angle_deg).quantile(rough), 20.0)
        period_s = typical.peak_period_s(height_m)
        if sea.periods:
            period_s = min(max(_holding(sea.periods, height_m).quantile(long), 2.0), 30.0)
        return SeaState(height_m=height_m, peak_period_s=period_s, heading_deg=-angle_deg)

    @property
    def waves(self) -> tuple[tuple[float, float, float], ...]:
        return tuple(
            (sea.wind_ms, sea.height_m, sea.period_s or typical.peak_period_s(sea.height_m))
            for sea in self.seas
        )


def _holding(gammas: tuple[Gamma, ...], value: float) -> Gamma:
    return gammas[max(bisect_right([gamma.start for gamma in gammas], value) - 1, 0)]


def _wrapped(angle_deg: typical.Value) -> typical.Value:
    return (angle_deg + 180) % 360 - 180


@dataclass(frozen=True)
class Observations:
    """At the same times, with NaN for what is missing."""

    wind_ms: Floats
    misalignment_deg: Floats
    height_m: Floats
    period_s: Floats


def fit_weibull(wind_ms: Floats) -> WindClimate:
    """By maximum likelihood. A calm is rounded to zero, and stands for half the smallest value."""
    if len(np.unique(wind_ms)) < 3:
        raise InputError("The wind hardly varies, so no Weibull distribution fits it.")
    values = np.maximum(wind_ms, wind_ms[wind_ms > 0].min() / 2)
    logs = np.log(values / values.max())

    def excess(shape: float) -> float:
        return float(np.average(logs, weights=np.exp(shape * logs)) - logs.mean() - 1 / shape)

    shape = brentq(excess, 0.05, 50) if excess(0.05) < 0 < excess(50) else math.inf
    mean_ms = values.max() * np.exp(min(shape, 50) * logs).mean() ** (1 / shape)
    mean_ms *= math.gamma(1 + 1 / shape)
    if not (0.8 <= shape <= 10 and 2 <= mean_ms <= 25):
        raise InputError(
            f"A mean wind of {mean_ms:.3g} m/s with a Weibull shape of {shape:.2g} is no site's "
            "climate. Check the column, its unit, and the codes for missing values."
        )
    return WindClimate(mean_wind_ms=round(float(mean_ms), 4), weibull_shape=round(shape, 4))


def fit_gamma(values: Floats, start: float = 0.0) -> Gamma:
    """By maximum likelihood."""
    gap = math.log(values.mean()) - float(np.log(values).mean())
    shape = _TIGHTEST
    if gap > 1 / _TIGHTEST:
        shape = brentq(lambda k: math.log(k) - float(digamma(k)) - gap, 1e-3, _TIGHTEST)
    return Gamma(start=start, records=len(values), shape=shape, scale=float(values.mean()) / shape)


def fit_von_mises(angles_deg: Floats) -> VonMises:
    """By maximum likelihood."""
    pointing, concentration = np.exp(1j * np.radians(angles_deg)).mean(), _TIGHTEST
    if abs(pointing) < 1 - 1 / _TIGHTEST:
        concentration = brentq(lambda k: float(i1e(k) / i0e(k)) - abs(pointing), 0, _TIGHTEST)
    return VonMises(mean_deg=float(np.degrees(np.angle(pointing))), concentration=concentration)


def _bins(values: Floats, width: float, lowest: float = 0.0) -> list[tuple[float, Flags]]:
    """Each one's start and members. None has too few, and there are none if all are too few."""
    numbers, starts, held = np.floor((values - lowest) / width), [0.0], 0
    for number, count in zip(
        *np.unique(numbers[np.isfinite(numbers)], return_counts=True), strict=True
    ):
        if (held := held + count) >= FEWEST:
            starts, held = [*starts, number + 1], 0
    return [
        (float(lowest + width * low), (low <= numbers) & (numbers < high))
        for low, high in pairwise([*starts[:-1], math.inf])
    ]


def fit_seas(seen: Observations) -> tuple[SeaInWind, ...]:
    seas = []
    for start_ms, chosen in _bins(np.where(seen.height_m > 0, seen.wind_ms, np.nan), _WIND_BIN_MS):
        wind_ms, angles, heights, periods = (values[chosen] for values in vars(seen).values())
        angles = _wrapped(angles)
        by_angle, timed = _bins(angles, _SECTOR_DEG, -180), periods > 0
        by_height = _bins(np.where(timed, heights, np.nan), _HEIGHT_BIN_M)
        whole = fit_gamma(heights, -180)
        seas.append(
            SeaInWind(
                start_ms=start_ms,
                wind_ms=float(wind_ms.mean()),
                height_m=whole.quantile(0.5),
                period_s=fit_gamma(periods[timed]).quantile(0.5) if by_height else None,
                misalignment=fit_von_mises(angles[np.isfinite(angles)]) if by_angle else None,
                heights=tuple(fit_gamma(heights[own], at) for at, own in by_angle) or (whole,),
                periods=tuple(fit_gamma(periods[own], at) for at, own in by_height),
            )
        )
    return tuple(seas)
