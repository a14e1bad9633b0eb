"""The passes over a channel's samples that screening needs."""

import numpy as np

from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.compiled import kernel, part

_PROBES = 63
LONGEST_SPIKE = 5  # samples
_AROUND, _MOST_AROUND = 16, 10  # samples to each side of a spike, and the spikes among them all
# Noise and ringing come in all sizes. Spikes stand this far clear of all else around them.
_CLEAR = 4.0
# A jump is this many usual steps: 9.5 standard deviations of white noise. A kink is as many times
# the usual distance of a sample from its neighbours' mean, which in a smooth signal is far less.
_UNUSUAL = 10.0
# Neither is under this share of the interquartile range, where it would not matter.
_SLIGHT = 0.2


@part
def _sort(values: Floats, count: int) -> None:
    """The first few values, in place."""
    for i in range(1, count):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value


@part
def _sums(
    before: Floats, here: Floats, after: Floats, jump: float, kink: float
) -> tuple[float, float, int, int]:
    total = squares = steps = 0.0
    repeats = jolts = 0
    for i in range(len(here)):
        value, step, last = after[i] - here[0], after[i] - here[i], here[i] - before[i]
        total += value
        squares += value * value
        steps += step * step
        repeats += step == 0
        jolts += (abs(last) > jump) | (abs(step) > jump) | (abs(step - last) > 2 * kink)
    return (squares - total * total / len(here)) / len(here), steps / len(here), repeats, jolts


@kernel
def survey(values: Floats, block: int, small: float) -> tuple[float, float, int, int, int, int]:
    """The sizes of a jump and of a kink, NaN if a value is missing; the number of either; the
    number of repeats, and the most in a block; and the blocks that look like noise under `small`.
    """
    size, moved = len(values), 0
    levels, steps, bends = np.empty(_PROBES), np.empty(_PROBES), np.empty(_PROBES)
    for probe in range(_PROBES):
        # Unevenly spaced, so as not to fall in step with a periodic signal.
        at = 1 + int((probe + probe * 0.618 % 1) * (size - 2) / _PROBES)
        levels[probe] = values[at]
        for i in range(at, min(at + size // _PROBES + 1, size - 1)):
            if values[i + 1] != values[i]:
                steps[moved] = abs(values[i + 1] - values[i])
                bends[moved] = abs(values[i] - (values[i - 1] + values[i + 1]) / 2)
                moved += 1
                break
    _sort(levels, _PROBES)
    _sort(steps, moved)
    _sort(bends, moved)
    jump = kink = np.inf
    if moved:
        slight = _SLIGHT * (levels[3 * _PROBES // 4] - levels[_PROBES // 4])
        jump = max(_UNUSUAL * steps[moved // 2], slight)
        kink = max(_UNUSUAL * bends[moved // 2], _CLEAR * steps[moved // 2], slight)

    # Where one extreme value is that common, as a code may be, its steps pass for the usual ones.
    jolts = int(levels[0] == levels[_PROBES // 8] or levels[-1] == levels[-1 - _PROBES // 8])
    repeats = most = white = 0
    for first in range(1, size - 1, block):
        stop = min(first + block, size - 1)
        variance, rough, same, far = _sums(
            values[first - 1 : stop - 1],
            values[first:stop],
            values[first + 1 : stop + 1],
            jump,
            kink,
        )
        if not np.isfinite(rough + values[0]):
            return np.nan, np.nan, 0, 0, 0, 0
        jolts, repeats, most = jolts + far, repeats + same, max(most, same)
        white += 0 < variance < min(rough, small * small)
    return jump, kink, jolts, repeats, most, white


@part
def _off_median(values: Floats, at: int, longest: int, scratch: Floats) -> float:
    """How far a sample lies from the running median, which follows slopes and steps."""
    width = 2 * longest + 1
    first = min(max(at - longest, 0), len(values) - width)
    for i in range(width):
        scratch[i] = values[first + i]
    _sort(scratch, width)
    return float(abs(values[at] - scratch[longest]))


@part
def _median_step(values: Floats, first: int, stop: int, scratch: Floats) -> float:
    for i in range(first, stop - 1):
        scratch[i - first] = abs(values[i + 1] - values[i])
    _sort(scratch, stop - 1 - first)
    return float(scratch[(stop - 2 - first) // 2]) if stop - first > LONGEST_SPIKE else 0.0


@kernel
def spikes(values: Floats, jump: float, longest: int) -> tuple[Integers, Floats]:
    """The places and heights of the samples that leave the signal by a jump, for no more than
    `longest` samples, and stand clear of everything around them."""
    size = len(values)
    off = np.full(size, -1.0)
    found = np.zeros(size, np.bool_)
    scratch, ranked = np.empty(2 * _AROUND + 1), np.empty(2 * _AROUND + 1)
    done = 0
    for edge in range(1, size):
        if abs(values[edge] - values[edge - 1]) <= jump:
            continue
        for at in range(max(edge - longest, done), min(edge + longest, size)):
            done = at + 1
            if _off_median(values, at, longest, scratch) <= jump:
                continue
            first, stop = max(at - _AROUND, 0), min(at + _AROUND + 1, size)
            for i in range(first, stop):
                if off[i] < 0:
                    off[i] = _off_median(values, i, longest, scratch)
                ranked[i - first] = off[i]
            count = stop - first
            _sort(ranked, count)
            step = max(
                _median_step(values, first, at, scratch),
                _median_step(values, at + 1, stop, scratch),
            )
            for i in range(count - _MOST_AROUND, count):
                if off[at] >= ranked[i] > _CLEAR * max(ranked[i - 1], step):
                    found[at] = True
    places = np.flatnonzero(found)
    return places, off[places]
