"""One track's running account: what was counted or taken from tables, and in what weather."""

import math
from typing import Literal

import msgspec
import numpy as np

from rotorwatch.detectors.life.exposure import Cells, Passage, add_to
from rotorwatch.detectors.life.tabling import swings
from rotorwatch.detectors.monitor.summary import Count
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.detectors.rainflow import RainflowCounter
from rotorwatch.detectors.rainflow.summary import RainflowSummary
from rotorwatch.models.arrays import Floats
from rotorwatch.models.loads.spectra import Spectra

Basis = Literal["measured", "virtual", "statistics"]


def window_alone(track: Track, count: Count, ucmult: float) -> list[float]:
    """The window's seconds, and each weight's sum if nothing came before or after it."""
    counter = track.counter(ucmult)
    for summary in count.summaries():
        counter.merge(summary)
    return [count.observed_s, *counter.weighted_sums().values()]


class Ledger(msgspec.Struct, omit_defaults=True):
    """`count` is of the gauge and the virtual gauge as one signal, and `sums` are its own.
    `counted` and `tabled` have each window taken alone. `virtual` has the seconds and the sums that
    no gauge gave. `spared` is what full power would have added to `counted`.

    `swings` counts the extremes of the periods that were taken from tables, and `swings_alone` is
    what that would give if the periods were all alike. `rate_squares` is the time integral of the
    square of the plain sum's rate.
    """

    latest: Basis = "statistics"
    count: RainflowSummary | None = None
    sums: list[float] = msgspec.field(default_factory=list)
    observed_s: float = 0.0
    period_s: float = 0.0
    rate_squares: float = 0.0
    counted: Cells = msgspec.field(default_factory=dict)
    spared: Cells = msgspec.field(default_factory=dict)
    virtual: list[float] = msgspec.field(default_factory=list)
    tabled: Cells = msgspec.field(default_factory=dict)
    swings: RainflowSummary | None = None
    swings_alone: list[float] = msgspec.field(default_factory=list)

    def add_count(
        self, counter: RainflowCounter, count: Count, alone: list[float], cell: int, basis: Basis
    ) -> None:
        """`counter` is a new one of the track's."""
        for summary in (*filter(None, [self.count]), *count.summaries()):
            counter.merge(summary)
        before, self.sums = self.sums, list(counter.weighted_sums().values())
        self.latest, self.count = basis, counter.summary()
        self.observed_s += alone[0]
        self.period_s = 1 / count.pieces[-1].rate_hz
        self.rate_squares += alone[1] * alone[1] / alone[0]
        self.counted[cell] = _plus(self.counted.get(cell), alone)
        if basis == "virtual":
            added = _plus([-old for old in before], self.sums)
            self.virtual = _plus(self.virtual, [alone[0], *added])

    def end_signal(self) -> None:
        """What is counted next begins a signal of its own. Open cycles weigh as they do now."""
        if self.count:
            self.count = msgspec.structs.replace(self.count, sums=tuple(self.sums), residual=())

    def add_spared(self, track: Track, alone: list[float], cell: int, ratio: float) -> None:
        """Of a window whose ranges were `ratio` times those at full power."""
        sums = zip(alone[1:], track.weights, strict=True)
        more = [counted * (ratio**-weight.slope - 1) for counted, weight in sums]
        self.spared[cell] = _plus(self.spared.get(cell), [0.0, *more])

    def add_tabled(self, track: Track, spectra: Spectra, passage: Passage) -> None:
        rows = np.insert(spectra.rates(track.weights), 0, 1.0, axis=1) * passage.seconds[:, None]
        add_to(self.tabled, passage.cells, rows)
        extremes, alone = swings(spectra, track.weights)
        counter = track.counter()
        if self.swings:
            counter.merge(self.swings)
        counter.update(extremes)
        self.latest, self.swings = "statistics", counter.summary()
        self.swings_alone = _plus(self.swings_alone, alone.tolist())

    def tabled_slow(self, track: Track) -> Floats:
        """The sums of the cycles that span the periods which were taken from tables."""
        if self.swings is None:
            return np.zeros(len(track.weights))
        counter = track.counter()
        counter.merge(self.swings)
        counted = zip(counter.weighted_sums().values(), self.swings_alone, strict=True)
        return np.array([max(whole - alone, 0.0) for whole, alone in counted])

    @property
    def duration_s(self) -> float:
        """The time with samples. An unbroken record lasts from its first sample to its last."""
        return self.observed_s - self.period_s

    @property
    def tabled_s(self) -> float:
        return sum(row[0] for row in self.tabled.values())

    @property
    def virtual_s(self) -> float:
        return self.virtual[0] if self.virtual else 0.0

    @property
    def scatter(self) -> float:
        """The coefficient of variation of the counted windows' rates."""
        total = sum(row[1] for row in self.counted.values())
        ratio = self.rate_squares * self.observed_s / (total * total) if total * total else 1.0
        return math.sqrt(max(ratio - 1, 0.0)) if math.isfinite(ratio) else 0.0


def _plus(before: list[float] | None, added: list[float]) -> list[float]:
    return [old + new for old, new in zip(before, added, strict=True)] if before else added
