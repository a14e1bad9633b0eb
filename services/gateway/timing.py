"""From one tag's stamped values to evenly spaced samples."""

import zlib
from array import array
from bisect import bisect_left
from dataclasses import dataclass

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import GOOD, SECOND_NS, WINDOW_NS, Run
from rotorwatch.detectors.monitor.jitter import reach_ns as monitors_reach_ns

# Periods by which a sample may be moved to join the one before. Two placings of one sample then
# lie less than half a period apart, so the monitor counts it once however it is sent again.
_SNAP = 0.24
_SAME_NS = 1000  # times travel in microseconds
_STRETCHES_KEPT = 32
_SPANS_KEPT = 256
# Readings that are known again when they are repeated. An MQTT broker has up to 2000 in flight.
_READINGS_KEPT = 2048
_LEAST_READINGS_STORED = 64
_CHECKSUM_BYTES = 4
_LONGEST_FILL = 1_000_000  # samples at once, which bounds the memory


@dataclass
class Stretch:
    """Evenly spaced samples, each with its quality."""

    start_ns: int
    rate_hz: float
    values: list[float]
    flags: bytearray

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(len(self.values) * SECOND_NS / self.rate_hz)

    def absorb(self, after: "Stretch") -> bool:
        """Takes on the samples that follow it, if that hardly moves them."""
        period_ns = SECOND_NS / self.rate_hz
        # The monitor knows repeats only within a window, so no sample may move across a mark.
        margin_ns = round(period_ns)
        near_mark = (after.start_ns - margin_ns) // WINDOW_NS != after.end_ns // WINDOW_NS
        reach_ns = _SAME_NS if near_mark else _SNAP * period_ns
        if after.rate_hz != self.rate_hz or abs(after.start_ns - self.end_ns) >= reach_ns:
            return False
        self.values += after.values
        self.flags += after.flags
        return True


class Seen:
    """Checksums of a tag's latest readings. A repeat has the stamp and the values of one of them,
    which a reading from a clock that has stepped back does not."""

    def __init__(self, stored: bytes = b"") -> None:
        self._checksums = bytearray(stored)
        self._unstored = 0  # readings

    def __bool__(self) -> bool:
        return bool(self._checksums)

    def __contains__(self, checksum: bytes) -> bool:
        place = self._checksums.find(checksum)
        while place > 0 and place % _CHECKSUM_BYTES:
            place = self._checksums.find(checksum, place + 1)
        return place >= 0

    def add(self, checksum: bytes) -> None:
        self._checksums += checksum
        del self._checksums[: -_READINGS_KEPT * _CHECKSUM_BYTES]
        self._unstored += 1

    def to_store(self) -> bytes:
        """Those that may come again after a kill: this batch's, and about as many before them."""
        readings = max(2 * self._unstored, _LEAST_READINGS_STORED)
        self._unstored = 0
        return bytes(self._checksums[-readings * _CHECKSUM_BYTES :])


def checksum_of(stretch: Stretch) -> bytes:
    of_stamp = zlib.crc32(stretch.start_ns.to_bytes(8))
    return zlib.crc32(array("d", stretch.values), of_stamp).to_bytes(_CHECKSUM_BYTES)


class Filled:
    """The latest spans of time that a tag's samples fill, in order and apart."""

    def __init__(self) -> None:
        self._spans: list[tuple[int, int]] = []

    @property
    def end_ns(self) -> int:
        return self._spans[-1][1] if self._spans else 0

    def add(self, stretch: Stretch) -> int:
        """Returns how many of its samples lie at times that were filled before."""
        period_ns = SECOND_NS / stretch.rate_hz
        shift_ns = self._shift_ns(stretch)
        start_ns = stretch.start_ns + shift_ns
        end_ns = stretch.end_ns + shift_ns
        # No sample fits into a gap of under half a period.
        slack_ns = round(period_ns / 2)
        first = stop = bisect_left(self._spans, start_ns - slack_ns, key=lambda span: span[1])
        while stop < len(self._spans) and self._spans[stop][0] <= end_ns + slack_ns:
            stop += 1
        met = self._spans[first:stop]
        overlap_ns = sum(max(min(end_ns, end) - max(start_ns, start), 0) for start, end in met)
        if met:
            start_ns = min(start_ns, met[0][0])
            end_ns = max(end_ns, met[-1][1])
        self._spans[first:stop] = [(start_ns, end_ns)]
        del self._spans[:-_SPANS_KEPT]
        return round(overlap_ns / period_ns)

    def _shift_ns(self, stretch: Stretch) -> int:
        """The monitor lays an array that jitters against the one before, and loses nothing."""
        shift_ns = self.end_ns - stretch.start_ns
        if not shift_ns or len(stretch.values) <= 2:
            return 0
        run = Run(stretch.start_ns, stretch.rate_hz, np.empty(len(stretch.values)))
        reach_ns = monitors_reach_ns(run)
        return shift_ns if reach_ns > run.period_ns / 2 and abs(shift_ns) <= reach_ns else 0


class Chain(msgspec.Struct):
    """Lays values end to end although their stamps jitter by more than half a period.

    A value's time then depends on those before it, so this is stored with the frames. So are the
    `checksums` by which a repeat is known, since it could not be laid in the same place again.
    `unbroken` has the first and the last stamp of each run of values that were laid end to end.
    """

    next_ns: int = 0
    unbroken: list[tuple[int, int]] = []
    checksums: bytes = b""

    def covers(self, stamp_ns: int) -> bool:
        return any(first_ns <= stamp_ns <= last_ns for first_ns, last_ns in self.unbroken)

    def place(self, stretch: Stretch, jitter_s: float) -> bool:
        """Moves a stretch that is no repeat to its place. False if that is already filled."""
        stamp_ns = stretch.start_ns
        # Both this stamp and the chain's first may be off.
        follows = abs(stamp_ns - self.next_ns) <= 2 * jitter_s * SECOND_NS
        if follows and self.unbroken:
            stretch.start_ns = self.next_ns
            first_ns, last_ns = self.unbroken[-1]
            self.unbroken[-1] = first_ns, max(last_ns, stamp_ns)
        elif self.covers(stamp_ns):
            return False
        else:
            self.unbroken = [*self.unbroken[1 - _STRETCHES_KEPT :], (stamp_ns, stamp_ns)]
        self.next_ns = stretch.end_ns
        return True


class Hold:
    """Repeats a value that is sent only on change, at whole periods since 1970.

    A value is repeated only up to a time at which its feed is known to have been alive, and only
    if it is good. A new connection takes a new Hold.
    """

    def __init__(self, rate_hz: float, longest_s: float) -> None:
        self._rate_hz, self._period_ns = rate_hz, SECOND_NS / rate_hz
        self._longest = min(max(longest_s * rate_hz, 1), _LONGEST_FILL)
        self._value: float | None = None
        self._next = 0  # the first slot without a sample
        self._stamp_ns = 0

    def change(self, time_ns: int, value: float, flag: int, in_order: bool) -> list[Stretch]:
        """Unless the feed keeps its values `in_order`, an older one never replaces a newer."""
        slot = self._slot(time_ns)
        stretches = self.until(time_ns)
        if slot != self._next - 1:
            stretches.append(self._stretch(slot, [value], flag))
        stepped_back = self._next - slot > self._longest + 1
        if in_order or stepped_back or time_ns >= self._stamp_ns:
            self._value, self._stamp_ns = value if flag == GOOD else None, time_ns
            self._next = slot + 1
        return stretches

    def until(self, time_ns: int) -> list[Stretch]:
        """The feed was alive, and the value unchanged, up to a time."""
        first, count = self._next, self._slot(time_ns) - self._next
        if count > self._longest:
            self._value = None
        if self._value is None or count <= 0:
            return []
        self._next += count
        return [self._stretch(first, [self._value] * count, GOOD)]

    def _slot(self, time_ns: int) -> int:
        return round(time_ns / self._period_ns)

    def _stretch(self, slot: int, values: list[float], flag: int) -> Stretch:
        start_ns = round(slot * (self._period_ns / 1000)) * 1000
        return Stretch(start_ns, self._rate_hz, values, bytearray([flag]) * len(values))
