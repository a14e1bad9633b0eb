"""Noticing that a turbine's clock steps or drifts. Nothing is corrected: it is only reported."""

import msgspec

from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Frame, to_datetime
from rotorwatch.models.phrases import duration_phrase

# A frame that starts within this many periods of where the last one ended carries straight on.
_SLIP_PERIODS = 1.5
_DRIFT_PPM = 100.0  # twice what an ordinary crystal does, or nine seconds a day
_DRIFT_MEMORY_NS = 36 * WINDOW_NS
_AHEAD_NS = 5 * SECOND_NS  # further than any synchronised clock is out
_REPORTED_NS = 7 * 86400 * SECOND_NS
_FEEDS, _STEPS = 16, 5


class Feed(msgspec.Struct, array_like=True):
    """The frames that carry one set of channels. `slip_ns` is how far their times have run ahead
    of their count of samples, over `followed_ns`."""

    end_ns: int
    period_ns: float
    ahead: bool = False
    slip_ns: float = 0.0
    followed_ns: float = 0.0

    @property
    def drift_ppm(self) -> float | None:
        """Only where it is more than the rounding and the jitter of single frames."""
        if self.followed_ns < WINDOW_NS or abs(self.slip_ns) < 2 * _SLIP_PERIODS * self.period_ns:
            return None
        drift_ppm = 1e6 * self.slip_ns / self.followed_ns
        return drift_ppm if abs(drift_ppm) >= _DRIFT_PPM else None


class Step(msgspec.Struct, array_like=True):
    """`lost` values came for times that had been counted with other values."""

    at_ns: int
    size_ns: int
    lost: int = 0


class ClockWatch(msgspec.Struct):
    feeds: dict[str, Feed] = msgspec.field(default_factory=dict)
    steps: list[Step] = msgspec.field(default_factory=list)

    def note(self, name: str, frame: Frame, arrived_ns: int | None, conflicting: int) -> None:
        """For a frame that has something new. A gap is told from a step forward only where the
        frames then come from the future, which needs their time of arrival."""
        period_ns = SECOND_NS / frame.rate_hz
        ahead = arrived_ns is not None and frame.end_ns - period_ns - arrived_ns > _AHEAD_NS
        feed = self.feeds.pop(name, None) or Feed(frame.start_ns, period_ns, ahead)
        jump_ns = frame.start_ns - feed.end_ns
        if conflicting:
            if self.steps and self.steps[-1].lost and frame.start_ns < self.steps[-1].at_ns:
                self.steps[-1].lost += conflicting
            else:
                self.steps.append(Step(max(feed.end_ns, frame.start_ns), jump_ns, conflicting))
        elif abs(jump_ns) <= _SLIP_PERIODS * period_ns:
            kept = 1 - min((frame.end_ns - frame.start_ns) / _DRIFT_MEMORY_NS, 1)
            feed.slip_ns = kept * feed.slip_ns + jump_ns
            feed.followed_ns = kept * feed.followed_ns + frame.end_ns - frame.start_ns
        elif jump_ns > _AHEAD_NS and ahead and not feed.ahead:
            self.steps.append(Step(feed.end_ns, jump_ns))
        # A backlog does not move the feed; a frame from the future that is not followed does not
        # hold it there.
        if frame.end_ns > feed.end_ns or (feed.ahead and not ahead):
            feed.end_ns, feed.period_ns, feed.ahead = frame.end_ns, period_ns, ahead
        self.feeds = dict([*self.feeds.items(), (name, feed)][-_FEEDS:])
        self.steps = self.steps[-_STEPS:]

    def warnings(self) -> list[str]:
        now_ns = max((feed.end_ns for feed in self.feeds.values()), default=0)
        recent = [step for step in self.steps if now_ns - step.at_ns < _REPORTED_NS]
        drifts = {name: ppm for name, feed in self.feeds.items() if (ppm := feed.drift_ppm)}
        return [*map(_told, recent), *(_drifting(name, ppm) for name, ppm in drifts.items())]


def _told(step: Step) -> str:
    when = f"{to_datetime(step.at_ns):%F %T} UTC"
    size = duration_phrase(abs(step.size_ns) / SECOND_NS)
    if not step.lost:
        return f"The clock stepped forward by {size} at {when}, into the future. Check it."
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
