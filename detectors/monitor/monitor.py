"""One turbine's monitor: frames in; changes to store, and a status, out."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from rotorwatch.detectors.monitor.assessment import assess, decision_on, folded_extents
from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.folding import fold, steps
from rotorwatch.detectors.monitor.frames import LAST_NS, WINDOW_NS, Frame
from rotorwatch.detectors.monitor.holding import HeldWindows
from rotorwatch.detectors.monitor.intake import Intake
from rotorwatch.detectors.monitor.period import Period, period_of
from rotorwatch.detectors.monitor.persistence import Changes, Checkpoint, History, compacted
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.detectors.monitor.upgrading import REVISION, stretches_in
from rotorwatch.detectors.monitor.zeros import first_window_touched_ns
from rotorwatch.models.advice.decision import Decision

_BEGINNING_NS = -1
_NOT_YET_UPGRADED = (
    "An earlier version stored this turbine, with its own load tables. Damage from tables may "
    "change when `serve`, a worker or `replay` next takes it up."
)


class Monitor:
    """Deterministic, with no I/O and no clock of its own: time is what the frames say.

    A driver builds one from the stored checkpoint, feeds it, and stores what `finish` returns.
    Samples are held until their window closes and then summarised together, so the result cannot
    depend on how they were cut or in which order they came.
    """

    def __init__(
        self, turbine_id: str, plan: Plan, checkpoint: Checkpoint, history: History
    ) -> None:
        self.plan = plan
        self.turbine = plan.turbine
        self._id = turbine_id
        self._history = history
        self._state = checkpoint
        self._changes = Changes(checkpoint)
        self._windows = HeldWindows(plan, history, self._changes)
        self._intake = Intake(plan, history, self._changes, self._windows)
        self._changed = False
        self._upgraded = False
        if checkpoint.revision < REVISION:
            self._upgrade()

    @property
    def changed(self) -> bool:
        """Whether there is anything to store."""
        return self._changed or self._intake.changed

    def ingest(self, frame: Frame, arrived_ns: int | None = None) -> Receipt:
        """Takes in the samples not seen before. A frame that is refused changes nothing."""
        return self._intake.take(frame, arrived_ns)

    def fall_silent(self) -> None:
        """To be called when a live feed has stopped: closes its windows and raises an alert."""
        state = self._state
        if state.silence or state.next_due_ns is None:
            return
        self._windows.close_all()
        state.silence = state.outages.fall_silent(
            state.next_due_ns, self.turbine.alerts.silent_after_s, self._changes.alerts
        )
        self._changed = True

    def reassess(self) -> None:
        """To be called when the turbine's settings differ from those of the checkpoint."""
        for held in self._state.held.values():
            held.open = True
        self._state.fold_again_from(_BEGINNING_NS)
        self._changed = True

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
        state.fold_again_from(first_window_touched_ns(edit))
        self._changed = True

    def finish(self, more_to_come: bool = False) -> Changes:
        """What must be stored. The monitor is not used afterwards.

        With `more_to_come`, folding late windows in again is left for the last call.
        """
        state = self._state
        self._settle_period()
        if not more_to_come:
            self._windows.close_whole()
        if (from_ns := state.unfolded_from_ns) is not None:
            in_order = from_ns > self._totals.through_ns
            if in_order or not more_to_come:
                self._changes.totals = fold(self.plan, self._history, from_ns, self._changes)
                state.unfolded_from_ns = None
                self._changed = True
        changes = self._changes
        changes.samples = {
            window_ns: compacted(runs) for window_ns, runs in changes.samples.items()
        }
        return changes

    def status(self) -> TurbineStatus:
        """The status from every sample so far, open windows included. It changes nothing."""
        status = self.status_of(self.totals_so_far())
        if self._upgraded:
            return replace(status, warnings=[*status.warnings, _NOT_YET_UPGRADED])
        return status

    def totals_so_far(self) -> Totals:
        self._settle_period()
        starts = self._windows.open_windows()
        if self._state.unfolded_from_ns is not None:
            starts.append(self._state.unfolded_from_ns)
        if not starts:
            return self._totals
        return fold(self.plan, self._history, min(starts), self._with_open_windows())

    def decision(self) -> Decision | None:
        """The one behind the status's advice, with the figures of every other choice."""
        totals = self.totals_so_far()
        return decision_on(self.plan, totals, self._state.extents, self._state.edits)

    def retrace(self, step_ns: int) -> Iterator[tuple[Totals, WindowSummary | None]]:
        """Folds everything again, and changes nothing. It gives the running totals with what was
        trusted of each window, and alone between steps of whole windows and at the end."""
        self._settle_period()
        totals = Totals()
        unsaved = self._with_open_windows()
        for step in steps(totals, self.plan, self._history, unsaved, (step_ns, step_ns)):
            yield totals, None if isinstance(step, int) else step
        yield totals, None

    def closed_status(self) -> TurbineStatus:
        """After `finish`, the status of the closed windows alone, which needs no samples."""
        return self.status_of(self._totals, closed=True)

    def status_of(self, totals: Totals, closed: bool = False) -> TurbineStatus:
        state = self._state
        period = self._settle_period()
        extents = folded_extents(totals, period.extents) if closed else period.extents
        if not extents:  # all that the totals hold is set aside, and they have yet to follow
            totals = Totals()
        status = assess(self._id, self.plan, totals, extents, state.edits)
        warnings = [
            *status.warnings,
            *totals.warnings(self.plan),
            *period.warnings,
            *state.clock.warnings(),
            *self.turbine.origin.warnings(),
        ]
        return replace(
            status,
            alerts=[*status.alerts, *state.alerts],
            warnings=warnings,
            edits=[edit for edit in state.edits if not edit.undone],
        )

    @property
    def _totals(self) -> Totals:
        return self._changes.totals or self._history.totals()

    def _with_open_windows(self) -> Changes:
        summaries = self._changes.summaries | self._windows.open_summaries()
        return Changes(self._state, summaries=summaries, records=self._changes.records)

    def _upgrade(self) -> None:
        state = self._state
        state.revision = REVISION
        if state.extents and not state.stretches:
            state.stretches = stretches_in(self._history, state)
        if state.stretches:
            state.fold_again_from(_BEGINNING_NS)
            self._settle_period()
            self._changed = True
            self._upgraded = True

    def _settle_period(self) -> Period:
        """Brings the checkpoint's period up to date, and has what that touches folded again."""
        state = self._state
        period = period_of(state.stretches, state.edits, self.turbine)
        for start_ns, _ in set(period.set_aside) ^ set(state.set_aside):
            state.fold_again_from(start_ns)
        # Advice is reviewed in the fold, by the turbine's age, which counts from these starts.
        starts_ns = [{start_ns for start_ns, _ in one} for one in (state.extents, period.extents)]
        if state.extents and (moved_ns := starts_ns[0] ^ starts_ns[1]):
            state.fold_again_from(min(moved_ns))
        if period.set_aside != state.set_aside and period.next_due_ns is not None:
            state.clock.forget_after(period.next_due_ns + WINDOW_NS)
        state.clock_ns = min(state.clock_ns, period.next_due_ns or LAST_NS)
        state.extents = period.extents
        state.set_aside = period.set_aside
        state.due_ns = period.next_due_ns
        return period
