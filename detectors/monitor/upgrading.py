"""Bringing a checkpoint that an earlier version stored up to date."""

import numpy as np

from rotorwatch.detectors.monitor.frames import LAST_NS, SECOND_NS, WINDOW_NS
from rotorwatch.detectors.monitor.period import Stretch, add_stretch
from rotorwatch.detectors.monitor.persistence import Checkpoint, History
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.spans import Spans

REVISION = 1
"""Raise it when a change to the fold corrects past results. Each store then folds again, once."""

# Summaries do not keep their sampling rate. It only has to tell samples from ten-minute rows.
_SAMPLED_STEP_NS = SECOND_NS


def stretches_in(history: History, checkpoint: Checkpoint) -> list[Stretch]:
    """For a checkpoint that knows only the two ends of its period."""
    stretches: list[Stretch] = []

    def add(start_ns: int, end_ns: int, step_ns: int, has_values: bool = True) -> None:
        """Spans reach half a sample beyond their data, which the stored ends do not."""
        for first_ns, last_ns in checkpoint.extents:
            if start_ns <= last_ns and end_ns >= first_ns:
                ends = max(start_ns, first_ns), min(end_ns, last_ns)
                add_stretch(stretches, Stretch(*ends, step_ns, has_values))

    def add_window(spans: dict[str, Spans]) -> None:
        if every := [span for channel in spans.values() for span in channel]:
            start_ns = min(start_ns for start_ns, _ in every)
            end_ns = max(end_ns for _, end_ns in every)
            add(start_ns, end_ns, _SAMPLED_STEP_NS)

    for summary in history.summaries(0, LAST_NS):
        add_window(summary.spans)
    for held in checkpoint.held.values():
        add_window(held.spans)

    rows_ns = Records.of(history.records(0, LAST_NS)).starts_ns
    for run_ns in np.split(rows_ns, np.flatnonzero(np.diff(rows_ns) > WINDOW_NS) + 1):
        if len(run_ns):
            add(int(run_ns[0]), int(run_ns[-1]) + WINDOW_NS, WINDOW_NS)

    # Frames of nothing but nulls left no other trace than these ends.
    for start_ns, end_ns in checkpoint.extents:
        add_stretch(stretches, Stretch(start_ns, start_ns + 1, 1, has_values=False))
        add_stretch(stretches, Stretch(end_ns - 1, end_ns, 1, has_values=False))
    return stretches
