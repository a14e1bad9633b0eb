"""From one tag's stamped values to evenly spaced samples."""

from dataclasses import dataclass

import msgspec

from rotorwatch.detectors.monitor.frames import GOOD, SECOND_NS, WINDOW_NS

# Periods by which a sample may be moved to join the one before. Two placings of one sample then
# lie less than half a period apart, so the monitor counts it once however it is sent again.
_SNAP = 0.24
_SAME_NS = 1000  # times travel in microseconds
_STRETCHES_KEPT = 32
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


class Chain(msgspec.Struct):
    """Lays values end to end although their stamps jitter by more than half a period.

    A value's time then depends on those before it, so this is stored with the frames, and it is
    here that a repeat is known: by a stamp within one of the `unbroken` ranges.
    """

    next_ns: int = 0
    unbroken: list[tuple[int, int]] = []

    def place(self, stretch: Stretch, jitter_s: float) -> bool:
        """Moves a stretch to its place. False if it was placed before."""
        stamp_ns = stretch.start_ns
        if any(first_ns <= stamp_ns <= last_ns for first_ns, last_ns in self.unbroken):
            return False
        # Both this stamp and the chain's first may be off.
        follows = abs(stamp_ns - self.next_ns) <= 2 * jitter_s * SECOND_NS
        if follows and self.unbroken and stamp_ns > self.unbroken[-1][1]:
            stretch.start_ns = self.next_ns
            self.unbroken[-1] = self.unbroken[-1][0], stamp_ns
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
