"""The life of one sensor alert, and its words."""

import msgspec

from rotorwatch.detectors.alerts import Alert, Evidence, SensorKind, moment_phrase
from rotorwatch.detectors.monitor.frames import to_datetime
from rotorwatch.models.signals.roles import Role

# The sound windows in a row that end an alert. Spikes and clipping come and go, so they need a day.
_QUIET = {"sensor_spikes": 144, "sensor_clipped": 144}
_OTHERWISE_QUIET = 18
_MOST_DOUBLINGS = 4
_RETOLD = 6  # faulty windows between two reports of an alert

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
    """`relapses` counts the alerts before this one: each doubles the wait for the next to end."""

    alert: Alert | None = None
    windows: int = 0
    quiet: int = 0
    quiet_from_ns: int = 0
    relapses: int = 0
    figures: dict[str, float] = msgspec.field(default_factory=dict)

    def faulty(
        self, kind: SensorKind, sign: str, role: Role, since_ns: int, now_ns: int
    ) -> Alert | None:
        """Notes a faulty window, whose `figures` are set. Returns the alert if it is news."""
        self.windows, self.quiet = self.windows + 1, 0
        news = self.alert is None or not self.windows % _RETOLD
        since = self.alert.since if self.alert else to_datetime(since_ns)
        words = _WORDS[sign].format(
            since=moment_phrase(since),
            unit=role.unit,
            s="" if self.figures.get("spikes") == 1 else "s",
            out="It is left out of damage and baselines.",
            **self.figures,
        )
        evidence: Evidence = {"sign": sign, "windows": float(self.windows), "unit": role.unit}
        self.alert = Alert(
            kind,
            role.component,
            "warning",
            role.name,
            since,
            f"{role.component}: the channel {role.name} {words}",
            raised=self.alert.raised if self.alert else to_datetime(now_ns),
            evidence=evidence | self.figures,
        )
        return self.alert if news else None

    def sound(self, window_ns: int) -> Alert | None:
        """Notes a window in which the fault would have shown. Returns the alert if that ends it."""
        if self.alert is None:
            return None
        self.quiet_from_ns = self.quiet_from_ns if self.quiet else window_ns
        self.quiet += 1
        needed = _QUIET.get(self.alert.kind, _OTHERWISE_QUIET) << self.relapses
        if self.quiet < needed:
            return None
        ended = msgspec.structs.replace(self.alert, ended=to_datetime(self.quiet_from_ns))
        self.alert, self.windows, self.quiet, self.figures = None, 0, 0, {}
        self.relapses = min(self.relapses + 1, _MOST_DOUBLINGS)
        return ended
