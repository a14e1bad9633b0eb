"""Taking a frame's values into a turbine's checkpoint, each of them once."""

from collections.abc import Mapping

import numpy as np

from rotorwatch.detectors.monitor import jitter
from rotorwatch.detectors.monitor.frames import (
    LAST_NS,
    SECOND_NS,
    WINDOW_NS,
    Frame,
    Run,
    to_datetime,
)
from rotorwatch.detectors.monitor.holding import Block, HeldWindows, present
from rotorwatch.detectors.monitor.period import Stretch, add_stretch, too_early
from rotorwatch.detectors.monitor.persistence import Changes, History, Jitter
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.detectors.monitor.recording import record
from rotorwatch.detectors.monitor.records import DAY_NS, is_record
from rotorwatch.detectors.monitor.wiring import Wire
from rotorwatch.detectors.sensors.screening import is_gauge
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.missing_codes import impossible_codes

_PLAIN_CODE = -2147483648.0  # which no role can measure


class Intake:
    """For the length of one transaction. `changed` says whether there is anything to store."""

    def __init__(
        self, plan: Plan, history: History, changes: Changes, windows: HeldWindows
    ) -> None:
        self._plan = plan
        self._turbine = plan.turbine
        self._history = history
        self._changes = changes
        self._state = changes.checkpoint
        self._windows = windows
        self.changed = False

    def take(self, frame: Frame, arrived_ns: int | None) -> Receipt:
        """`arrived_ns` is given for live frames. A frame that is refused changes nothing."""
        if reason := too_early(frame.start_ns, self._turbine):
            raise InputError(f"start: {reason}")
        wiring = self._plan.wiring(tuple(frame.channels))
        channels = {
            wire.role.name: self._converted(wire, frame.trusted(label))
            for label, wire in wiring.wires.items()
        }
        Frame(frame.turbine, frame.start_ns, frame.rate_hz, channels)  # a gain can overflow too
        receipt = Receipt(unused=wiring.unused)
        if not frame.samples:
            return receipt

        feed = min(channels)
        runs = {name: Run(frame.start_ns, frame.rate_hz, channels[name]) for name in channels}
        taken: Run | None = runs[feed]
        sampled = self._take_rows(runs, receipt)
        if sampled:
            held_as = {wire.role.name: wire.held_as for wire in wiring.wires.values()}
            taken = self._take_samples(feed, Block(sampled, held_as), receipt)
        if taken:
            self._widen_period(taken, arrived_ns, has_values=receipt.counted + receipt.repeated > 0)

        if receipt.counted or receipt.conflicting:
            moving = feed in self._state.jitter and self._state.jitter[feed].active
            jitter_ns = jitter.reach_ns(runs[feed]) if moving else 0.0
            news = self._state.clock.note(feed, frame, arrived_ns, receipt, jitter_ns)
            self._changes.alerts += news
            self.changed = True
        if receipt.counted:
            # A frame from the future must not keep the windows before it from closing.
            self._windows.close_ended(min(frame.start_ns, arrived_ns or LAST_NS))
            self._hear(frame, arrived_ns)
        return receipt

    def _converted(self, wire: Wire, values: Floats) -> Floats:
        """In the standard unit. A code for "no value" stays a code, so that it is found and
        reported with the others, whatever a gain or a unit would have made of it."""
        converted = wire.convert(values)
        if converted is values:  # no gain, offset or unit applies
            return converted
        rated_kw = self._turbine.type.power.rated_kw
        coded = impossible_codes(values, wire.role, wire.convert, rated_kw)
        return np.where(coded, _PLAIN_CODE, converted) if coded.any() else converted

    def _take_rows(self, runs: Mapping[str, Run], receipt: Receipt) -> dict[str, Run]:
        """Stores the channels that are ten-minute SCADA, and returns the others."""
        turbine = self._turbine
        others = {}
        for name, run in runs.items():
            role = turbine.roles[name]
            if not is_record(run.rate_hz) or is_gauge(role) or name in turbine.holds_s:
                others[name] = run
                continue
            record(role, turbine.type.power.rated_kw, run, self._history, self._changes, receipt)
        return others

    def _take_samples(self, feed: str, block: Block, receipt: Receipt) -> Run | None:
        """Returns the times at which they were laid, or None if the frame had been laid before."""
        state = self._state
        windows = self._windows
        stamped = block.lead
        moves = state.jitter.get(feed)
        if moves and jitter.was_counted(block, moves, windows):
            repeated = sum(map(present, block.runs.values()))
            receipt.repeated += repeated
            if windows.contradicts(block, jitter.reach_ns(stamped)):
                receipt.conflicting += repeated
            return None

        has_moved = moves is not None
        if not (moves and moves.active):
            moves = None
            clock = state.clock.feeds.get(feed)
            behind = clock is not None and stamped.start_ns < clock.end_ns - stamped.period_ns / 2
            if clock and behind and jitter.overlaps_by_jitter(block, windows):
                moves = Jitter(
                    stamped_end_ns=clock.end_ns, placed_end_ns=clock.end_ns, relapsed=has_moved
                )
                state.jitter[feed] = moves
        if moves:
            block = jitter.placed(block, moves, windows)
        windows.take(block, receipt, jitter.reach_ns(stamped) if has_moved else 0.0)
        if moves and receipt.counted:
            jitter.follow(moves, stamped, block.lead)
        return block.lead

    def _widen_period(self, run: Run, arrived_ns: int | None, has_values: bool) -> None:
        """Missing values widen it too, and so lower the coverage."""
        stretch = Stretch(
            start_ns=run.start_ns,
            end_ns=run.end_ns,
            step_ns=WINDOW_NS if is_record(run.rate_hz) else round(SECOND_NS / run.rate_hz),
            has_values=has_values,
            live=arrived_ns is not None and abs(arrived_ns - run.end_ns) <= DAY_NS,
        )
        self.changed |= add_stretch(self._state.stretches, stretch)

    def _hear(self, frame: Frame, arrived_ns: int | None) -> None:
        """An old file that is replayed says nothing of whether the live feed has come back."""
        state = self._state
        silence = state.silence
        if arrived_ns is None and (not silence or to_datetime(frame.end_ns) <= silence.since):
            return
        self._changes.alerts += state.outages.hear(
            silence,
            start_ns=frame.start_ns,
            heard_ns=arrived_ns or frame.end_ns,
            silent_after_s=self._turbine.alerts.silent_after_s,
        )
        state.silence = None
