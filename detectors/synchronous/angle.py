"""The rotor's angle as a smooth, unwrapped signal, from an azimuth sensor or from its speed."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len, rfft

from rotorwatch.detectors.blocks import as_block
from rotorwatch.models.arrays import Floats
from rotorwatch.models.compiled import kernel

# Long enough to calm jitter; short enough that a rotor gaining 1 rpm a second lags by under 0.5°.
_SMOOTHING_S = 0.25
# A rotor keeps its speed for this long, so the angle is carried over missing or held readings.
_COAST_S = 2.5
# A reading is a glitch if it is this far from the prediction, and far beyond the usual jitter.
_GLITCH_DEG = 5.0
_GLITCH_JITTERS = 6.0
# Glitches that last this long, and three readings, are a real jump: tracking starts afresh.
_JUMP_S = 0.5
_SETTLING_READINGS = 6

# A tachometer or a gear ratio may be off by this much.
LARGEST_SPEED_ERROR = 0.06


@kernel
def _track(azimuth: Floats, period_s: float, state: Floats) -> Floats:
    """An alpha-beta filter on the circle, with a growing and then a fading memory."""
    angle, speed, jitter, silent_s, readings, glitches, previous = state
    tracked = np.full(len(azimuth), np.nan)
    for i, reading in enumerate(azimuth):
        angle += speed * period_s
        silent_s += period_s
        if silent_s > max(_COAST_S, 1.5 * period_s):
            readings = speed = 0.0
        # A repeated value is a slow sensor being held, or a standstill: no news either way.
        if abs(reading) < np.inf and reading != previous:
            previous = reading
            error = (reading - angle + 180.0) % 360.0 - 180.0
            limit = max(_GLITCH_DEG, _GLITCH_JITTERS * jitter)
            if readings >= _SETTLING_READINGS and abs(error) > limit:
                glitches += 1
                if glitches >= 3 and silent_s >= _JUMP_S:
                    readings = speed = 0.0
            else:
                readings += 1
                fade = math.exp(-silent_s / _SMOOTHING_S)
                growing = readings * (readings + 1)
                angle += error * max(2 * (2 * readings - 1) / growing, 1 - fade**2)
                if readings > 1:
                    speed += error / silent_s * max(6 / growing, (1 - fade) ** 2)
                if readings > 2:
                    jitter += (abs(error) - jitter) * max(1 / (readings - 2), 0.05)
                silent_s = glitches = 0.0
        if readings >= 2 and glitches < 3:
            tracked[i] = angle
    state[:] = np.array((angle, speed, jitter, silent_s, readings, glitches, previous))
    return tracked


@kernel
def _integrate(rpm: Floats, period_s: float, state: Floats) -> Floats:
    angle, previous, silent_s = state
    angles = np.full(len(rpm), np.nan)
    for i, speed in enumerate(rpm):
        if abs(speed) < np.inf:
            silent_s = 0.0
        else:
            speed, silent_s = previous, silent_s + period_s
        if silent_s > _COAST_S:
            angle = np.nan  # where the rotor stands after this is not known
        elif not np.isnan(previous):
            angle += 3 * (speed + previous) * period_s
        if not np.isnan(speed):
            angles[i] = angle
        previous = speed
    state[:] = np.array((angle, previous, silent_s))
    return angles


class AzimuthTracker:
    """Turns azimuth readings, wrapped or not, into an unwrapped angle in degrees.

    Jitter is smoothed and glitches are bridged. The angle is NaN while it cannot be followed.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._state = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, np.nan])

    def update(self, azimuth_deg: ArrayLike) -> Floats:
        return _track(as_block(azimuth_deg), self._period_s, self._state)


class SpeedIntegrator:
    """Turns rotor speed in rpm into an angle in degrees, counted from the first sample.

    A gap of more than a few seconds loses the angle for good: it is NaN from there on.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._state = np.array([0.0, np.nan, 0.0])

    def update(self, rpm: ArrayLike) -> Floats:
        return _integrate(as_block(rpm), self._period_s, self._state)


def on_even_angles(signal: Floats, angle_deg: Floats, size: int) -> tuple[Floats, float]:
    """The signal at `size` evenly spaced angles, and the number of revolutions that they span."""
    known = np.isfinite(signal) & np.isfinite(angle_deg)
    if known.sum() < 2:
        return np.zeros(size), 0.0
    angle = angle_deg[known]
    turns = np.maximum.accumulate(angle if angle[-1] >= angle[0] else -angle) / 360
    even = np.interp(np.linspace(turns[0], turns[-1], size), turns, signal[known])
    return even, float(turns[-1] - turns[0]) * size / (size - 1)


def speed_gain(signal: Floats, angle_deg: Floats) -> float | None:
    """The factor that makes an integrated speed agree with a signal's own 1P line.

    A speed that reads 1% high is a whole turn out after 100 revolutions, which wipes out every
    order. None unless one line near 1P holds half the signal's variance, as gravity's does.
    """
    even, revolutions = on_even_angles(signal, angle_deg, len(signal))
    if revolutions < 10 or even.std() == 0:
        return None
    size = next_fast_len(8 * len(even), real=True)
    amplitudes = np.abs(rfft(even - even.mean(), size)) * 2 / len(even)
    per_order = revolutions * size / len(even)
    low, high = (round(per_order * (1 + side * LARGEST_SPEED_ERROR)) for side in (-1, 1))
    if high >= len(amplitudes) - 1:
        return None
    peak = low + int(np.argmax(amplitudes[low:high]))
    before, top, after = amplitudes[peak - 1 : peak + 2]
    if top**2 < even.var() or top <= max(before, after):
        return None
    return float((peak + (after - before) / (2 * (2 * top - before - after))) / per_order)
