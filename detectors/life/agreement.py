"""How a gauge and its virtual gauge compare, while both work."""

import math

import msgspec

from rotorwatch.detectors.monitor.summary import Count
from rotorwatch.models.fatigue.life import DAY_S

_RECENT_S = DAY_S
_LEARNT_S = 6 * 3600.0  # before the virtual gauge is set by the real one
_ALIKE = 1.5  # beyond this ratio one of the two is wrong, and nothing tells which


def _middle(count: Count) -> float:
    points = [point for piece in count.pieces for point in piece.residual]
    return (min(points) + max(points)) / 2


class Agreement(msgspec.Struct, array_like=True):
    """`ever` and `lately` have the plain sums of the gauge and of the virtual gauge. `levels` are
    the middles of their ranges in the latest window."""

    seconds: float = 0.0
    ever: tuple[float, float] = (0.0, 0.0)
    lately: tuple[float, float] = (0.0, 0.0)
    levels: tuple[float, float] = (0.0, 0.0)

    def compare(self, seconds: float, measured: float, virtual: float) -> None:
        keep = math.exp(-seconds / _RECENT_S)
        self.seconds += seconds
        self.ever = self.ever[0] + measured, self.ever[1] + virtual
        self.lately = keep * self.lately[0] + measured, keep * self.lately[1] + virtual

    def level(self, measured: Count, virtual: Count) -> None:
        self.levels = _middle(measured), _middle(virtual)

    def ratio(self, slope: float, lately: bool = False) -> float | None:
        """The gauge's DEL over the virtual gauge's."""
        measured, virtual = self.lately if lately else self.ever
        return (measured / virtual) ** (1 / slope) if measured and virtual else None

    def gain(self, slope: float) -> float | None:
        ratio = self.ratio(slope) if self.seconds >= _LEARNT_S else None
        return ratio if ratio and 1 / _ALIKE < ratio < _ALIKE else None

    def as_gauge(self, count: Count, slope: float) -> Count:
        """A virtual count as the gauge would have read, so that the change makes no cycle."""
        gain = self.gain(slope) or 1.0
        return count.scaled(gain, self.levels[0] - gain * self.levels[1])
