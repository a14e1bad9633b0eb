"""What is kept of ten minutes of one turbine, and how two parts of a window merge."""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import msgspec

from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.modal.kinds import ModeEstimate
from rotorwatch.detectors.monitor.operation import with_means
from rotorwatch.detectors.monitor.probes import Probes
from rotorwatch.detectors.monitor.rotor import AngleSource
from rotorwatch.detectors.monitor.spans import Spans
from rotorwatch.detectors.monitor.standing import Standing
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.teeth import Torques
from rotorwatch.detectors.rainflow.counter import with_means_moved
from rotorwatch.detectors.rainflow.summary import RainflowSummary
from rotorwatch.detectors.rotor.observation import RotorWindow
from rotorwatch.detectors.sensors.screening import Flaw
from rotorwatch.detectors.synchronous.averager import SynchronousAverage
from rotorwatch.models.constants import WINDOW_S

Value = TypeVar("Value")

_SAME_MODE_SIGMAS = 4.0


def merge_maps(
    first: Mapping[str, Value], second: Mapping[str, Value], merge: Callable[[Value, Value], Value]
) -> dict[str, Value]:
    both = {name: merge(first[name], value) for name, value in second.items() if name in first}
    return {**first, **second, **both}


class Piece(msgspec.Struct, frozen=True, array_like=True):
    """What one unbroken run left open. Runs stay apart so that a late one can go between them."""

    start_ns: int
    rate_hz: float
    samples: int
    residual: tuple[float, ...]


class Count(msgspec.Struct, frozen=True, array_like=True):
    """The cycles closed within runs, for each part of a window, and the runs in time order."""

    closed: list[RainflowSummary]
    pieces: list[Piece]

    def merge(self, other: "Count") -> "Count":
        pieces = sorted(self.pieces + other.pieces, key=lambda piece: piece.start_ns)
        return Count(self.closed + other.closed, pieces)

    @property
    def observed_s(self) -> float:
        return sum(piece.samples / piece.rate_hz for piece in self.pieces)

    def scaled(self, gain: float, offset: float) -> "Count":
        """Of the signal times a gain, plus an offset. Closed cycles stay on their branch of a
        curve, and in their cell of the histogram."""
        closed = []
        for part in self.closed:
            sums = (s * abs(gain) ** w.slope for w, s in zip(part.weights, part.sums, strict=True))
            closed.append(msgspec.structs.replace(part, sums=tuple(sums)))
        pieces = [
            msgspec.structs.replace(
                piece, residual=tuple(gain * x + offset for x in piece.residual)
            )
            for piece in self.pieces
        ]
        return Count(closed, pieces)

    def shifted(self, offset: float) -> "Count":
        """Of the signal plus an offset, with Goodman's correction for the new means."""
        closed = [with_means_moved(part, offset) for part in self.closed]
        return Count(closed, self.scaled(1.0, offset).pieces)

    def summaries(self) -> list[RainflowSummary]:
        """Merged in this order, these give the count of all the runs joined."""
        residuals = tuple(point for piece in self.pieces for point in piece.residual)
        return [*self.closed[:-1], msgspec.structs.replace(self.closed[-1], residual=residuals)]


class Virtual(msgspec.Struct, frozen=True, omit_defaults=True):
    """The virtual gauges' statistics and the channels that each rests on; and counts by track."""

    statistics: dict[str, Statistics] = msgspec.field(default_factory=dict)
    sensors: dict[str, tuple[str, ...]] = msgspec.field(default_factory=dict)
    counts: dict[str, Count] = msgspec.field(default_factory=dict)

    def merge(self, later: "Virtual") -> "Virtual":
        return Virtual(
            merge_maps(self.statistics, later.statistics, Statistics.merge),
            merge_maps(self.sensors, later.sensors, lambda a, b: tuple(dict.fromkeys(a + b))),
            merge_maps(self.counts, later.counts, Count.merge),
        )


class Average(msgspec.Struct, frozen=True, array_like=True):
    source: AngleSource
    average: SynchronousAverage

    def merge(self, other: "Average") -> "Average":
        """Integrated speed has no fixed zero, so only averages on azimuth can be pooled."""
        if self.source == other.source == "azimuth":
            return Average("azimuth", self.average.merge(other.average))
        return max(self, other, key=lambda part: part.average.revolutions)


class WindowSummary(msgspec.Struct, frozen=True):
    """Samples that arrive after a window's own were let go make a further `part` of it.

    `spans` covers this part and those before it. `standing` is carried into the next window.
    """

    start_ns: int
    part: int
    spans: dict[str, Spans]
    statistics: dict[str, Statistics]
    counts: dict[str, Count]
    averages: dict[str, Average]
    modes: dict[str, ModeEstimate]
    torques: dict[str, Torques] = msgspec.field(default_factory=dict)
    standing: Standing = msgspec.field(default_factory=dict)
    conditions: Conditions = msgspec.field(default_factory=Conditions)
    flaws: dict[str, Flaw] = msgspec.field(default_factory=dict)
    rotor: RotorWindow | None = None
    virtual: Virtual = msgspec.field(default_factory=Virtual)
    # The tower's moments came in axes that do not yaw, so a yaw learnt later must not turn them.
    fixed_axes: bool = False
    # Of this part alone, by the name under which the samples were held.
    probes: dict[str, Probes] = msgspec.field(default_factory=dict)

    def merge(self, later: "WindowSummary") -> "WindowSummary":
        statistics = merge_maps(self.statistics, later.statistics, Statistics.merge)
        conditions = self.conditions.merge(later.conditions)
        in_both = self.statistics.keys() & later.statistics.keys()
        conditions = with_means(conditions, {name: statistics[name] for name in in_both})
        return WindowSummary(
            self.start_ns,
            later.part,
            later.spans,
            statistics,
            merge_maps(self.counts, later.counts, Count.merge),
            merge_maps(self.averages, later.averages, Average.merge),
            merge_maps(self.modes, later.modes, _pooled),
            merge_maps(self.torques, later.torques, Torques.merge),
            later.standing,
            conditions,
            merge_maps(self.flaws, later.flaws, Flaw.merge),
            max(filter(None, (self.rotor, later.rotor)), key=lambda r: r.revolutions, default=None),
            self.virtual.merge(later.virtual),
            self.fixed_axes or later.fixed_axes,
        )


def _pooled(first: ModeEstimate, second: ModeEstimate) -> ModeEstimate:
    """A mode from two parts of a window. If they agree, it rests on the time of both."""
    better = max(first, second, key=lambda mode: (mode.frequency_hz is not None, mode.observed_s))
    if not (first.frequency_hz and first.frequency_std_hz and first.channel == second.channel):
        return better
    if not (second.frequency_hz and second.frequency_std_hz):
        return better
    apart_hz = second.frequency_hz - first.frequency_hz
    apart_std_hz = math.hypot(first.frequency_std_hz, second.frequency_std_hz)
    if abs(apart_hz) > _SAME_MODE_SIGMAS * apart_std_hz:
        return better
    second_weight = (first.frequency_std_hz / apart_std_hz) ** 2
    return msgspec.structs.replace(
        better,
        observed_s=min(first.observed_s + second.observed_s, WINDOW_S),
        frequency_hz=first.frequency_hz + second_weight * apart_hz,
        frequency_std_hz=first.frequency_std_hz * second.frequency_std_hz / apart_std_hz,
    )
