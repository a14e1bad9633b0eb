"""Damping from a free decay, as after a stop.

A periodogram misjudges a record that starts with one: its taper cuts off the largest swings.
"""

import numpy as np

from rotorwatch.detectors.modal.spectrum import Bands
from rotorwatch.models.arrays import Floats

_EARLY_SHARE = 0.7  # of the variance, in the first third of the record
_FADED = 0.15  # of the first amplitude; below it, turbulence and noise take over
_SETTLING_CYCLES, _FEWEST_CYCLES = 3, 3
_STRAIGHT = 0.1  # how far the logarithm of the envelope may scatter about a line


def starts_with_transient(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    energy = (known - known.mean()) ** 2
    return bool(energy[: len(energy) // 3].sum() > _EARLY_SHARE * energy.sum())


def decay_damping(values: Floats, rate_hz: float, frequency_hz: float) -> float | None:
    """The damping ratio from the slope of the envelope, if the mode decays freely."""
    envelope = np.abs(Bands(values, rate_hz).around(frequency_hz, 0.35))
    per_cycle = rate_hz / frequency_hz
    first = int(np.argmax(envelope[: len(envelope) // 3]) + _SETTLING_CYCLES * per_cycle)
    faded = np.flatnonzero(envelope[first:] <= _FADED * envelope[first : first + 1].sum())
    size = int(faded[0]) if len(faded) else int(len(envelope) - first - 3 * per_cycle)
    if size < _FEWEST_CYCLES * per_cycle:
        return None
    phase, level = 2 * np.pi * np.arange(size) / per_cycle, np.log(envelope[first:][:size])
    slope, intercept = np.polyfit(phase, level, 1)
    straight = np.std(level - slope * phase - intercept) < _STRAIGHT
    return -float(slope) if straight and slope < 0 else None
