"""A turbine's running totals: its window summaries, folded in time order."""

import math
from collections.abc import Sequence

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.health import Health
from rotorwatch.detectors.monitor.modes import LatestMode
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.rotor import AngleSource
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.summary import (
    Count,
    WindowSummary,
    merge_maps,
)
from rotorwatch.detectors.monitor.teeth import TorqueTotal
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.detectors.rainflow.summary import RainflowSummary
from rotorwatch.detectors.synchronous.averager import Order

# Fewer revolutions than this do not replace an average from the window just before.
_SOUND_REVOLUTIONS = 30


class TrackTotal(msgspec.Struct):
    """`plain_sum` is Σ n·R^slope, and `rate_squares` the time integral of its rate squared."""

    count: RainflowSummary | None = None
    observed_s: float = 0.0
    period_s: float = 0.0
    plain_sum: float = 0.0
    rate_squares: float = 0.0

    def add(self, track: Track, count: Count) -> None:
        counter = track.counter()
        if self.count:
            counter.merge(self.count)
        for summary in count.summaries():
            counter.merge(summary)
        observed_s = sum(piece.samples / piece.rate_hz for piece in count.pieces)
        plain_sum = counter.weighted_sums()[track.plain_weight]
        added = plain_sum - self.plain_sum
        self.rate_squares += added * added / observed_s
        self.count, self.plain_sum = counter.summary(), plain_sum
        self.observed_s += observed_s
        self.period_s = 1 / count.pieces[-1].rate_hz

    @property
    def duration_s(self) -> float:
        """The time with samples. An unbroken record lasts from its first sample to its last."""
        return self.observed_s - self.period_s

    @property
    def scatter(self) -> float:
        """The coefficient of variation of the windows' damage rates."""
        square = self.plain_sum * self.plain_sum
        ratio = self.rate_squares * self.observed_s / square if square else 1.0
        return math.sqrt(max(ratio - 1, 0.0)) if math.isfinite(ratio) else 0.0


class LatestOrders(msgspec.Struct, frozen=True):
    window_ns: int
    source: AngleSource
    revolutions: int
    orders: list[Order]


class Totals(msgspec.Struct):
    through_ns: int = -1  # the start of the last window folded in
    windows: int = 0
    statistics: dict[str, Statistics] = msgspec.field(default_factory=dict)
    tracks: dict[str, TrackTotal] = msgspec.field(default_factory=dict)
    orders: dict[str, LatestOrders] = msgspec.field(default_factory=dict)
    modes: dict[str, LatestMode] = msgspec.field(default_factory=dict)
    torques: dict[str, TorqueTotal] = msgspec.field(default_factory=dict)
    health: Health = msgspec.field(default_factory=Health)

    def copy(self) -> "Totals":
        return msgspec.msgpack.decode(msgspec.msgpack.encode(self), type=Totals)

    def add(self, window: WindowSummary, plan: Plan, edits: Sequence[Edit]) -> list[Alert]:
        """Folds in the next window. Returns the alerts that it changed."""
        window, alerts = self.health.add(window, self.through_ns, plan, edits)
        tracks = plan.tracks
        self.statistics = merge_maps(self.statistics, window.statistics, Statistics.merge)
        for name, count in window.counts.items():
            if name in tracks:
                self.tracks.setdefault(name, TrackTotal()).add(tracks[name], count)
        for name, found in window.averages.items():
            average, before = found.average, self.orders.get(name)
            just_before = (
                before.revolutions if before and before.window_ns == self.through_ns else 0
            )
            if (revolutions := average.revolutions) >= min(_SOUND_REVOLUTIONS, just_before):
                self.orders[name] = LatestOrders(
                    window.start_ns, found.source, revolutions, average.orders()
                )
        for name, torques in window.torques.items():
            if name not in self.torques or self.torques[name].limit_knm != torques.limit_knm:
                self.torques[name] = TorqueTotal(torques.limit_knm)
            self.torques[name].add(window.start_ns, torques)
        for name, estimate in window.modes.items():
            latest = LatestMode(estimate, window.start_ns, window.conditions)
            if latest.replaces(self.modes.get(name)):
                self.modes[name] = latest
        self.through_ns = window.start_ns
        self.windows += 1
        return alerts
