"""Following a turbine's sensors from window to window: their alerts, and the faults that only a
history shows."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import msgspec

from rotorwatch.detectors.alerts import Alert, SensorKind
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, WINDOW_NS
from rotorwatch.detectors.sensors import drift
from rotorwatch.detectors.sensors.drift import Departure, Expectation, Given
from rotorwatch.detectors.sensors.episodes import Episode
from rotorwatch.detectors.sensors.screening import FEWEST_SAMPLES, Flaw, is_gauge
from rotorwatch.models.signals.roles import ROLES, Role

if TYPE_CHECKING:
    from rotorwatch.detectors.monitor.statistics import Statistics

_DAY = 144  # windows, as are these:
_KNOWN, _ABSENT, _STILL, _CONFIRMING = 6, 6, 3, 12
_NEVER_STILL = ("wind_speed", "rotor_speed", "generator_speed", "azimuth")
_FAINT = 1 / 15  # of the least spread that a gauge has had while running
_NOISE_RANGE = 12  # standard deviations; a coarse converter's rare flicker spans more
_WHOLE = 0.8  # of the samples of the window before
_EXPLAINING = ("power", "pitch", "wind_speed", "rotor_speed", "air_temperature", "yaw")


class _History(msgspec.Struct, array_like=True):
    """Of one channel. `absent` counts the windows since it last came, and `pause` is the most that
    it has been away while sound. `lively` counts running windows in which it moved, and `still`
    those since."""

    last_ns: int = 0
    samples: int = 0
    seen: int = 0
    absent: int = 0
    pause: int = 0
    lively: int = 0
    still: int = 0
    least_spread: float = 0.0
    episodes: dict[SensorKind, Episode] = msgspec.field(default_factory=dict)

    def active(self, kind: SensorKind) -> Episode | None:
        """While a spell of the fault is going on."""
        episode = self.episodes.get(kind)
        return episode if episode and episode.alert else None

    def hint(self, kind: SensorKind, window_ns: int) -> list[Alert]:
        """Notes a sign of a fault that is too brief to raise an alert, but keeps one standing."""
        episode = self.episodes.get(kind)
        return episode.latch.set_back(window_ns) if episode else []


class _Gauge(msgspec.Struct, array_like=True):
    """`strikes` is the net count of windows that speak for a drift, with its sign. The departure
    was last small at `calm_ns`, and last too large at a share `load` of the highest load."""

    expectation: Expectation
    strikes: int = 0
    calm_ns: int = 0
    load: float = 0.0


@dataclass
class _Window:
    start_ns: int
    statistics: Mapping[str, "Statistics"]
    conditions: Conditions
    roles: Mapping[str, Role]
    news: list[Alert] = field(default_factory=list)

    @property
    def works(self) -> bool:
        """Whether the turbine is known to have run all through."""
        c = self.conditions
        return c.running and c.steady and (c.rotor_speed_rpm, c.power_kw) != (None, None)

    @property
    def power_moves(self) -> bool:
        power = self.statistics.get("power")
        return bool(power and power.mean > 0 and power.maximum - power.minimum > power.mean / 10)


def _spread(statistics: "Statistics") -> float:
    still = statistics.minimum == statistics.maximum
    return 0.0 if still else math.sqrt(statistics.squares / statistics.samples)


class SensorWatch(msgspec.Struct):
    """`distrusted` holds the channels to keep out of the latest window's damage and baselines."""

    histories: dict[str, _History] = msgspec.field(default_factory=dict)
    gauges: dict[str, _Gauge] = msgspec.field(default_factory=dict)
    distrusted: set[str] = msgspec.field(default_factory=set)

    @property
    def alerts(self) -> list[Alert]:
        episodes = (e for history in self.histories.values() for e in history.episodes.values())
        return [alert for episode in episodes for alert in episode.latch.alerts]

    def add(
        self,
        window_ns: int,
        statistics: Mapping[str, "Statistics"],
        flaws: Mapping[str, Flaw],
        conditions: Conditions,
        roles: Mapping[str, Role],
        struck: Container[str] = (),
    ) -> list[Alert]:
        """Takes the next window, screened. Returns the alerts that it raised, updated or ended.

        Channels that a user has `struck` out are not missed.
        """
        window = _Window(window_ns, statistics, conditions, roles)
        # Records without dates are separate runs laid end to end, and make no history.
        dated = window_ns >= DATED_FROM_NS
        self.distrusted, whole = set(), []
        for name in sorted(statistics.keys() | flaws.keys() | self.histories.keys()):
            if name not in roles:
                self.histories.pop(name, None)
                self.gauges.pop(name, None)
                continue
            history = self.histories.get(name) or self.histories.setdefault(name, _History())
            found, flaw = statistics.get(name), flaws.get(name)
            if not (found or flaw):
                if dated and statistics and name not in struck:
                    self._absent(window, name)
                continue
            if flaw:
                self._flawed(window, name, flaw)
            if found and (not flaw or flaw.kind == "sensor_spikes"):
                if dated and not self._lifeless(window, name, found):
                    whole += [name] * (found.samples >= _WHOLE * history.samples)
                if history.episodes and name not in self.distrusted:
                    self._recovering(window, name, spikes=bool(flaw))
                history.samples = found.samples
            if not history.active("sensor_dead"):
                history.pause = max(history.pause, history.absent)
            history.seen, history.absent, history.last_ns = history.seen + 1, 0, window_ns
        if window.works and self.distrusted.isdisjoint(_EXPLAINING):
            self._drifting(window, whole)
        self.distrusted |= {n for n in self.gauges if self.histories[n].active("sensor_drift")}
        return window.news

    def _report(
        self, window: _Window, name: str, kind: SensorKind, sign: str, since: int, **figures: float
    ) -> None:
        episode = self.histories[name].episodes.setdefault(kind, Episode())
        episode.figures |= figures
        window.news += episode.faulty(kind, sign, window.roles[name], since, window.start_ns)

    def _flawed(self, window: _Window, name: str, flaw: Flaw) -> None:
        history, kind = self.histories[name], flaw.kind
        clipped = history.active("sensor_clipped")
        if kind == "sensor_stuck" and clipped and clipped.figures["limit"] == flaw.level:
            kind = "sensor_clipped"  # it stayed beyond its range
        before = episode.figures if (episode := history.active(kind)) else {}
        figures = {"samples_left_out": before.get("samples_left_out", 0.0) + flaw.samples}
        sign = "noise" if kind == "sensor_dead" else kind.removeprefix("sensor_")
        if kind == "sensor_spikes":
            figures["spikes"] = before.get("spikes", 0.0) + flaw.events
            figures["height"] = max(before.get("height", 0.0), flaw.level)
        else:
            figures[{"noise": "noise", "stuck": "value", "clipped": "limit"}[sign]] = flaw.level
        self._report(window, name, kind, sign, flaw.first_ns, **figures)

    def _absent(self, window: _Window, name: str) -> None:
        """One that came in step with a channel that goes on is missed within the hour. A feed of
        its own may come in batches, and is given a day."""
        history = self.histories[name]
        history.absent += window.conditions.running  # some loggers record only then
        in_step = history.samples > 1 and any(
            found.samples == history.samples for found in window.statistics.values()
        )
        patience = max(_ABSENT if in_step else _DAY, 3 * history.pause)
        if history.absent >= patience and history.seen >= (_KNOWN if in_step else _DAY):
            self._report(window, name, "sensor_dead", "absent", history.last_ns + WINDOW_NS)
        elif window.conditions.running and 2 * history.absent >= patience:
            window.news += history.hint("sensor_dead", window.start_ns)

    def _lifeless(self, window: _Window, name: str, found: "Statistics") -> bool:
        """Whether a channel that always moved now stands still, or a gauge shows almost nothing."""
        history, role = self.histories[name], window.roles[name]
        gauge, spread = is_gauge(role), _spread(found)
        if found.samples < FEWEST_SAMPLES or not (gauge or name in _NEVER_STILL):
            return False
        stuck, dead = history.active("sensor_stuck"), history.active("sensor_dead")
        if not spread:
            # A speed or a torque may be held at rated, though not while the power moves.
            held = name != "azimuth" and (not gauge or role.component == "drivetrain")
            must_move = window.works and window.power_moves if held else window.conditions.running
            history.still += must_move
            known = history.lively >= (_KNOWN if gauge else _DAY // 4)
            if stuck or (known and history.still >= _STILL):
                since_ns = window.start_ns - (history.still - 1) * WINDOW_NS
                self._report(window, name, "sensor_stuck", "stuck", since_ns, value=found.minimum)
                self.distrusted.add(name)
            elif must_move:
                window.news += history.hint("sensor_stuck", window.start_ns)
            return True
        noise = dead.figures.get("noise", 0.0) if dead else 0.0
        faint = window.works and history.lively >= _KNOWN and spread < _FAINT * history.least_spread
        faint = faint and found.maximum - found.minimum < _NOISE_RANGE * spread
        if gauge and (faint or spread < 1.5 * noise):
            if window.works:
                self._report(window, name, "sensor_dead", "noise", window.start_ns, noise=spread)
            self.distrusted.add(name)
            return True
        if history.still and not (stuck or gauge):
            history.lively = 0  # so it does stand still at times
        history.still = 0
        history.lively += window.conditions.running
        if window.works and found.samples >= _WHOLE * history.samples:
            history.least_spread = min(history.least_spread or spread, spread)
        return False

    def _recovering(self, window: _Window, name: str, spikes: bool) -> None:
        found = window.statistics[name]
        for kind, episode in self.histories[name].episodes.items():
            if kind == "sensor_spikes":
                shows = not spikes
            elif kind == "sensor_stuck":
                shows = _spread(found) > 0
            else:
                shows = window.conditions.running and kind != "sensor_drift"
            if shows:
                episode.note_range(found.minimum, found.maximum)
                window.news += episode.sound(window.start_ns, window.conditions.running)

    def _drifting(self, window: _Window, names: list[str]) -> None:
        c, yaw = window.conditions, window.statistics.get("yaw")
        # The mean of an angle that crossed north means nothing.
        yaw_deg = yaw.mean if yaw and yaw.maximum - yaw.minimum < 90 else None
        turning = Given(
            c.power_kw, c.pitch_deg, c.wind_ms, c.rotor_speed_rpm, c.temperature_c, None
        )
        if not turning.enough:
            return
        fixed, departures, lessons = turning._replace(yaw_deg=yaw_deg), {}, []
        for name in names:
            role, found = window.roles[name], window.statistics[name]
            if not is_gauge(role) or drift.has_sisters(name, self.histories):
                continue
            if not ((spread := _spread(found)) and (name in ROLES or yaw_deg is not None)):
                continue
            given, gauge = fixed if drift.may_be_fixed(role) else turning, self.gauges.get(name)
            known = given.known
            if gauge is None or gauge.expectation.gives_way_to(known):
                gauge = self.gauges[name] = _Gauge(Expectation(known), calm_ns=window.start_ns)
            if gauge.expectation.known & ~known:
                continue
            row = given.terms(gauge.expectation.known)
            lessons.append((name, row, found.mean, spread))
            if departure := gauge.expectation.judge(row, role, found.mean, spread):
                departures[name] = departure
            elif abs(gauge.strikes) < _STILL:  # or a stray one would bar new conditions for good
                gauge.strikes = 0
        for name in departures:
            self._weigh(window, name, departures)
        for name, row, mean, spread in lessons:
            if not (self.gauges[name].strikes or self.histories[name].active("sensor_drift")):
                self.gauges[name].expectation.learn(row, mean, spread)

    def _weigh(self, window: _Window, name: str, departures: Mapping[str, Departure]) -> None:
        gauge, own = self.gauges[name], departures[name]
        episode = self.histories[name].active("sensor_drift")
        others = {
            other: departure
            for other, departure in departures.items()
            if other != name and not self.histories[other].active("sensor_drift")
        }
        sign, score, alone = drift.verdict(name, own, others)
        if not own.wild:
            gauge.expectation.follow(own)
        if abs(score) > 1 and (alone or own.wild or (episode and sign == "offset")):
            strikes = gauge.strikes + (1 if score > 0 else -1)
            gauge.strikes = max(min(strikes, _CONFIRMING), -_CONFIRMING)
            if episode or own.wild or abs(strikes) >= _CONFIRMING:
                gauge.load = min(gauge.load, own.load) if episode else own.load
                figures = {"offset": own.offset, "gain": math.exp(own.gain), "limits": abs(score)}
                since_ns = gauge.calm_ns + WINDOW_NS
                self._report(window, name, "sensor_drift", sign, since_ns, **figures)
            else:
                window.news += self.histories[name].hint("sensor_drift", window.start_ns)
            return
        gauge.strikes -= (gauge.strikes > 0) - (gauge.strikes < 0)
        calm = abs(score) < 0.5
        if calm and not gauge.strikes:
            gauge.calm_ns = window.start_ns
        if (known := self.histories[name].episodes.get("sensor_drift")) is None:
            return
        if not calm:
            known.quiet = max(known.quiet - 1, 0)
            window.news += known.latch.doubtful(window.start_ns)
        elif own.load >= 0.8 * gauge.load:  # a wrong gain hides at a lower load
            window.news += known.sound(window.start_ns, running=True)
