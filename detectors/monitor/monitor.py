"""One turbine's monitor: frames in; changes to store, and a status, out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from msgspec.structs import replace

from rotorwatch.detectors.alerts import Alert, Evidence, moment_phrase
from rotorwatch.detectors.blocks import count_missing
from rotorwatch.detectors.monitor.alignment import differing
from rotorwatch.detectors.monitor.assessment import assess, decision_on, folded_extents
from rotorwatch.detectors.monitor.detection import summarise
from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.folding import fold, steps
from rotorwatch.detectors.monitor.frames import (
    DATED_FROM_NS,
    LAST_NS,
    SECOND_NS,
    WINDOW_NS,
    Frame,
    Run,
    to_datetime,
)
from rotorwatch.detectors.monitor.persistence import (
    Changes,
    Checkpoint,
    HeldWindow,
    History,
    Samples,
    compacted,
)
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.recording import record
from rotorwatch.detectors.monitor.records import is_record
from rotorwatch.detectors.monitor.spans import claim, unseen, without_outages
from rotorwatch.detectors.monitor.standing import Standing, filled, latest
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.detectors.sensors.screening import is_gauge
from rotorwatch.models.advice.decision import Decision
from rotorwatch.models.errors import InputError

# A window is summarised this long after its end, so that slower feeds can finish it first.
_GRACE_NS = 30 * SECOND_NS
_BEGINNING_NS = -1
_TRIAL_DAYS = 366  # a turbine may run for months before it is handed over
_NEARLY_NS = SECOND_NS // 2  # how far from the marks a channel at 1 Hz can begin or end


@dataclass
class Receipt:
    """How many values were new and how many had been seen, and the labels that feed no channel.

    `conflicting` values are those of the repeated that differ from the ones counted.
    """

    counted: int = 0
    repeated: int = 0
    conflicting: int = 0
    unused: dict[str, str] = field(default_factory=dict)


class Monitor:
    """Deterministic, with no I/O and no clock of its own: time is what the frames say.

    A driver builds one from the stored checkpoint, feeds it, and stores what `finish` returns.
    Samples are held until their window closes and then summarised together, so the result cannot
    depend on how they were cut or in which order they came.
    """

    def __init__(
        self, turbine_id: str, plan: Plan, checkpoint: Checkpoint, history: History
    ) -> None:
        self._id, self.turbine, self._history = turbine_id, plan.turbine, history
        self._state = checkpoint
        self._changes = Changes(checkpoint)
        self.plan = plan
        self._released_windows: dict[int, HeldWindow] = {}
        self._read: tuple[int | None, list[Samples]] = None, []
        self.changed = False

    def ingest(self, frame: Frame, arrived_ns: int | None = None) -> Receipt:
        """Takes in the samples not seen before. A frame that is refused changes nothing."""
        self._check_date(frame)
        wiring = self.plan.wiring(tuple(frame.channels))
        channels = {w.role.name: w.convert(frame.trusted(at)) for at, w in wiring.wires.items()}
        Frame(frame.turbine, frame.start_ns, frame.rate_hz, channels)  # a gain can overflow too
        receipt = Receipt(unused=wiring.unused)
        names = list(channels)
        for name in names if is_record(frame.rate_hz) else ():
            if not (is_gauge(self.turbine.roles[name]) or name in self.turbine.holds_s):
                self._record(name, Run(frame.start_ns, frame.rate_hz, channels.pop(name)), receipt)
        by_window: dict[int, list[tuple[str, Run]]] = {}
        first, whole = 0, Run(frame.start_ns, frame.rate_hz, frame.lead)
        for window_ns, clock in whole.by_window() if channels else ():
            cut, first = slice(first, first + len(clock.values)), first + len(clock.values)
            by_window[window_ns] = [
                (channel, part)
                for channel, values in channels.items()
                for part in without_outages(Run(clock.start_ns, clock.rate_hz, values[cut]))
            ]
        held_as = {wire.role.name: wire.held_as for wire in wiring.wires.values()}
        for window_ns, runs in by_window.items():
            self._take(window_ns, runs, held_as, receipt)
        if frame.samples:
            self._extend(frame)
        if receipt.counted or receipt.conflicting:
            self._state.clock.note(min(names), frame, arrived_ns, receipt.conflicting)
            self.changed = True
        if receipt.counted:
            # A frame from the future must not keep the windows before it from closing.
            self._advance(min(frame.start_ns, arrived_ns or LAST_NS))
            self._hear(frame)
        return receipt

    def fall_silent(self) -> None:
        """To be called when a live feed has stopped: closes its windows and raises an alert."""
        state = self._state
        if state.silence or not state.extents:
            return
        for window_ns, held in state.held.items():
            if held.open:
                self._close(window_ns, held)
        since = to_datetime(state.extents[-1][1])
        message = (
            f"No data since {moment_phrase(since)}. Check the logger, its link and the "
            "gateway. What they have kept will be counted when it comes."
        )
        waited_s = self.turbine.alerts.silent_after_s
        raised, evidence = since + timedelta(seconds=waited_s), Evidence(silent_after_s=waited_s)
        state.silence = Alert(
            "silent", "feed", "warning", "frames", since, message, None, raised, evidence
        )
        self._changes.alerts.append(state.silence)
        self.changed = True

    def reassess(self) -> None:
        """To be called when the turbine's settings differ from those of the checkpoint."""
        for held in self._state.held.values():
            held.open = True
        self._state.unfolded_from_ns = _BEGINNING_NS
        self.changed = True

    @property
    def edits(self) -> Sequence[Edit]:
        return self._state.edits

    def apply(self, edit: Edit) -> None:
        """Records an edit, in place of any with its number, and folds again what it touches."""
        state = self._state
        state.edits = sorted(
            [*(old for old in state.edits if old.number != edit.number), edit],
            key=lambda e: e.number,
        )
        self._unfold(edit.first_window_ns)
        self.changed = True

    def finish(self, more_to_come: bool = False) -> Changes:
        """What must be stored. The monitor is not used afterwards.

        With `more_to_come`, folding late windows in again is left for the last call.
        """
        state = self._state
        for window_ns, held in state.held.items():
            if held.open and not more_to_come and self._whole(window_ns):
                self._close(window_ns, held)
        if (from_ns := state.unfolded_from_ns) is not None:
            in_order = from_ns > self._totals.through_ns
            if in_order or not more_to_come:
                self._changes.totals = fold(self.plan, self._history, from_ns, self._changes)
                state.unfolded_from_ns = None
                self.changed = True
        changes = self._changes
        changes.samples = {
            window_ns: compacted(runs) for window_ns, runs in changes.samples.items()
        }
        return changes

    def status(self) -> TurbineStatus:
        """The status from every sample so far, open windows included. It changes nothing."""
        return self.status_of(self.totals_so_far())

    def totals_so_far(self) -> Totals:
        state, totals, unsaved = self._state, self._totals, self._with_open_windows()
        starts = [window_ns for window_ns, held in state.held.items() if held.open]
        if state.unfolded_from_ns is not None:
            starts.append(state.unfolded_from_ns)
        return fold(self.plan, self._history, min(starts), unsaved) if starts else totals

    def decision(self) -> Decision | None:
        """The one behind the status's advice, with the figures of every other choice."""
        state = self._state
        return decision_on(self.plan, self.totals_so_far(), state.extents, state.edits)

    def retrace(self, step_ns: int) -> Iterator[tuple[Totals, WindowSummary | None]]:
        """Folds everything again, and changes nothing. It gives the running totals with what was
        trusted of each window, and alone between steps of whole windows and at the end."""
        totals, unsaved = Totals(), self._with_open_windows()
        for step in steps(totals, self.plan, self._history, unsaved, (step_ns, step_ns)):
            yield totals, None if isinstance(step, int) else step
        yield totals, None

    def _with_open_windows(self) -> Changes:
        opened = {
            (window_ns, held.part): self._summarise(window_ns, held)
            for window_ns, held in self._state.held.items()
            if held.open
        }
        summaries = self._changes.summaries | opened
        return Changes(self._state, summaries=summaries, records=self._changes.records)

    def closed_status(self) -> TurbineStatus:
        """After `finish`, the status of the closed windows alone, which needs no samples."""
        return self.status_of(self._totals, closed=True)

    @property
    def _totals(self) -> Totals:
        return self._changes.totals or self._history.totals()

    def status_of(self, totals: Totals, closed: bool = False) -> TurbineStatus:
        state = self._state
        extents = folded_extents(totals, state.extents) if closed else state.extents
        status = assess(self._id, self.plan, totals, extents, state.edits)
        alerts = [*status.alerts, *filter(None, [state.silence])]
        warnings = status.warnings + state.clock.warnings()
        edits = [edit for edit in state.edits if not edit.undone]
        return replace(status, alerts=alerts, warnings=warnings, edits=edits)

    def _hear(self, frame: Frame) -> None:
        if silence := self._state.silence:
            ended = max(silence.since, to_datetime(frame.start_ns))
            self._changes.alerts.append(replace(silence, ended=ended))
            self._state.silence = None

    def _whole(self, window_ns: int) -> bool:
        """Whether every channel of this window and of the last covers it without a break. Then
        there is nothing to wait for."""
        state, end_ns = self._state, window_ns + WINDOW_NS
        spans, before = state.held[window_ns].spans, state.held.get(window_ns - WINDOW_NS)
        if state.extents[-1][1] < end_ns or (before and not before.spans.keys() <= spans.keys()):
            return False
        return all(
            first_ns <= window_ns + _NEARLY_NS and last_ns >= end_ns - _NEARLY_NS
            for (first_ns, last_ns), *_ in spans.values()
        )

    def _check_date(self, frame: Frame) -> None:
        """A logger that has lost its date would open a gap of years, to be charged as service."""
        built, taken = self.turbine.commissioned, to_datetime(frame.start_ns).date()
        if built and frame.start_ns >= DATED_FROM_NS and (built - taken).days > _TRIAL_DAYS:
            raise InputError(
                f"start: {taken} is over a year before the turbine was commissioned ({built}). "
                "Check the logger's clock."
            )

    def _take(
        self, window_ns: int, runs: list[tuple[str, Run]], held_as: dict[str, str], receipt: Receipt
    ) -> None:
        state = self._state
        held = state.held.get(window_ns) or self._further_part(window_ns)
        fresh, counted = [], None
        for channel, run in runs:
            new = 0
            for part in unseen(run, held.spans.get(channel, [])):
                if present := _present(part):
                    claim(held.spans.setdefault(channel, []), part)
                    packed = part.values.astype("<f8", copy=False).tobytes()
                    fresh.append(Samples(held_as[channel], part.start_ns, part.rate_hz, packed))
                    new += present
                    if channel in self.turbine.holds_s:
                        held.standing[channel] = max(
                            latest(part), held.standing.get(channel, (0, 0.0))
                        )
            receipt.counted += new
            if repeated := _present(run) - new:
                receipt.repeated += repeated
                if counted is None:
                    counted = self._held_runs(window_ns) if window_ns in state.held else {}
                receipt.conflicting += differing(run, counted.get(held_as[channel], ()))
        if not fresh:
            return
        self._changes.samples.setdefault(window_ns, []).extend(fresh)
        self.changed = held.open = True
        state.held.pop(window_ns, None)
        state.held[window_ns] = held
        if self.turbine.holds_s:  # what stands at this window's end may have changed
            while later := state.held.get(window_ns := window_ns + WINDOW_NS):
                later.open = True
        while len(state.held) > self.turbine.held_windows:
            self._release(next(iter(state.held)))

    def _record(self, channel: str, run: Run, receipt: Receipt) -> None:
        found = record(channel, run, self._history, self._changes)
        receipt.counted += found.counted
        receipt.repeated += found.repeated
        receipt.conflicting += found.conflicting
        if found.new_ns:
            self._unfold(found.new_ns[0])

    def _further_part(self, window_ns: int) -> HeldWindow:
        """The state of a window that is not held: empty, or following on from its last part."""
        if window_ns not in self._released_windows:
            held = HeldWindow(0, {})
            for summary in self._history.summaries(window_ns, window_ns + 1):
                held = HeldWindow(summary.part + 1, summary.spans, standing=summary.standing)
            self._released_windows[window_ns] = held
        return self._released_windows[window_ns]

    def _extend(self, frame: Frame) -> None:
        """Widens the monitored period. Missing values widen it too, and so lower the coverage."""
        eras = {start_ns >= DATED_FROM_NS: (start_ns, end) for start_ns, end in self._state.extents}
        dated = frame.start_ns >= DATED_FROM_NS
        start_ns, end_ns = eras.get(dated, (frame.start_ns, frame.end_ns))
        # Within a quarter of a period, a frame sent again is only rounded differently.
        beyond_ns = max(start_ns - frame.start_ns, frame.end_ns - end_ns)
        if dated in eras and beyond_ns < SECOND_NS / frame.rate_hz / 4:
            return
        eras[dated] = min(start_ns, frame.start_ns), max(end_ns, frame.end_ns)
        self._state.extents = sorted(eras.values())
        self.changed = True

    def _advance(self, time_ns: int) -> None:
        """Closes the windows that have ended, once for every mark that the clock passes."""
        state = self._state
        due_ns = (time_ns - _GRACE_NS) // WINDOW_NS * WINDOW_NS
        if due_ns > state.clock_ns - _GRACE_NS:
            for window_ns, held in state.held.items():
                if held.open and window_ns < due_ns:
                    self._close(window_ns, held)
        state.clock_ns = max(state.clock_ns, time_ns)

    def _close(self, window_ns: int, held: HeldWindow) -> None:
        self._changes.summaries[window_ns, held.part] = self._summarise(window_ns, held)
        held.open = False
        self._unfold(window_ns)

    def _unfold(self, from_ns: int) -> None:
        before_ns = self._state.unfolded_from_ns
        self._state.unfolded_from_ns = from_ns if before_ns is None else min(from_ns, before_ns)

    def _release(self, window_ns: int) -> None:
        held = self._state.held[window_ns]
        if held.open:
            self._close(window_ns, held)
        standing = self._standing(window_ns)
        del self._state.held[window_ns]
        self._changes.released.add(window_ns)
        self._changes.samples.pop(window_ns, None)
        self._released_windows[window_ns] = HeldWindow(held.part + 1, held.spans, standing=standing)

    def _held_runs(self, window_ns: int) -> dict[str, list[Run]]:
        """The samples of a window that are still kept."""
        if self._read[0] != window_ns:
            self._read = window_ns, list(self._history.samples(window_ns))
        stored = () if window_ns in self._changes.released else self._read[1]
        runs: dict[str, list[Run]] = {}
        for samples in (*stored, *self._changes.samples.get(window_ns, ())):
            runs.setdefault(samples.channel, []).append(samples.run())
        return runs

    def _summarise(self, window_ns: int, held: HeldWindow) -> WindowSummary:
        runs = self._held_runs(window_ns)
        spans = {channel: list(spans) for channel, spans in sorted(held.spans.items())}
        if holds_s := self.turbine.holds_s:
            before = self._standing(window_ns - WINDOW_NS)
            every = [run for found in runs.values() for run in found]
            end_ns = min(max(run.end_ns for run in every), window_ns + WINDOW_NS)
            span_ns = min(run.start_ns for run in every), end_ns
            for name, hold_s in holds_s.items():
                if values := filled(runs.pop(name, ()), before.get(name), hold_s, span_ns):
                    runs[name] = values
        summary = summarise(self.turbine, self.plan.tracks, window_ns, held.part, spans, runs)
        return replace(summary, standing=self._standing(window_ns))

    def _standing(self, window_ns: int) -> Standing:
        """At a window's end. A window without any data ends every hold."""
        if not self.turbine.holds_s:
            return {}
        standing: Standing = {}
        while held := self._state.held.get(window_ns):
            standing, window_ns = held.standing | standing, window_ns - WINDOW_NS
        return self._further_part(window_ns).standing | standing


def _present(run: Run) -> int:
    return len(run.values) - count_missing(run.values)
