"""The rotor's angle during a stretch of a turbine's signals, from the best source at hand."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rotorwatch.detectors.monitor.alignment import at_times_of, on_one_grid
from rotorwatch.detectors.monitor.frames import Run
from rotorwatch.detectors.synchronous.angle import AzimuthTracker, SpeedIntegrator, speed_gain
from rotorwatch.detectors.synchronous.averager import (
    DEFAULT_BINS,
    SynchronousAverage,
    SynchronousAverager,
)

AngleSource = Literal["azimuth", "rotor_speed"]

# An azimuth read more slowly than this may skip half a turn, and a speed cannot be integrated.
_SLOWEST_HZ = 0.9
_SPEEDS_DISAGREE = 0.25  # far more than any tachometer's error: the azimuth is stuck or misread


@dataclass(frozen=True)
class RotorAngle:
    """`speed_gain` is the factor by which an integrated speed was corrected, if it could be."""

    source: AngleSource
    angle_deg: Run
    speed_gain: float | None = None

    @property
    def mean_rpm(self) -> float | None:
        """Never negative. A free rotor that sways to and fro does not pass for a braked one."""
        steps_deg = np.diff(self.angle_deg.values)
        if not len(steps_deg := steps_deg[np.isfinite(steps_deg)]):
            return None
        swept_deg = np.ptp(np.cumsum(np.append(0, steps_deg)))
        return float(swept_deg / len(steps_deg) * self.angle_deg.rate_hz / 6)

    def average(self, signal: Run, bins: int = DEFAULT_BINS) -> SynchronousAverage:
        averager = SynchronousAverager(signal.rate_hz, bins)
        averager.update(signal.values, at_times_of(signal, [self.angle_deg]))
        return averager.summary()


def rotor_angle(
    azimuth: Sequence[Run], speed: Sequence[Run], gravity_loaded: Iterable[Run] = ()
) -> RotorAngle | None:
    """From the azimuth if it turns, or else from the speed, trimmed by a signal's 1P line."""
    tracked = integrated = None
    if azimuth and (grid := on_one_grid(azimuth)).rate_hz >= _SLOWEST_HZ:
        tracked = Run(grid.start_ns, grid.rate_hz, AzimuthTracker(grid.rate_hz).update(grid.values))
    if speed and (grid := on_one_grid(speed)).rate_hz >= _SLOWEST_HZ:
        angles = SpeedIntegrator(grid.rate_hz).update(grid.values)
        integrated = Run(grid.start_ns, grid.rate_hz, angles)
    if tracked and _travel_deg(tracked) >= (1 - _SPEEDS_DISAGREE) * _travel_deg(integrated):
        return RotorAngle("azimuth", tracked)
    if integrated is None:
        return None
    for signal in gravity_loaded:
        if gain := speed_gain(signal.values, at_times_of(signal, [integrated])):
            trimmed = Run(integrated.start_ns, integrated.rate_hz, integrated.values * gain)
            return RotorAngle("rotor_speed", trimmed, gain)
    return RotorAngle("rotor_speed", integrated)


def _travel_deg(angle: Run | None) -> float:
    return abs(float(np.nansum(np.diff(angle.values)))) if angle else 0.0
