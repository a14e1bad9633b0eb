"""The course of one fault of one sensor, and its words."""

import msgspec

from rotorwatch.detectors.alerts import Alert, Evidence, SensorKind, moment_phrase
from rotorwatch.detectors.latch import LONGEST_HOLD_NS, Latch, Symptom
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.models.signals.roles import Role

# The sound windows in a row that end a spell of the fault, after which the channel is trusted as
# any other. Spikes and clipping come and go, so they need a day.
_QUIET = {"sensor_spikes": 144, "sensor_clipped": 144}
_OTHERWISE_QUIET = 18
_MOST_DOUBLINGS = 4
# The figure that says how bad a fault is. The others only last longer.
_SIZES = {"sensor_spikes": "spikes", "sensor_drift": "limits"}

_WORDS = {
    "spikes": "has had {spikes:.0f} spike{s} since {since}, the tallest {height:.4g} {unit}. "
    "Spikes are left out of damage and baselines. Check the cable, its shield and the earthing.",
    "stuck": "has been stuck at {value:.6g} {unit} since {since}. {out} Check the sensor and its "
    "logger.",
    "clipped": "has been clipped at {limit:.6g} {unit} since {since}, so its peaks are unknown. "
    "The clipped windows are left out, and their damage is not counted. Widen the measuring range.",
    "noise": "has read only noise ({noise:.2g} {unit} rms) since {since}, although the turbine "
    "ran. {out} Check the sensor, its supply and its cable.",
    "absent": "has sent no values since {since}, while other channels go on. Check the sensor and "
    "its feed.",
    "offset": "has drifted since {since}: it reads {offset:+.5g} {unit} from what power, pitch and "
    "wind explain, with {gain:.0%} of the expected spread. {out} "
    "Check its zero and gain, then reset its baseline.",
    "gain": "has drifted since {since}: it shows {gain:.0%} of the vibration that power, pitch and "
    "wind explain, and no other gauge has changed. {out} Check its gain and mounting, then reset "
    "its baseline.",
}


class Episode(msgspec.Struct, array_like=True):
    """One kind of fault on one channel, which may come in several spells under one alert.

    `alert` describes the spell that is going on, and `last` the latest. What is told of them is up
    to the `latch`. `relapses` counts the earlier spells: each doubles the wait for the next to end.
    `limit_passed` says that a clipped channel has since read beyond the value it was clipped at.
    """

    alert: Alert | None = None
    windows: int = 0
    quiet: int = 0
    quiet_from_ns: int = 0
    relapses: int = 0
    figures: dict[str, float] = msgspec.field(default_factory=dict)
    latch: Latch = msgspec.field(default_factory=Latch)
    last: Alert | None = None
    limit_passed: bool = False

    def __post_init__(self) -> None:
        if self.alert and not self.latch.active:  # as version 0.1.0 stored it
            self.latch = Latch.holding(self.alert)

    def faulty(
        self, kind: SensorKind, sign: str, role: Role, since_ns: int, window_ns: int
    ) -> list[Alert]:
        """Notes a faulty window, whose `figures` are set. Returns the alert if it is news."""
        self.windows += 1
        self.quiet = 0
        self.limit_passed = False
        since = self.alert.since if self.alert else to_datetime(since_ns)
        words = _WORDS[sign].format(
            since=moment_phrase(since),
            unit=role.unit,
            s="" if self.figures.get("spikes") == 1 else "s",
            out="It is left out of damage and baselines while it reads wrong.",
            **self.figures,
        )
        evidence: Evidence = {"sign": sign, "windows": float(self.windows), "unit": role.unit}
        self.alert = alert = Alert(
            kind,
            role.component,
            "warning",
            role.name,
            since,
            f"{role.component}: the channel {role.name} {words}",
            raised=self.alert.raised if self.alert else to_datetime(window_ns + WINDOW_NS),
            evidence=evidence | self.figures,
        )
        symptom = Symptom(
            size=self.figures[_SIZES[kind]] if kind in _SIZES else self.windows,
            write=lambda: alert,
            wording=sign,
            urgent=kind in _SIZES,
        )
        return self.latch.faulty(window_ns, symptom)

    def note_range(self, lowest: float, highest: float) -> None:
        """Of a window in which a channel that was clipped is sound."""
        latest = self.alert or self.last
        limit = latest.evidence.get("limit") if latest else None
        self.limit_passed |= isinstance(limit, float) and lowest < limit < highest

    def sound(self, window_ns: int, running: bool) -> list[Alert]:
        """Notes a window without the fault. Returns the alert if it is news.

        Many faults show only under load, so the alert takes no evidence from a turbine at rest.
        Clipping shows only in high loads, so it gets the longest hold until the limit is passed.
        """
        if self.alert:
            self._quieten(window_ns, self.alert)
        latest = self.alert or self.last
        if not (running and latest):
            return []
        unproven = latest.kind == "sensor_clipped" and not self.limit_passed
        waiting = self.alert is not None or (unproven and self.latch.good_ns < LONGEST_HOLD_NS)
        news = self.latch.sound(window_ns, may_end=not waiting, latest=latest)
        if not self.latch.active:
            self.last = None
        return news

    def _quieten(self, window_ns: int, alert: Alert) -> None:
        if not self.quiet:
            self.quiet_from_ns = window_ns
        self.quiet += 1
        if self.quiet < _QUIET.get(alert.kind, _OTHERWISE_QUIET) << self.relapses:
            return
        self.last = alert
        self.alert = None
        self.windows = 0
        self.quiet = 0
        self.figures = {}
        self.relapses = min(self.relapses + 1, _MOST_DOUBLINGS)
