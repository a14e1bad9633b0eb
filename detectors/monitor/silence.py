"""The alert on a live feed that has stopped."""

from datetime import timedelta

import msgspec
from msgspec.structs import replace

from rotorwatch.detectors.alerts import Alert, Evidence, moment_phrase
from rotorwatch.detectors.monitor.frames import SECOND_NS, to_datetime
from rotorwatch.models.phrases import duration_phrase

# A feed has recovered once it has sent for this many times `silent_after_s`. If it stops before
# that, it comes and goes, and gets one alert for as long as it does.
_STEADY_WAITS = 8


class Outages(msgspec.Struct):
    """What is kept from one silence to the next. Times are those of arrival.

    `lingering` is the alert of a feed that comes and goes, while it is sending.
    """

    heard_ns: int = 0
    resumed_ns: int | None = None
    comes_and_goes: bool = False
    lingering: Alert | None = None

    def fall_silent(self, due_ns: int, silent_after_s: float, news: list[Alert]) -> Alert:
        """The alert that stands from now on. It goes into `news` if it is a new one."""
        if alert := self.lingering:
            self.lingering = None
            return alert
        self.comes_and_goes = not self._steady(silent_after_s)
        since = to_datetime(due_ns)
        if self.comes_and_goes:
            message = (
                f"Data comes and goes: it stopped again on {moment_phrase(since)}. Check the "
                "logger, its link and the gateway, or raise alerts.silent_after_s if it sends in "
                f"batches. This ends after {duration_phrase(_STEADY_WAITS * silent_after_s)} of "
                "steady data."
            )
        else:
            message = (
                f"No data since {moment_phrase(since)}. Check the logger, its link and the "
                "gateway. What they have kept will be counted when it comes."
            )
        alert = Alert(
            kind="silent",
            component="feed",
            severity="warning",
            subject="frames",
            since=since,
            message=message,
            raised=since + timedelta(seconds=silent_after_s),
            evidence=Evidence(silent_after_s=silent_after_s),
        )
        news.append(alert)
        return alert

    def hear(
        self, silence: Alert | None, start_ns: int, heard_ns: int, silent_after_s: float
    ) -> list[Alert]:
        """Takes a frame with new values, after which `silence` no longer stands. Returns the alert
        that this ends, if any."""
        self.heard_ns = max(self.heard_ns, heard_ns)
        if silence:
            self.resumed_ns = self.heard_ns
            self.lingering = silence
        alert = self.lingering
        if alert is None or (self.comes_and_goes and not self._steady(silent_after_s)):
            return []
        self.lingering = None
        return [replace(alert, ended=max(alert.since, to_datetime(start_ns)))]

    def _steady(self, silent_after_s: float) -> bool:
        if self.resumed_ns is None:
            return True
        return self.heard_ns - self.resumed_ns >= _STEADY_WAITS * silent_after_s * SECOND_NS
