"""Laying frames end to end when their starts jitter by more than half a sample.

A logger that stamps each frame by its computer's clock sends frames that seem to overlap, or to
leave a gap. Taken at their word, they would lose the samples that overlap. Times are trusted until
a frame overlaps its neighbour by a little, with other values. Only then are frames moved.
"""

from collections.abc import Iterator

import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Run
from rotorwatch.detectors.monitor.holding import Block, HeldWindows, present
from rotorwatch.detectors.monitor.persistence import Jitter

# A frame is never moved further, nor by over a quarter of its length.
_FURTHEST_NS = SECOND_NS // 4
# After so many frames in a row that follow one another exactly, the times are trusted again. So one
# small step of a good clock does not shift its channels against the others for ever.
_STEADY_FRAMES = 30
_HARMLESS_SHIFT_NS = (
    SECOND_NS // 20
)  # 4° of a rotor's turn: not worth the samples lost in going back


def reach_ns(run: Run) -> float:
    """How far a frame may be moved."""
    return min((run.end_ns - run.start_ns) / 4, _FURTHEST_NS)


def overlaps_by_jitter(block: Block, windows: HeldWindows) -> bool:
    """Whether the block is new but for an end, where it contradicts what was counted."""
    channel, run = _fullest(block)
    if reach_ns(run) <= run.period_ns / 2:
        return False
    middle = _middle(run)
    if windows.new_values(channel, middle) < present(middle):
        return False
    if windows.new_values(channel, run) == present(run):
        return False
    # Constant channels cannot contradict anything, and moving them changes nothing.
    constant = all(np.all(one.values == one.values[0]) for one in block.runs.values())
    return constant or windows.contradicts(block)


def was_counted(block: Block, jitter: Jitter, windows: HeldWindows) -> bool:
    """Whether the block came before. It was moved then, so its ends tell nothing."""
    lead = block.lead
    reach = reach_ns(lead)
    if reach <= lead.period_ns / 2 or lead.start_ns >= jitter.placed_end_ns - reach:
        return False
    middles = {channel: _middle(run) for channel, run in block.runs.items()}
    if not any(map(present, middles.values())):
        return False
    return not any(windows.new_values(channel, run) for channel, run in middles.items())


def placed(block: Block, jitter: Jitter, windows: HeldWindows) -> Block:
    """The block where it joins its neighbours, or as it is if none is within reach."""
    channel, run = _fullest(block)
    if _trusted_again(jitter):
        return block
    if abs(run.start_ns - jitter.placed_end_ns) <= reach_ns(run):
        return block.starting(jitter.placed_end_ns)
    slots = np.zeros(len(run.values))
    for start_ns in _joining_starts(channel, run, jitter, windows):
        within_reach = abs(start_ns - run.start_ns) <= reach_ns(run)
        moved = Run(start_ns, run.rate_hz, slots)
        if within_reach and windows.new_values(channel, moved) == len(slots):
            return block.starting(start_ns)
    return block


def follow(jitter: Jitter, stamped: Run, moved: Run) -> None:
    """To be called for each block that had new values, with its own times and those it got."""
    if stamped.end_ns <= jitter.stamped_end_ns:
        return
    exact = abs(stamped.start_ns - jitter.stamped_end_ns) < stamped.period_ns / 2
    jitter.active = not _trusted_again(jitter)
    jitter.steady_frames = jitter.steady_frames + 1 if exact else 0
    jitter.stamped_end_ns = stamped.end_ns
    jitter.placed_end_ns = moved.end_ns


def _trusted_again(jitter: Jitter) -> bool:
    shifted = abs(jitter.placed_end_ns - jitter.stamped_end_ns) > _HARMLESS_SHIFT_NS
    return shifted and jitter.steady_frames >= _STEADY_FRAMES and not jitter.relapsed


def _joining_starts(channel: str, run: Run, jitter: Jitter, windows: HeldWindows) -> Iterator[int]:
    """Just after samples that were counted, just before them, or in step with the latest frame."""
    half_ns = round(run.period_ns / 2)
    length_ns = run.end_ns - run.start_ns
    reach = round(reach_ns(run))

    def spans_near(time_ns: int) -> Iterator[tuple[int, int]]:
        ends_ns = time_ns - reach - 2 * half_ns, time_ns + reach
        for window_ns in sorted({end_ns // WINDOW_NS * WINDOW_NS for end_ns in ends_ns}):
            yield from windows.spans(window_ns, channel)

    for _, last_ns in spans_near(run.start_ns):
        yield last_ns + half_ns
    for first_ns, _ in spans_near(run.end_ns):
        yield first_ns + half_ns - length_ns
    frames_apart = round((run.start_ns - jitter.placed_end_ns) / length_ns)
    yield jitter.placed_end_ns + frames_apart * length_ns


def _fullest(block: Block) -> tuple[str, Run]:
    return max(block.runs.items(), key=lambda entry: present(entry[1]))


def _middle(run: Run) -> Run:
    """Without the ends, which a move could have laid elsewhere."""
    end = int(np.ceil(reach_ns(run) / run.period_ns))
    return run.cut(end, max(len(run.values) - end, end))
