"""The turbulence and the sea that usually go with a wind."""

from typing import TypeVar

from rotorwatch.models.arrays import Floats

Value = TypeVar("Value", float, Floats)

INTENSITY = 0.14  # IEC 61400-1's category B
# Standard deviations of the logarithms, among periods with the same mean wind. They are assumed.
SIGMA_SPREAD, HEIGHT_SPREAD, PERIOD_SPREAD = 0.25, 0.3, 0.15


def mean_sigma_ms(wind_ms: Value, intensity: float = INTENSITY) -> Value:
    """The mean that lies behind IEC 61400-1's normal turbulence model, which is its 90% point."""
    return intensity * (0.75 * wind_ms + 3.8)


def wave_height_m(wind_ms: Value) -> Value:
    """Significant. Plausible for the North Sea, and not fitted to any site."""
    return 0.75 + 0.007 * wind_ms**2


def peak_period_s(height_m: Value) -> Value:
    period_s: Value = 3 + 3.5 * height_m**0.5
    return period_s
