"""Noticing that a turbine's clock steps or drifts. Neither is corrected: it is only reported."""

from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.alerts import Alert, Evidence, moment_phrase
from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Frame, to_datetime
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.models.phrases import duration_phrase

# A frame that starts within this many periods of where the last one ended carries straight on.
_SLIP_PERIODS = 1.5
_DRIFT_PPM = 100.0  # twice what an ordinary crystal does, or nine seconds a day
_DRIFT_MEMORY_NS = 36 * WINDOW_NS
_STEP_NS = 5 * SECOND_NS  # further than any synchronised clock is out
# After a step back most values differ from those counted, though a constant channel's do not.
_CONTRADICTED_SHARE = 0.05
# Old windows are compared only every few seconds, so not every lost frame shows as such.
_UNNOTICED_NS = 30 * SECOND_NS
_ALERT_HELD_NS = 6 * WINDOW_NS  # of data after the last loss, so that a short step is seen too
_REPORTED_NS = 7 * 86400 * SECOND_NS
_MOST_FEEDS = 16
_MOST_STEPS = 32
_MOST_TOLD = 5


class Feed(msgspec.Struct, array_like=True):
    """The frames that carry one set of channels. `slip_ns` is how far their times have run ahead
    of their count of samples, over `followed_ns`. Their starts may be out by `jitter_ns`."""

    end_ns: int
    period_ns: float
    ahead: bool = False
    slip_ns: float = 0.0
    followed_ns: float = 0.0
    jitter_ns: float = 0.0

    @property
    def drift_ppm(self) -> float | None:
        """Only where it is more than the rounding and the jitter of single frames."""
        noise_ns = 2 * max(_SLIP_PERIODS * self.period_ns, self.jitter_ns)
        if self.followed_ns < WINDOW_NS or abs(self.slip_ns) < noise_ns:
            return None
        drift_ppm = 1e6 * self.slip_ns / self.followed_ns
        return drift_ppm if abs(drift_ppm) >= _DRIFT_PPM else None


class Step(msgspec.Struct, array_like=True):
    """`lost` values of a feed came for times that had been counted with other values. They have
    been tallied up to `reached_ns`. They are a `correction` if the rest of their frames agreed."""

    at_ns: int
    size_ns: int
    lost: int = 0
    feed: str = ""
    reached_ns: int = 0
    correction: bool = False


class Loss(msgspec.Struct):
    """The alert on a step back, with the values lost so far and the feed's time at the last."""

    alert: Alert
    values: int
    latest_ns: int


class ClockWatch(msgspec.Struct):
    feeds: dict[str, Feed] = msgspec.field(default_factory=dict)
    steps: list[Step] = msgspec.field(default_factory=list)
    loss: Loss | None = None

    def note(
        self, name: str, frame: Frame, arrived_ns: int | None, receipt: Receipt, jitter_ns: float
    ) -> list[Alert]:
        """For a frame that has something new. Returns the alert that it raised, changed or ended.

        A gap is told from a step forward only where the frames then come from the future, which
        needs their time of arrival. Files have none, and raise no alert.
        """
        period_ns = SECOND_NS / frame.rate_hz
        length_ns = frame.end_ns - frame.start_ns
        ahead = arrived_ns is not None and frame.end_ns - period_ns - arrived_ns > _STEP_NS
        feed = self.feeds.pop(name, None) or Feed(frame.start_ns, period_ns, ahead)
        feed.jitter_ns = max(feed.jitter_ns, jitter_ns)
        jump_ns = frame.start_ns - feed.end_ns
        news = []
        if receipt.conflicting:
            step, lost = self._tally(name, feed, frame, receipt)
            # A historian may revise its last row, which is no step.
            stepped = step.size_ns <= -max(_STEP_NS, _SLIP_PERIODS * period_ns) and _contradicts(
                receipt
            )
            if lost and stepped and arrived_ns is not None:
                news = self._lose(step, lost)
        elif self.loss and frame.end_ns >= self.loss.latest_ns + _ALERT_HELD_NS:
            news = [_with_values(self.loss, ended_ns=self.loss.latest_ns)]
            self.loss = None
        if abs(jump_ns) <= max(_SLIP_PERIODS * period_ns, jitter_ns):
            kept = 1 - min(length_ns / _DRIFT_MEMORY_NS, 1)
            feed.slip_ns = kept * feed.slip_ns + jump_ns
            feed.followed_ns = kept * feed.followed_ns + length_ns
        elif jump_ns > _STEP_NS and ahead and not feed.ahead:
            self.steps.append(Step(feed.end_ns, jump_ns))
        # A backlog does not move the feed; a frame from the future that is not followed does not
        # hold it there.
        if frame.end_ns > feed.end_ns or (feed.ahead and not ahead and not receipt.conflicting):
            feed.end_ns = frame.end_ns
            feed.period_ns = period_ns
            feed.ahead = ahead
        self.feeds = dict([*self.feeds.items(), (name, feed)][-_MOST_FEEDS:])
        self.steps = self.steps[-_MOST_STEPS:]
        return news

    def forget_after(self, time_ns: int) -> None:
        """For feeds that a wrong date has taken into the future, once that is set aside."""
        self.feeds = {name: feed for name, feed in self.feeds.items() if feed.end_ns <= time_ns}

    def warnings(self) -> list[str]:
        now_ns = max((feed.end_ns for feed in self.feeds.values()), default=0)
        recent = [step for step in self.steps if now_ns - step.at_ns < _REPORTED_NS]
        drifts = {name: ppm for name, feed in self.feeds.items() if (ppm := feed.drift_ppm)}
        return [
            *map(_told, _together(recent)[-_MOST_TOLD:]),
            *(_drifting(name, ppm) for name, ppm in drifts.items()),
        ]

    def _tally(self, name: str, feed: Feed, frame: Frame, receipt: Receipt) -> tuple[Step, int]:
        """The step that a conflicting frame belongs to, and the values that it adds to its loss.
        A frame that is delivered twice adds none."""
        correction = not _contradicts(receipt)
        for step in reversed(self.steps):
            alike = step.feed == name and step.correction == correction
            if alike and step.at_ns + step.size_ns <= frame.start_ns < step.at_ns:
                break
        else:
            at_ns = max(feed.end_ns, frame.start_ns + 1)
            step = Step(
                at_ns,
                frame.start_ns - at_ns,
                feed=name,
                reached_ns=frame.start_ns,
                correction=correction,
            )
            self.steps.append(step)
        if frame.end_ns <= step.reached_ns:
            return step, 0
        lost = receipt.conflicting
        if not correction:
            lost = receipt.repeated
            if 0 < (skipped_ns := frame.start_ns - step.reached_ns) <= _UNNOTICED_NS:
                skipped_frames = skipped_ns / (frame.end_ns - frame.start_ns)
                lost += round(skipped_frames * (receipt.counted + receipt.repeated))
        step.lost += lost
        step.reached_ns = frame.end_ns
        return step, lost

    def _lose(self, step: Step, lost: int) -> list[Alert]:
        """The alert is told again whenever the loss has doubled, and when a feed has caught up."""
        if self.loss is None:
            self.loss = Loss(alert=_step_alert(step), values=0, latest_ns=step.at_ns)
        loss = self.loss
        told = int(loss.alert.evidence.get("values_lost") or 0)
        loss.values += lost
        loss.latest_ns = max(loss.latest_ns, step.at_ns)
        first_step = to_datetime(step.at_ns - _UNNOTICED_NS) < loss.alert.since
        caught_up = step.reached_ns >= step.at_ns and (first_step or step.size_ns < -WINDOW_NS)
        if loss.values < 2 * told and not caught_up:
            return []
        loss.alert = _with_values(loss)
        return [loss.alert]


def _contradicts(receipt: Receipt) -> bool:
    """Whether the frame is another signal, and not one sent again with a few values changed."""
    return not receipt.confirmed and receipt.conflicting >= _CONTRADICTED_SHARE * receipt.repeated


def _step_alert(step: Step) -> Alert:
    since = to_datetime(step.at_ns)
    step_s = -step.size_ns / SECOND_NS
    size = duration_phrase(step_s)
    return Alert(
        kind="clock_step",
        component="feed",
        severity="warning",
        subject="clock",
        since=since,
        message=(
            f"The clock seems to have stepped back by {size} on {moment_phrase(since)}: frames "
            "come for times that were counted with other values. If it stays so, "
            f"{size} of samples are lost. Check the logger's clock and its time zone."
        ),
        raised=since,
        evidence=Evidence(step_s=round(step_s, 3)),
    )


def _with_values(loss: Loss, ended_ns: int | None = None) -> Alert:
    evidence = loss.alert.evidence | {"values_lost": loss.values}
    ended = None if ended_ns is None else to_datetime(ended_ns)
    return replace(loss.alert, evidence=evidence, ended=ended)


def _together(steps: Sequence[Step]) -> list[Step]:
    """A logger's feeds step at the same moment, and their losses are told as one."""
    found: list[Step] = []
    for step in steps:
        last = found[-1] if found else None
        alike = last and last.lost and step.lost and last.correction == step.correction
        if last and alike and abs(step.at_ns - last.at_ns) <= _UNNOTICED_NS:
            size_ns = min(last.size_ns, step.size_ns)
            found[-1] = replace(last, lost=last.lost + step.lost, size_ns=size_ns)
        else:
            found.append(step)
    return found


def _told(step: Step) -> str:
    when = f"{to_datetime(step.at_ns):%F %T} UTC"
    size = duration_phrase(abs(step.size_ns) / SECOND_NS)
    if not step.lost:
        return f"The clock stepped forward by {size} at {when}, into the future. Check it."
    if step.correction:
        return (
            f"{step.lost:,} values were not counted: they differ from those counted before for "
            f"times up to {size} before {when}. The first to come counts, so strike out what was "
            "wrong."
        )
    if step.size_ns > -_STEP_NS:
        return (
            f"{step.lost:,} values were not counted: at {when} their frame overlapped another, "
            "with other values. Check how the logger's clock stamps its frames."
        )
    return (
        f"{step.lost:,} values were not counted: they came for times up to {size} before {when}, "
        "which had been counted with other values. The clock may have stepped back."
    )


def _drifting(name: str, ppm: float) -> str:
    return (
        f"The times of {name} {'gain' if ppm > 0 else 'lose'} {abs(ppm) * 0.0864:.0f} s a day on "
        f"its count of samples, so its frequencies are {abs(ppm) / 1e4:.2g}% out if the times are "
        "right. Check the logger's clock, and rate_hz."
    )
