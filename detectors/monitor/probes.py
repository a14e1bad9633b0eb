"""A byte for every few seconds of a channel, which outlives the window's samples.

It tells a frame that is sent again from one with other values for the same times, as come after a
clock has stepped back.
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.alignment import SAME_VALUE
from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Run
from rotorwatch.models.arrays import Integers

_EVERY_NS = 5 * SECOND_NS
_FIRST_NS = 2_371_300_000  # no round time, so that it does not lie midway between two samples
_COUNT = WINDOW_NS // _EVERY_NS
_NONE = 255
_NEAREST = 0.49  # periods: rounding could make either of two samples the nearest beyond this


class Probes(msgspec.Struct, frozen=True, array_like=True):
    """A probe's value is `lowest` plus its byte times `step`."""

    rate_hz: float
    lowest: float
    step: float
    levels: bytes

    @classmethod
    def of(cls, window_ns: int, runs: Sequence[Run]) -> "Probes | None":
        values = np.full(_COUNT, np.nan)
        rate_hz = max(run.rate_hz for run in runs)
        for run in runs:
            if run.rate_hz == rate_hz and (found := _nearest_samples(window_ns, run)):
                probes, samples = found
                values[probes] = run.values[samples]
        known = ~np.isnan(values)
        if not known.any():
            return None
        lowest = float(values[known].min())
        step = (float(values[known].max()) - lowest) / (_NONE - 1)
        levels = np.full(_COUNT, _NONE, np.uint8)
        levels[known] = np.round((values[known] - lowest) / step) if step else 0
        return cls(rate_hz=rate_hz, lowest=lowest, step=step, levels=levels.tobytes())

    def compare(self, window_ns: int, run: Run, reach_ns: float = 0.0) -> tuple[int, int]:
        """How many probes the run covers, and how many of them it contradicts.

        A probe's value may stand up to `reach_ns` from its time, where frames were moved.
        """
        found = _nearest_samples(window_ns, run)
        if found is None or not math.isclose(run.rate_hz, self.rate_hz, rel_tol=1e-6):
            return 0, 0
        reach = math.ceil(reach_ns / run.period_ns)
        covered = 0
        contradicted = 0
        for probe, sample in zip(*found, strict=True):
            whole = reach <= sample < len(run.values) - reach
            near = run.values[sample - reach : sample + reach + 1]
            if self.levels[probe] == _NONE or not whole or np.isnan(near).any():
                continue
            value = self.lowest + self.step * self.levels[probe]
            tolerance = self.step + SAME_VALUE * abs(value)
            covered += 1
            contradicted += bool(np.abs(near - value).min() > tolerance)
        return covered, contradicted


def _nearest_samples(window_ns: int, run: Run) -> tuple[Integers, Integers] | None:
    """The probes whose times fall in a run, and the sample that is nearest to each."""
    start_ns = run.start_ns - window_ns - _FIRST_NS
    first = max(math.ceil((start_ns - run.period_ns / 2) / _EVERY_NS), 0)
    stop = min(math.ceil((start_ns + len(run.values) * run.period_ns) / _EVERY_NS), _COUNT)
    if first >= stop:
        return None
    probes = np.arange(first, stop)
    places = (probes * _EVERY_NS - start_ns) / run.period_ns
    samples = np.round(places).astype(np.int64)
    inside = (np.abs(places - samples) < _NEAREST) & (samples >= 0) & (samples < len(run.values))
    return probes[inside], samples[inside]
