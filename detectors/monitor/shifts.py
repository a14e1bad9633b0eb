"""Following a mode from window to window, and raising an alert when its frequency has moved."""

from statistics import median

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.modal.kinds import ModeEstimate, ModeKind
from rotorwatch.detectors.monitor.frames import SECOND_NS, to_datetime
from rotorwatch.models.turbine.installation import AlertRules

# A short stretch of data does not replace a recent estimate that rests on a longer one.
_SOUND_S, _RECENT_NS = 300.0, 3600 * SECOND_NS
# Only nearly whole windows move alerts, so that an alert does not come and go as a window fills.
_WHOLE_S = 540.0
_LOOSEST_ESTIMATE = 0.015  # standard deviation, as a share of the frequency


class ModeHistory(msgspec.Struct):
    """`baseline` holds the first sound estimates; their median is the turbine's own frequency.

    `streak` holds the latest estimates in a row that speak for raising the alert, or for ending it.
    """

    latest: ModeEstimate
    latest_ns: int
    conditions: Conditions = Conditions()
    baseline: list[float] = msgspec.field(default_factory=list)
    streak: list[tuple[int, float]] = msgspec.field(default_factory=list)
    alert: Alert | None = None

    def baseline_hz(self, rules: AlertRules) -> float | None:
        return median(self.baseline) if len(self.baseline) >= rules.baseline_windows else None

    def note(self, window_ns: int, estimate: ModeEstimate, conditions: Conditions) -> None:
        """Keeps the next window's estimate for the status, unless a recent one is better."""
        if estimate.frequency_hz:
            better = estimate.observed_s >= min(_SOUND_S, self.latest.observed_s)
        else:
            better = estimate.observed_s >= self.latest.observed_s and not self.latest.frequency_hz
        found_first = bool(estimate.frequency_hz) and not self.latest.frequency_hz
        if better or found_first or window_ns - self.latest_ns > _RECENT_NS:
            self.latest, self.latest_ns, self.conditions = estimate, window_ns, conditions

    def watch(
        self, kind: ModeKind, window_ns: int, estimate: ModeEstimate, rules: AlertRules
    ) -> Alert | None:
        """Sets an estimate against the baseline. Returns the alert that it raised or ended."""
        frequency_hz, std_hz = estimate.frequency_hz, estimate.frequency_std_hz
        if not (frequency_hz and std_hz and kind.sharp and estimate.observed_s >= _WHOLE_S):
            return None
        if std_hz > _LOOSEST_ESTIMATE * frequency_hz:
            return None
        if (baseline_hz := self.baseline_hz(rules)) is None:
            self.baseline.append(frequency_hz)
            return None

        shift = abs(frequency_hz / baseline_hz - 1)
        changed = shift < rules.frequency_shift / 2 if self.alert else shift > rules.frequency_shift
        crossed = self.streak and (self.streak[-1][1] > baseline_hz) != (frequency_hz > baseline_hz)
        if crossed and not self.alert:
            self.streak = []  # a real shift keeps its sign
        self.streak = [*self.streak, (window_ns, frequency_hz)] if changed else []
        if len(self.streak) < rules.confirming_windows:
            return None
        since, now_hz = to_datetime(self.streak[0][0]), median(f for _, f in self.streak)
        self.streak = []
        if self.alert:
            ended, self.alert = msgspec.structs.replace(self.alert, ended=since), None
            return ended
        check = "foundation and flange bolts" if kind.component == "tower" else "blade for damage"
        message = (
            f"{kind.component}: {kind.label} frequency is {abs(now_hz / baseline_hz - 1):.1%} "
            f"{'above' if now_hz > baseline_hz else 'below'} its baseline ({now_hz:.3f} against "
            f"{baseline_hz:.3f} Hz) since {since.day} {since:%B %H:%M} UTC. "
            f"Check the {check}."
        )
        self.alert = Alert("frequency_shift", kind.component, "warning", kind.name, since, message)
        return self.alert
