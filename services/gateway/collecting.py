"""Gathering a connection's stamped values into frames."""

import math
from collections import Counter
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
from rotorwatch.services.gateway.tally import Loss
from rotorwatch.services.gateway.timing import Chain, Filled, Hold, Seen, Stretch, checksum_of

_MOST_TAGS = 50_000
# So many steps between stamps show the true rate, and it may differ from rate_hz by this share.
_STEPS, _RATE_TOLERANCE = 20, 0.1
# Stamps that go back further than this, and than their own samples last, are not jitter.
_CLOCK_STEP_S = 2.0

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
    seen: Seen = field(default_factory=Seen)
    newest_ns: int = 0  # of its stamps
    filled: Filled = field(default_factory=Filled)
    last: tuple[int, int] | None = None  # where the values before started and ended
    steps: list[float] = field(default_factory=list)


class Collector:
    """Lives as long as one connection, so that nothing is held across the loss of one."""

    def __init__(self, notices: Notices, marks: dict[str, bytes], in_order: bool = True) -> None:
        self._notices, self._marks, self._in_order = notices, marks, in_order
        self._tags: dict[Key, _Tag] = {}
        self._touched: dict[Key, _Tag] = {}
        self.waiting = 0  # samples
        # Tags of which the source itself has said why they come too seldom.
        self.explained: set[Key] = set()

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
        if (tag := self._tags.get(key)) is None:
            tag = self._tags[key] = _Tag()
        if timing.on_change and not isinstance(reading.value, list):
            self._add_change(key, tag, timing, stretch)
        elif timing.jitter_s:
            self._add_to_chain(key, tag, timing, stretch)
        else:
            if _is_repeat(tag, stretch):
                self._keep(key, [stretch])  # the monitor counts it once
                return
            self._count_overlap(key, tag, [stretch])
            self._check_rate(key, tag, stretch)
            self._keep(key, [stretch])

    def hold_until(self, key: Key, time_ns: int) -> None:
        if (tag := self._tags.get(key)) and tag.hold:
            stretches = tag.hold.until(time_ns)
            self._count_overlap(key, tag, stretches, held=True)
            self._keep(key, stretches)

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
                tag.chain.checksums = tag.seen.to_store()
                marks[_mark_of(key)] = msgspec.json.encode(tag.chain)
        self._touched, self.waiting = {}, 0
        frames = []
        for (start_ns, turbine, rate_hz, _), members in sorted(alike.items(), key=lambda e: e[0]):
            for layer in _layers(members):
                channels = {label: np.array(one.values) for label, one in layer.items()}
                quality = {
                    label: bytes(one.flags) for label, one in layer.items() if any(one.flags)
                }
                frames.append(Frame(turbine, start_ns, rate_hz, channels, quality))
        return frames, marks

    def _add_change(self, key: Key, tag: _Tag, timing: Timing, change: Stretch) -> None:
        # The first value may bear the time of our asking, which the next one's stamp can precede.
        counts = tag.hold is not None
        repeat = _is_repeat(tag, change)
        tag.hold = tag.hold or Hold(change.rate_hz, timing.longest_hold_s)
        stretches = tag.hold.change(
            change.start_ns, change.values[0], change.flags[0], self._in_order
        )
        if counts and not repeat:
            self._count_overlap(key, tag, stretches, held=True)
        self._keep(key, stretches)

    def _add_to_chain(self, key: Key, tag: _Tag, timing: Timing, stretch: Stretch) -> None:
        if tag.chain is None:
            tag.chain = msgspec.json.decode(self._marks.get(_mark_of(key), b"{}"), type=Chain)
            tag.seen = Seen(tag.chain.checksums)
        # A chain that was stored without checksums knows a repeat by its stamp alone.
        taken_for_repeat = not tag.seen and tag.chain.covers(stretch.start_ns)
        if taken_for_repeat:
            self._notices.lost(
                Loss.OVERLAP,
                len(stretch.values),
                f"{key[1]} of {key[0]}: values stamped within a time that is already filled are "
                "taken for repeats, and left out.",
            )
            return
        if _is_repeat(tag, stretch):
            return
        if tag.chain.place(stretch, timing.jitter_s):
            self._count_overlap(key, tag, [stretch])
            self._check_rate(key, tag, stretch)
        else:
            self._stepped_back(key, len(stretch.values), tag.chain.next_ns - stretch.start_ns)
        # Even then it is sent, or the monitor would see silence where there is a faulty clock.
        self._keep(key, [stretch])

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
                self._notices.lost(
                    Loss.NOT_A_NUMBER,
                    1,
                    f"{key[1]} of {key[0]}: {value!r:.60} is not a measurement, and is marked bad.",
                    ("value", key),
                )
            stretch.values.append(number)
            stretch.flags.append(BAD if math.isnan(number) else reading.flag)
        return stretch

    def _count_overlap(
        self, key: Key, tag: _Tag, stretches: Sequence[Stretch], held: bool = False
    ) -> None:
        """Of two samples for one time, the monitor counts the first."""
        for stretch in stretches:
            behind_ns = tag.filled.end_ns - stretch.start_ns
            lost = tag.filled.add(stretch)
            if not lost or GOOD not in stretch.flags:
                continue
            if held:
                self._notices.lost(
                    Loss.LATE,
                    lost,
                    f"{key[1]} of {key[0]}: a change is stamped {behind_ns / SECOND_NS:.3g} s "
                    "before the time up to which its last value was held, and is LOST until then. "
                    "Check the source's clock. For OPC UA, a longer lag_s may help.",
                    ("late", key),
                )
            elif behind_ns > max(stretch.end_ns - stretch.start_ns, _CLOCK_STEP_S * SECOND_NS):
                self._stepped_back(key, lost, behind_ns)
            else:
                self._notices.lost(
                    Loss.OVERLAP,
                    lost,
                    f"{key[1]} of {key[0]}: samples overlap in time, and only the first are "
                    "counted. Check rate_hz, or give jitter_s.",
                    ("overlap", key),
                )

    def _stepped_back(self, key: Key, lost: int, behind_ns: int) -> None:
        self._notices.lost(
            Loss.CLOCK,
            lost,
            f"{key[1]} of {key[0]}: the stamps have gone back by {behind_ns / SECOND_NS:,.0f} s, "
            "to times that already have samples. Unless these are old values sent again, the "
            "clock has stepped back, and values are LOST until it has caught up.",
            ("clock", key),
        )

    def _check_rate(self, key: Key, tag: _Tag, stretch: Stretch) -> None:
        """A wrong rate_hz would lose samples, or make gaps of time that was measured."""
        last = tag.last
        tag.last = stretch.start_ns, stretch.end_ns
        if last is None or stretch.start_ns < last[0]:
            return
        tag.steps.append((stretch.start_ns - last[0]) / (last[1] - last[0]))
        if len(tag.steps) < _STEPS:
            return
        step = median(tag.steps)
        tag.steps = []
        if not step or abs(step - 1) <= _RATE_TOLERANCE or key in self.explained:
            return
        advice = "Correct rate_hz."
        if step > 1:
            advice = (
                "Change rate_hz only if the sensor itself is sampled so slowly. Otherwise find "
                "where samples are skipped: a load that is thinned or held gives too little damage."
            )
        self._notices.warn(
            f"{key[1]} of {key[0]} comes at about {stretch.rate_hz / step:.3g} Hz, but rate_hz is "
            f"{stretch.rate_hz:g}. {advice}",
            ("rate", key),
        )


def _is_repeat(tag: _Tag, stretch: Stretch) -> bool:
    """Whether the same reading came lately. If not, it is remembered."""
    checksum = checksum_of(stretch)
    # Only a stamp that is not the newest is looked up, which keeps chance matches out.
    newest = stretch.start_ns > tag.newest_ns and not (
        tag.chain and tag.chain.covers(stretch.start_ns)
    )
    tag.newest_ns = max(tag.newest_ns, stretch.start_ns)
    if not newest and checksum in tag.seen:
        return True
    tag.seen.add(checksum)
    return False


def _layers(members: Sequence[tuple[str, Stretch]]) -> list[dict[str, Stretch]]:
    """Stretches of the same times, by label. Other values for a label go into a further layer, so
    that the monitor sees the conflict."""
    layers: list[dict[str, Stretch]] = []
    depths = Counter[str]()
    for label, stretch in members:
        depth = depths[label]
        if depth and checksum_of(stretch) == checksum_of(layers[depth - 1][label]):
            continue
        if depth == len(layers):
            layers.append({})
        layers[depth][label] = stretch
        depths[label] += 1
    return layers


def _mark_of(key: Key) -> str:
    return "\n".join(key)
