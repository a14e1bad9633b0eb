"""One mode's baseline, with the alerts that it has raised."""

from typing import Literal

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.baseline.expectations import Expectation
from rotorwatch.detectors.baseline.mode import ModeBaseline, Shift, Sighting
from rotorwatch.detectors.baseline.peaks import ShiftPeak, with_peak
from rotorwatch.detectors.baseline.verdicts import LatestSteps
from rotorwatch.detectors.latch import Latch, Symptom
from rotorwatch.detectors.monitor.frames import WINDOW_NS, to_datetime
from rotorwatch.models.turbine.installation import AlertRules

Direction = Literal["above", "below"]

_NOTABLE_Z = 2.5  # standard deviations: half of the least with which a shift is raised


class Side(msgspec.Struct):
    """The alert of the shifts in one direction. `size` is that of the latest."""

    size: float
    latch: Latch = msgspec.field(default_factory=Latch)


class WatchedMode(msgspec.Struct):
    """Sensors of another kind see a slightly different peak, so a baseline keeps to one `source`.

    `strangers` counts the windows in a row that came from another. A rise and a drop have other
    causes, so each has its own alert in `sides`: one for frost cannot hide one for scour.
    """

    source: str
    baseline: ModeBaseline
    strangers: int = 0
    alert: Alert | None = None  # where version 0.1.0 stored it
    sides: dict[Direction, Side] = msgspec.field(default_factory=dict)
    peaks: list[ShiftPeak] = msgspec.field(default_factory=list)

    def __post_init__(self) -> None:
        if self.alert and (shift := self.baseline.raised):
            side = Side(size=shift.size, latch=Latch.holding(self.alert))
            self.sides[_direction(shift.size)] = side
            self.alert = None

    @property
    def alerts(self) -> list[Alert]:
        return [alert for side in self.sides.values() for alert in side.latch.alerts]

    @property
    def showing(self) -> bool:
        """Whether a shift shows now, and has an alert."""
        shift = self.baseline.raised
        side = self.sides.get(_direction(shift.size)) if shift else None
        return side is not None and side.latch.active

    def add(self, seen: Sighting, expected: Expectation, rules: AlertRules) -> list[Alert]:
        """Tests a window. Returns the news of the alerts whose shift does not show in it."""
        before = self.baseline.raised
        latest = self.baseline.add(seen, expected, rules)
        if latest is None or (before and not self.baseline.raised):
            return []  # the steps still hold the windows of the shift that has just gone
        self._note_peak(self.baseline.raised or self.baseline.recent, seen.window)
        return self._recover(latest, seen.window)

    def faulty(self, window_ns: int, symptom: Symptom) -> list[Alert]:
        side = self.sides.setdefault(_direction(symptom.size), Side(size=symptom.size))
        side.size = symptom.size
        return side.latch.faulty(window_ns, symptom)

    def _recover(self, latest: LatestSteps, window: int) -> list[Alert]:
        shift = self.baseline.raised
        news = []
        for direction, side in self.sides.items():
            shows = shift is not None and _direction(shift.size) == direction
            if side.latch.active and not shows and latest.rule_out(side.size).any():
                news += side.latch.sound(
                    window * WINDOW_NS,
                    from_ns=self.baseline.back_from * WINDOW_NS,
                    may_end=latest.settled(side.size),
                )
        return news

    def _note_peak(self, shift: Shift | None, window: int) -> None:
        size = shift.size if shift and abs(shift.size) > _NOTABLE_Z * shift.std else 0.0
        self.peaks = with_peak(self.peaks, size, to_datetime(window * WINDOW_NS))


def _direction(size: float) -> Direction:
    return "above" if size > 0 else "below"
