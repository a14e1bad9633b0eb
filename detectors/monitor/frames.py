"""Frames, runs of samples, and the ten-minute windows that they fall into."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError

SECOND_NS = 10**9
WINDOW_NS = 600 * SECOND_NS
# Records without dates are laid end to end from 1970. No real measurement is older than this.
DATED_FROM_NS = 315532800 * SECOND_NS  # 1980
LAST_NS = 7258118400 * SECOND_NS  # 2200
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 1e-5, 1e5
# Beyond any measurement in any unit, yet its tenth power and that power's square stay finite.
LARGEST_VALUE = 1e15
# A start written in whole milliseconds must not move a sample on a mark into the window before.
_ROUNDING_NS = 900_000
GOOD, UNCERTAIN, BAD = range(3)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_ns(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=(time_ns + 500) // 1000)


def check_turbine_id(turbine: str) -> str:
    if not (0 < len(turbine) <= 64 and turbine.isprintable() and turbine == turbine.strip()):
        raise InputError(
            f"turbine: {turbine[:80]!r} must be 1 to 64 printable characters, with no space at "
            "either end."
        )
    return turbine


@dataclass(frozen=True)
class Run:
    """Evenly spaced samples of one channel. NaN is a missing sample."""

    start_ns: int
    rate_hz: float
    values: Floats

    @property
    def period_ns(self) -> float:
        return SECOND_NS / self.rate_hz

    @property
    def end_ns(self) -> int:
        """When the next sample would be taken."""
        return self.time_ns(len(self.values))

    def time_ns(self, index: int) -> int:
        return self.start_ns + round(index * self.period_ns)

    def same_times(self, other: "Run") -> bool:
        alike = (self.start_ns, self.rate_hz) == (other.start_ns, other.rate_hz)
        return alike and len(self.values) == len(other.values)

    def index_from(self, time_ns: float) -> int:
        """The first sample at or after a time, held within the run."""
        index = math.ceil((time_ns - self.start_ns) / self.period_ns)
        return min(max(index, 0), len(self.values))

    def cut(self, first: int, stop: int) -> "Run":
        return Run(self.time_ns(first), self.rate_hz, self.values[first:stop])

    def by_window(self) -> Iterator[tuple[int, "Run"]]:
        """The run cut on the UTC ten-minute marks, each part with its window's start."""
        slack_ns = min(_ROUNDING_NS, int(self.period_ns / 4))
        first = 0
        while first < len(self.values):
            window_ns = (self.time_ns(first) + slack_ns) // WINDOW_NS * WINDOW_NS
            stop = max(self.index_from(window_ns + WINDOW_NS - slack_ns), first + 1)
            yield window_ns, self.cut(first, stop)
            first = stop


@dataclass(frozen=True)
class Frame:
    """A run of samples on some channels of one turbine. A label may end in a unit in brackets.

    `quality` has the source's flag for each sample of the channels that have any. The monitor takes
    a sample that is not GOOD as missing.
    """

    turbine: str
    start_ns: int
    rate_hz: float
    channels: Mapping[str, Floats]
    quality: Mapping[str, bytes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_turbine_id(self.turbine)
        if not LOWEST_RATE_HZ <= self.rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(
                f"rate_hz: {self.rate_hz:g} is not from {LOWEST_RATE_HZ:g} to {HIGHEST_RATE_HZ:g}."
            )
        if not self.channels:
            raise InputError("channels: the frame has no channel.")
        first = next(iter(self.channels))
        samples = self.samples
        for label, flags in self.quality.items():
            if len(flags) != len(self.channels.get(label, ())) or max(flags, default=GOOD) > BAD:
                raise InputError(
                    f"quality.{label}: give 0 (good), 1 (uncertain) or 2 (bad) for each sample of "
                    "a channel of that name."
                )
        for label in self.channels:
            if len(values := self.trusted(label)) != samples:
                raise InputError(
                    f"channels.{label}: {len(values)} samples, but {first} has {samples}. "
                    "Send a channel with another rate in a frame of its own."
                )
            if np.vdot(values, values) < LARGEST_VALUE**2:
                continue
            if len(beyond := np.flatnonzero(np.abs(values) > LARGEST_VALUE)):
                raise InputError(
                    f"channels.{label}[{beyond[0]}]: {values[beyond[0]]:g} is not a measurement. "
                    "Leave a missing sample empty, or send null."
                )
        if not 0 <= self.start_ns <= self.end_ns < LAST_NS:
            raise InputError("start: the samples must lie between the years 1970 and 2200.")

    def trusted(self, label: str) -> Floats:
        """A channel's values, with NaN for those that are flagged."""
        values, flags = self.channels[label], self.quality.get(label)
        return np.where(np.frombuffer(flags, np.uint8), np.nan, values) if flags else values

    def cut(self, first: int, stop: int) -> "Frame":
        return Frame(
            self.turbine,
            self.start_ns + round(first * SECOND_NS / self.rate_hz),
            self.rate_hz,
            {label: values[first:stop] for label, values in self.channels.items()},
            {label: flags[first:stop] for label, flags in self.quality.items()},
        )

    @property
    def lead(self) -> Floats:
        return next(iter(self.channels.values()))

    @property
    def samples(self) -> int:
        return len(self.lead)

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(self.samples * SECOND_NS / self.rate_hz)
