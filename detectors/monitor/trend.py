"""Running sums after each window, from which any span of a turbine's history is drawn at once."""

from collections.abc import Mapping

import msgspec

from rotorwatch.detectors.life.books import Books
from rotorwatch.detectors.life.ledger import Ledger
from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.status import ModeStatus
from rotorwatch.detectors.monitor.tracks import Track

TOP_LEVEL = 32
FIGURES = ("frequency_hz", "baseline_hz", "reference_hz", "rotor_speed_rpm")

# For each mode and each of FIGURES: the number of windows that had it, and its sum.
ModeSums = dict[str, list[float]]


class Point(msgspec.Struct, frozen=True, array_like=True):
    """`damage` has each track's places, without the slow cycles of ten-minute SCADA. `seconds` has
    each load's time on each basis: measured, virtual and statistics."""

    end_ns: int
    damage: dict[str, list[float]]
    seconds: dict[str, tuple[float, float, float]]
    modes: ModeSums

    @classmethod
    def of(cls, end_ns: int, books: Books, modes: ModeSums, plan: Plan) -> "Point":
        damage, seconds = {}, {}
        for own, ledgers in ((plan.stand_in, books.stand_in), (plan, books.ledgers)):
            for name, ledger in ledgers.items() if own else ():
                assert own
                if (track := own.tracks.get(name)) and track.points:
                    damage[name] = _damage(track, ledger)
                if name in own.turbine.roles:
                    measured_s = ledger.observed_s - ledger.virtual_s
                    seconds[name] = measured_s, ledger.virtual_s, ledger.tabled_s
        return cls(end_ns, damage, seconds, modes)


def level_of(before_ns: int, end_ns: int) -> int:
    """The points of level n and over are the first in every 2^(n - 1) windows."""
    if before_ns < WINDOW_NS:
        return TOP_LEVEL
    return min((before_ns // WINDOW_NS ^ end_ns // WINDOW_NS).bit_length(), TOP_LEVEL)


def with_modes(sums: ModeSums, found: Mapping[str, ModeStatus]) -> ModeSums:
    added = dict(sums)
    for name, mode in found.items():
        figures = (getattr(mode, figure) for figure in FIGURES)
        new = (part for figure in figures for part in (figure is not None, figure or 0.0))
        added[name] = [a + b for a, b in zip(sums.get(name, [0.0] * 8), new, strict=True)]
    return added


def _damage(track: Track, ledger: Ledger) -> list[float]:
    rows = [row[1:] for row in ledger.tabled.values()] + [ledger.sums] * bool(ledger.sums)
    sums = dict(zip(track.weights, map(sum, zip(*rows, strict=True)), strict=False))
    return [sum(t.factor * sums.get(t.weight, 0.0) for t in point.terms) for point in track.points]
