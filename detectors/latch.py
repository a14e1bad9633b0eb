"""What people are told of one fault: a single alert, however the fault comes and goes.

A detector decides from window to window whether a fault shows. Its latch decides when the alert
is raised, brought up to date and ended. Each of those is an event, a message and a webhook post.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.alerts import Alert, moment_phrase
from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, to_datetime, to_ns
from rotorwatch.detectors.monitor.records import DAY_NS

HOUR_NS = 3600 * SECOND_NS

SHORTEST_HOLD_NS = DAY_NS
"""Good evidence that ends an alert. It spans a night and a day, which many faults follow."""
LONGEST_HOLD_NS = 14 * DAY_NS
"""The most that is asked of a fault that comes and goes. It spans a spell of weather."""
_HOLD_PER_PAUSE = 3
"""The hold, over the longest pause so far. The next pause may well be longer than the last."""
_FORGOTTEN_AFTER_NS = 30 * DAY_NS
"""A fault that returns later than this is taken for a new one."""
_LONGEST_CREDIT_NS = HOUR_NS
"""One verdict speaks for the time since the last, up to this. A stop or a gap is no evidence."""
_PAUSE_NS = 3 * HOUR_NS
"""So much good evidence is a pause in the fault, and the alert says so."""

_GROWN = 1.5
"""A fault that has outgrown all that was told of it by this factor is told at once."""
_REVISED = 0.15
"""A smaller share of its size leaves an alert as it was written."""
_SOONEST_REVISION_NS = HOUR_NS
_SLOWEST_REVISION_NS = DAY_NS
"""Between these, the wait for a revision is the alert's age when it was last told."""


@dataclass(frozen=True, kw_only=True)
class Symptom:
    """A fault as it shows now.

    `size` is in any unit that stays the same. `wording` names the form of the message, if there
    are several. Growth is not `urgent` where the size only counts how long the fault has lasted.
    `write` gives the alert, and is called only if that is to be told.
    """

    size: float
    write: Callable[[], Alert]
    wording: str = ""
    urgent: bool = True


class Latch(msgspec.Struct, omit_defaults=True):
    """Each method takes the start of a window, and returns the alerts that are news: one or none.

    `written` is the detector's alert as it was last told, and `course` what the latch adds to it.
    `good_ns` is the good evidence since `good_from_ns`, when the fault was last seen to go.
    `returned_ns` is when it came back after the alert had said that it was gone.
    """

    written: Alert | None = None
    course: Literal["steady", "paused", "intermittent"] = "steady"
    good_ns: int = 0
    good_from_ns: int | None = None
    returned_ns: int | None = None
    judged_ns: int = 0
    longest_pause_ns: int = 0
    told_ns: int = 0
    told_size: float = 0.0
    told_wording: str = ""
    largest_size: float = 0.0

    @classmethod
    def holding(cls, alert: Alert) -> "Latch":
        """For an active alert in a state that was stored without a latch."""
        return cls(written=alert, told_ns=to_ns(alert.raised or alert.since))

    @property
    def active(self) -> bool:
        return self.written is not None

    @property
    def alerts(self) -> list[Alert]:
        """The active alert, if there is one."""
        if (alert := self.written) is None:
            return []
        if self.course == "intermittent":
            remark = "It comes and goes, so this alert outlasts its pauses."
        elif self.course == "paused" and self.good_from_ns is not None:
            gone = moment_phrase(to_datetime(self.good_from_ns))
            remark = f"It has not shown since {gone}, and this alert ends if that lasts."
        else:
            return [alert]
        evidence = alert.evidence | {"course": self.course}
        if self.returned_ns is not None:
            evidence["returned"] = f"{to_datetime(self.returned_ns):%Y-%m-%dT%H:%M:%SZ}"
        return [replace(alert, message=f"{alert.message} {remark}", evidence=evidence)]

    @property
    def hold_ns(self) -> int:
        """The good evidence that ends the alert."""
        hold_ns = _HOLD_PER_PAUSE * self.longest_pause_ns
        return min(max(hold_ns, SHORTEST_HOLD_NS), LONGEST_HOLD_NS)

    def faulty(self, window_ns: int, symptom: Symptom) -> list[Alert]:
        """The fault shows. This raises the alert at once, or else keeps it standing."""
        if self.written is None:
            self._raise(window_ns, symptom.write())
        elif self.set_back(window_ns) or self._is_news(window_ns, symptom):
            self._rewrite(symptom.write())
        else:
            return []
        self.told_ns = window_ns + WINDOW_NS
        self.told_size = abs(symptom.size)
        self.told_wording = symptom.wording
        self.largest_size = max(self.largest_size, self.told_size)
        return self.alerts

    def set_back(self, window_ns: int) -> list[Alert]:
        """The fault shows, though not enough to raise an alert. The good evidence begins again."""
        if self.written is None:
            return []
        self.longest_pause_ns = max(self.longest_pause_ns, self.good_ns)
        self.good_ns = 0
        self.good_from_ns = None
        self.judged_ns = window_ns
        if self.course != "paused":
            return []
        self.course = "intermittent"
        self.returned_ns = window_ns + WINDOW_NS
        return self.alerts

    def doubtful(self, window_ns: int) -> list[Alert]:
        """The window lies between sound and faulty. It cancels as much good evidence."""
        if self.written is None:
            return []
        credit_ns = self._credit_ns(window_ns)
        if self.good_ns <= credit_ns:
            return self.set_back(window_ns)
        self.good_ns -= credit_ns
        return []

    def sound(
        self,
        window_ns: int,
        *,
        from_ns: int | None = None,
        may_end: bool = True,
        latest: Alert | None = None,
    ) -> list[Alert]:
        """The fault would have shown, and did not. A window that could not tell is left out.

        `from_ns` is when the fault went, if that is known to be earlier. The detector may ask for
        more than the hold by `may_end`. Its `latest` alert has the figures for the last word.
        """
        if self.written is None:
            return []
        if self.good_from_ns is None:
            gone_ns = window_ns if from_ns is None else from_ns
            self.good_from_ns = max(gone_ns, to_ns(self.written.since) + WINDOW_NS)
            self.judged_ns = window_ns - WINDOW_NS
        self.good_ns += self._credit_ns(window_ns)
        ending = may_end and self.good_ns >= self.hold_ns
        pausing = self.course == "steady" and self.good_ns >= _PAUSE_NS
        if not (ending or pausing):
            return []
        self._rewrite(latest or self.written)
        if not ending:
            self.course = "paused"
            return self.alerts
        ended = replace(self.written, ended=to_datetime(self.good_from_ns))
        self.written = None
        return [ended]

    def _raise(self, window_ns: int, alert: Alert) -> None:
        self.course = "steady"
        self.returned_ns = None
        if self.good_from_ns is not None:
            # The onset is part of an alert's name, so it must not reach back into the last one.
            alert = replace(alert, since=max(alert.since, to_datetime(self.good_from_ns)))
            pause_ns = window_ns - self.good_from_ns
            if pause_ns < _FORGOTTEN_AFTER_NS:
                self.longest_pause_ns = max(self.longest_pause_ns, pause_ns)
                self.course = "intermittent"
            else:
                self.longest_pause_ns = 0
        self.written = alert
        self.good_ns = 0
        self.good_from_ns = None
        self.largest_size = 0.0

    def _rewrite(self, alert: Alert) -> None:
        if self.written:
            self.written = replace(alert, since=self.written.since, raised=self.written.raised)

    def _is_news(self, window_ns: int, symptom: Symptom) -> bool:
        size = abs(symptom.size)
        if symptom.urgent and size > 0 and size >= _GROWN * self.largest_size:
            return True
        resized = abs(size - self.told_size) > _REVISED * self.told_size
        if not (self.written and (resized or symptom.wording != self.told_wording)):
            return False
        age_ns = self.told_ns - to_ns(self.written.raised or self.written.since)
        wait_ns = min(max(age_ns, _SOONEST_REVISION_NS), _SLOWEST_REVISION_NS)
        return window_ns + WINDOW_NS - self.told_ns >= wait_ns

    def _credit_ns(self, window_ns: int) -> int:
        credit_ns = min(window_ns - self.judged_ns, _LONGEST_CREDIT_NS)
        self.judged_ns = window_ns
        return credit_ns
