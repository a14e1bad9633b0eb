"""Two records of one channel, compared at each rotor angle (Griffith et al., section 3.2)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import gaussian_kde

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError

AZIMUTHS_DEG = np.arange(0.0, 360.0, 10.0)
_FEWEST_REVOLUTIONS = 5
_POINTS = 81


def by_revolution(values: Floats, angle_deg: Floats) -> Floats:
    """A row for each whole revolution and a column for each of AZIMUTHS_DEG.

    The angle is unwrapped, and rises.
    """
    known = np.isfinite(values + angle_deg)
    angles = np.maximum.accumulate(angle_deg[known])
    turns = np.arange(math.ceil(angles[0] / 360), angles[-1] // 360) if known.any() else np.empty(0)
    if len(turns) < _FEWEST_REVOLUTIONS:
        raise InputError(
            f"The rotor made {len(turns)} whole revolutions, and {_FEWEST_REVOLUTIONS} are needed."
        )
    rows: Floats = np.interp(360 * turns[:, None] + AZIMUTHS_DEG, angles, values[known])
    return rows


@dataclass(frozen=True)
class Comparison:
    """Of two results of `by_revolution`."""

    healthy: Floats
    changed: Floats

    @property
    def differences(self) -> Floats:
        """Between the synchronous averages, in standard deviations of the healthy signal."""
        apart: Floats = self.changed.mean(axis=0) - self.healthy.mean(axis=0)
        return apart / (float(self.healthy.std()) or math.inf)

    @property
    def rms_difference(self) -> float:
        return math.sqrt(np.mean(self.differences**2))

    @property
    def clearest(self) -> int:
        """The azimuth, as an index, at which the averages differ most."""
        return int(np.abs(self.differences).argmax())

    def densities(self, azimuth: int) -> tuple[Floats, Floats, Floats]:
        """Values, and the Gaussian kernel density of each record at them, by Scott's rule."""
        kernels = [gaussian_kde(rows[:, azimuth]) for rows in (self.healthy, self.changed)]
        reach = 4 * math.sqrt(max(kernel.covariance[0, 0] for kernel in kernels))
        both = np.concatenate([self.healthy[:, azimuth], self.changed[:, azimuth]])
        values = np.linspace(both.min() - reach, both.max() + reach, _POINTS)
        return values, kernels[0](values), kernels[1](values)

    def overlap(self, azimuth: int) -> float:
        """The area under both densities: 1 if one revolution says nothing, 0 if it decides."""
        values, healthy, changed = self.densities(azimuth)
        return min(float(np.trapezoid(np.minimum(healthy, changed), values)), 1.0)
