"""What codes, clipping, sticking and a dead channel look like in samples of which none is missing.

`jump` is the size of a step that the signal does not take by itself.
"""

from typing import NamedTuple

import numpy as np

from rotorwatch.models.arrays import Flags, Floats, stretches
from rotorwatch.models.signals.missing_codes import impossible_codes, is_code
from rotorwatch.models.signals.roles import Role

# Between these, a logger's code is also an ordinary reading, such as a power curtailed to 999 kW.
# A gauge does not rest on a round number, so its upper bound is lower.
_ORDINARY_FROM = -999.0
_ORDINARY_TO = 9999.0
_ORDINARY_GAUGE_TO = 6999.0
FEWEST_CLIPPED = 6
# A rounded sine has at most 2.4 times as many samples on its top level as on the next.
_PILED_UP = 5
_FURTHER = 2.5
_VARIED = 20  # different values: more than a square wave or a coarse converter gives
_BESIDE = 50  # samples that show how a signal moved beside a flat stretch


class Found(NamedTuple):
    faulty: Flags
    level: float
    events: int


def count_stretches(flags: Flags) -> int:
    return int(flags[0]) + int(np.count_nonzero(flags[1:] > flags[:-1]))


def far_outside(suspects: Floats, others: Floats, ranges: float = 1.0) -> Flags:
    low, high = others.min(), others.max()
    return np.asarray(np.maximum(low - suspects, suspects - high) > ranges * (high - low))


def wanders(values: Floats) -> bool:
    """Whether it moves as weather does: smoothly, and neither evenly nor at random."""
    values = values[:: max(len(values) // 600, 1)]
    steps = np.diff(values)
    return len(steps) > _VARIED and 1e-6 * abs(values.mean()) < steps.std() < values.std()


def _irregular(values: Floats) -> bool:
    """Whether its steps come in many sizes, as those of ramps and square waves do not."""
    steps = np.abs(np.diff(values))
    if not len(steps := steps[steps > 0]):
        return False
    counts = np.unique(np.round(steps / steps.max(), 6), return_counts=True)[1]
    return len(counts) >= _VARIED // 2 and counts.max() < 0.7 * len(steps)


def may_be_codes(values: Floats, role: Role) -> Flags:
    """The loggers' codes for "no value" that would be unusual readings for the role."""
    found = is_code(values)
    if found.any():
        listed = values[found]
        highest = _ORDINARY_GAUGE_TO if role.vibrates else _ORDINARY_TO
        found[found] = (
            (listed <= _ORDINARY_FROM) | (listed >= highest) | impossible_codes(listed, role)
        )
    return found


def codes(values: Floats, role: Role, jump: float) -> Found | None:
    """A known code that does not belong among the other values, or any one value that a gauge
    keeps jumping far out to, as a code does once it has been scaled."""
    if not len(values):
        return None
    low, high = float(values.min()), float(values.max())
    known = np.unique(values[may_be_codes(values, role)]).tolist()
    for code in known + [end for end in (low, high) if end and role.vibrates]:
        faulty = values == code
        if (count := np.count_nonzero(faulty)) < 2 - (code in known):
            continue
        others, level = values[~faulty], np.array(code)
        if code not in known:
            coded = count < len(others) and far_outside(level, others, 3) and _irregular(others)
        elif not len(others):
            coded = code < 0 or code > role.plausible or impossible_codes(values[:1], role)[0]
        else:
            entries = np.abs(np.diff(values)[faulty[1:] != faulty[:-1]])
            jumped_to = count >= 3 and np.median(entries) > max(jump, np.ptp(others) / 10)
            coded = jumped_to or far_outside(level, others, 0.5)
        if coded:
            height = abs(code - float(np.median(others))) if len(others) else abs(code)
            return Found(faulty, height, count_stretches(faulty))
    return None


def outliers(values: Floats) -> Found | None:
    """A few lone samples that lie far further out than all the rest. This finds spikes where the
    sampling is too slow for a sound signal to be smooth."""
    heights = np.abs(values - np.median(values))
    order = np.argsort(-heights)[: len(values) // 50 + 1]
    for count in np.flatnonzero(heights[order[:-1]] > _FURTHER * heights[order[1:]])[::-1] + 1:
        faulty = np.zeros(len(values), bool)
        faulty[order[:count]] = True
        if count_stretches(faulty) == count and _irregular(values[~faulty]):
            return Found(faulty, float(heights.max()), int(count))
    return None


def clipped(values: Floats, shortest: int, jump: float) -> Found | None:
    """Samples pile up on the highest or the lowest value: it is reached again and again from well
    inside, or a lively signal rests there and moves on from where it was."""
    for rail in (float(values.max()), float(values.min())):
        on = values == rail
        if not rail or not FEWEST_CLIPPED <= (count := np.count_nonzero(on)) < len(values):
            continue
        depths = np.abs(values - rail)
        levels, counts = np.unique(depths[~on], return_counts=True)
        if len(levels) < _VARIED or count < _PILED_UP * counts[:3].max():
            continue
        inside = depths > levels[_VARIED // 2]
        visits = count_stretches(on[on | inside])
        rests = any(
            stop - first >= shortest
            and stop < len(values)
            and depths[stop] < jump
            and _lively(values[max(first - _BESIDE, 0) : first])
            and _lively(values[stop : stop + _BESIDE])
            for first, stop in stretches(on)
        )
        if (visits >= 3 or rests) and _irregular(values):
            return Found(np.ones(len(values), bool), rail, visits)
    return None


def _lively(values: Floats) -> bool:
    """Whether it changes with nearly every sample, by more than its resolution."""
    return int(np.count_nonzero(np.diff(values))) >= 0.8 * (_BESIDE - 1) and _irregular(values)


def stuck(values: Floats, shortest: int, jump: float, running: bool) -> Found | None:
    """A lively signal stops dead, or one does not move at all while the turbine runs.

    Zero is also what a structure at rest reads, so it needs more evidence than other values.
    """
    faulty, level = np.zeros(len(values), bool), 0.0
    edges = np.flatnonzero(np.diff(values[1:] == values[:-1], prepend=False, append=False))
    firsts, stops = edges[::2], edges[1::2] + 1
    long = stops - firsts >= shortest
    events = 0
    for first, stop in zip(firsts[long].tolist(), stops[long].tolist(), strict=True):
        value = values[first]
        # The value that it stuck at was a true one, unless it jumped there.
        true = first > 0 and abs(value - values[first - 1]) <= jump
        if first >= _BESIDE:
            sure = (running or value or not true) and _lively(values[first - _BESIDE : first])
        elif stop == len(values):
            sure = running and value  # a channel that is not in use reads zero
        else:
            sure = running or (value and abs(values[stop] - value) > jump)
            sure = sure and _lively(values[stop : stop + _BESIDE])
        if sure:
            faulty[first + true : stop] = True
            level, events = float(value), events + 1
    return Found(faulty, level, events)


def dead(values: Floats, block: int, noise: float) -> Found | None:
    """Stretches of faint white noise: all of the window, or far fainter than the rest of it."""
    if len(values) < 2 * block:
        return None
    blocks = values[: len(values) // block * block].reshape(-1, block)
    spreads = blocks.std(axis=1)
    faint = (spreads < noise) & (np.diff(blocks, axis=1).std(axis=1) > spreads)
    faulty, level = np.zeros(len(values), bool), 0.0
    for first, stop in stretches(faint):
        quiet = blocks[first:stop].ravel()
        spread = float(quiet.std())
        if stop - first < 2 or not _white(quiet, block // 10):
            continue
        # A sound signal that sinks under a coarse converter's step flickers between two levels.
        if not faint.all() and (
            spread > np.median(spreads[~faint]) / 5 or len(np.unique(quiet)) < 4
        ):
            continue
        # It began and ended within the blocks beside these.
        alive = np.flatnonzero(np.abs(values - quiet.mean()) > 6 * spread)
        begins = alive[alive < first * block].max(initial=-1) + 1
        faulty[begins : alive[alive >= stop * block].min(initial=len(values))] = True
        level = spread
    return Found(faulty, level, count_stretches(faulty))


def _white(values: Floats, group: int) -> bool:
    """Neighbours are unrelated, and so are the means of groups, where a faint mode would show."""
    values = values[: len(values) // group * group]
    means = values.reshape(-1, group).mean(axis=1)
    related = 1 - np.diff(values).var() / 2 / values.var()
    excess = means.var() * group / values.var() - 1
    return bool(
        abs(related) < 0.05 + 4 / len(values) ** 0.5 and excess < 0.2 + 6 / len(means) ** 0.5
    )
