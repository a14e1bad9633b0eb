"""Gathering a connection's stamped values into frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import BAD, GOOD, LARGEST_VALUE, SECOND_NS, Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.settings import Timing
from rotorwatch.services.gateway.stamps import check_time
from rotorwatch.services.gateway.timing import Chain, Hold, Stretch

_MOST_TAGS = 50_000
# So many steps between stamps show the true rate, and it may differ from rate_hz by this share.
_STEPS, _RATE_TOLERANCE = 20, 0.1

Key = tuple[str, str]  # a turbine and a label


@dataclass(frozen=True)
class Reading:
    """A tag's value, or an array of its samples, as the source gave it."""

    time_ns: int
    value: object
    flag: int = GOOD


@dataclass
class _Tag:
    hold: Hold | None = None
    chain: Chain | None = None
    stretches: list[Stretch] = field(default_factory=list)
    last: tuple[int, int] | None = None  # where the values before started and ended
    steps: list[float] = field(default_factory=list)


class Collector:
    """Lives as long as one connection, so that nothing is held across the loss of one."""

    def __init__(self, notices: Notices, marks: dict[str, bytes], in_order: bool = True) -> None:
        self._notices, self._marks, self._in_order = notices, marks, in_order
        self._tags: dict[Key, _Tag] = {}
        self._touched: dict[Key, _Tag] = {}
        self.waiting = 0  # samples

    def add(self, key: Key, timing: Timing, reading: Reading) -> None:
        """Raises an InputError, and takes nothing, if the reading has no place in time."""
        if (rate_hz := timing.rate_hz) is None:
            raise InputError(f"{key[1]} has no rate. Give rate_hz for its source or its tag.")
        if key not in self._tags and len(self._tags) >= _MOST_TAGS:
            raise InputError(f"The source has over {_MOST_TAGS} tags. List the farm's turbines.")
        stretch = self._stretch(key, rate_hz, reading)
        if not stretch.values:
            return
        if timing.stamp == "last":
            stretch.start_ns -= round((len(stretch.values) - 1) * SECOND_NS / rate_hz)
        stretch.start_ns = check_time((stretch.start_ns + 500) // 1000 * 1000, key[1])
        check_time(stretch.end_ns - round(SECOND_NS / rate_hz), f"The last sample of {key[1]}")
        tag = self._tags.setdefault(key, _Tag())
        if timing.on_change and not isinstance(reading.value, list):
            tag.hold = tag.hold or Hold(rate_hz, timing.longest_hold_s)
            sample = stretch.start_ns, stretch.values[0], stretch.flags[0]
            self._keep(key, tag.hold.change(*sample, self._in_order))
            return
        if timing.jitter_s:
            stored = self._marks.get(_mark_of(key), b"{}")
            tag.chain = tag.chain or msgspec.json.decode(stored, type=Chain)
            if not tag.chain.place(stretch, timing.jitter_s):
                self._notices.warn(
                    f"{key[1]} of {key[0]}: values stamped within a time that is already filled "
                    "are taken for repeats, and left out."
                )
                return
        self._check_spacing(key, tag, stretch)
        self._keep(key, [stretch])

    def hold_until(self, key: Key, time_ns: int) -> None:
        if (tag := self._tags.get(key)) and tag.hold:
            self._keep(key, tag.hold.until(time_ns))

    def release(self, key: Key) -> None:
        """The tag's value is no longer known."""
        if tag := self._tags.get(key):
            tag.hold = None

    def take(self) -> tuple[list[Frame], dict[str, bytes]]:
        """The frames so far, in order of time, and the marks to store with them."""
        alike: dict[tuple[int, str, float, int], list[tuple[str, Stretch]]] = {}
        marks = {}
        for key, tag in self._touched.items():
            for one in tag.stretches:
                shape = one.start_ns, key[0], one.rate_hz, len(one.values)
                alike.setdefault(shape, []).append((key[1], one))
            tag.stretches = []
            if tag.chain:
                marks[_mark_of(key)] = msgspec.json.encode(tag.chain)
        self._touched, self.waiting = {}, 0
        frames = []
        for (start_ns, turbine, rate_hz, _), members in sorted(alike.items(), key=lambda e: e[0]):
            first = dict(reversed(members))  # of a label's repeats, as in the monitor
            channels = {label: np.array(one.values) for label, one in first.items()}
            quality = {label: bytes(one.flags) for label, one in first.items() if any(one.flags)}
            frames.append(Frame(turbine, start_ns, rate_hz, channels, quality))
        return frames, marks

    def _keep(self, key: Key, stretches: Sequence[Stretch]) -> None:
        tag = self._tags[key]
        for stretch in stretches:
            self._touched[key] = tag
            self.waiting += len(stretch.values)
            if not (tag.stretches and tag.stretches[-1].absorb(stretch)):
                tag.stretches.append(stretch)

    def _stretch(self, key: Key, rate_hz: float, reading: Reading) -> Stretch:
        given = reading.value if isinstance(reading.value, list) else [reading.value]
        stretch = Stretch(reading.time_ns, rate_hz, [], bytearray())
        for value in given:
            try:
                number = math.nan if value is None else float(value)  # type: ignore[arg-type]
            except (TypeError, ValueError, OverflowError):
                number = math.inf
            if abs(number) > LARGEST_VALUE or isinstance(value, bool):
                number = math.nan
                self._notices.warn(
                    f"{key[1]} of {key[0]}: {value!r:.60} is not a measurement, and is marked bad.",
                    ("value", key),
                )
            stretch.values.append(number)
            stretch.flags.append(BAD if math.isnan(number) else reading.flag)
        return stretch

    def _check_spacing(self, key: Key, tag: _Tag, stretch: Stretch) -> None:
        """A wrong rate_hz would lose samples, or make gaps of time that was measured."""
        last, tag.last = tag.last, (stretch.start_ns, stretch.end_ns)
        if last is None or stretch.start_ns < last[0]:
            return
        if last[1] - stretch.start_ns > SECOND_NS / stretch.rate_hz / 2:
            self._notices.warn(
                f"{key[1]} of {key[0]}: samples overlap in time, and only the first are counted. "
                "Unless they are repeats, check rate_hz, or give jitter_s.",
                ("overlap", key),
            )
        tag.steps.append((stretch.start_ns - last[0]) / (last[1] - last[0]))
        if len(tag.steps) >= _STEPS:
            step, tag.steps = median(tag.steps), []
            if step and abs(step - 1) > _RATE_TOLERANCE:
                self._notices.warn(
                    f"{key[1]} of {key[0]} comes at about {stretch.rate_hz / step:.3g} Hz, but "
                    f"rate_hz is {stretch.rate_hz:g}. Correct it, or give on_change = true.",
                    ("rate", key),
                )


def _mark_of(key: Key) -> str:
    return "\n".join(key)
