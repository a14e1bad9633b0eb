"""One OPC UA monitored item, from its notifications to samples. It needs the opcua extra."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from asyncua import ua

from rotorwatch.detectors.monitor.frames import GOOD, SECOND_NS, UNCERTAIN, to_ns
from rotorwatch.models.errors import InputError
from rotorwatch.services.gateway.collecting import Collector, Key, Reading
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.opcua_json import SEVERITIES
from rotorwatch.services.gateway.settings import Timing
from rotorwatch.services.gateway.tally import Loss, Shortfall

_OVERFLOW = 0x480  # a status code's info bits: the server's queue dropped values before this one
# A queue should last for so many publishing intervals, since a publication may be late.
QUEUE_INTERVALS = 2
# A step between stamps of over so many of their usual steps has skipped a value.
_SKIP = 1.5
# A sampling interval that is longer than asked by less than this is only rounded.
_ROUNDED = 1.05
# Some servers state a long interval and report every value all the same. So many steps in a row
# at the full rate show it.
_STEPS_TO_DISPROVE = 20
# Two skips within so many values are thinning, which lasts until as many have come without one.
_THINNING_VALUES = 50
_REMEDY = (
    "Raise that limit in the server, or have it publish the samples as arrays. Do not lower "
    "rate_hz to match: a thinned load gives too little damage."
)


@dataclass(frozen=True)
class Item:
    """It `oscillates` if it is a load or the like, whose peaks fall between skipped samples."""

    key: Key
    node: str
    timing: Timing
    oscillates: bool = False

    def __str__(self) -> str:
        return f"{self.key[1]} of {self.key[0]} ({self.node})"


@dataclass(frozen=True)
class Grant:
    """What the server made of our request. The default limits nothing."""

    sampling_s: float = 0.0
    queue: float = math.inf  # values
    publish_s: float = 0.0
    keepalive_s: float = 0.0


class ItemFeed:
    """Lives as long as one connection.

    What the server says it will do is logged. Only the stamps decide whether values were skipped.
    """

    def __init__(self, item: Item, lag_s: float, collector: Collector, notices: Notices) -> None:
        self.item = item
        self.rate_hz = item.timing.rate_hz or 1.0
        self.grant = Grant()
        self.is_array = False
        self._step_s = 1 / self.rate_hz  # from one value, or one array, to the next
        self._lag_ns = round(lag_s * SECOND_NS)
        self._collector = collector
        self._notices = notices
        self._stamp_ns: int | None = None
        self._first_ns: int | None = None
        # By how much the item's own clock was ahead of the server's when it last reported.
        self._ahead_ns = 0
        self._steps_at_full_rate = 0  # in a row
        self._sampling_disproved = False
        self._since_skip = _THINNING_VALUES  # values
        self._thinned_by: Loss | None = None

    @property
    def queue_s(self) -> float:
        """How long the server's queue lasts."""
        return self.grant.queue * self._step_s

    @property
    def shortfall(self) -> Shortfall | None:
        return Shortfall(self._thinned_by.value) if self._thinned_by else None

    def expect(self, data: ua.DataValue) -> None:
        """Learns from a value whether the item gives arrays, and how long they last."""
        value = data.Value.Value if data.Value else None
        if value is not None:
            self.is_array = isinstance(value, list)
            self._step_s = max(len(value) if self.is_array else 1, 1) / self.rate_hz

    def revisions(self) -> list[str]:
        """What the server grants that falls short of what the item needs."""
        found = []
        if self._samples_slowly:
            found.append(f"{self._sampling_limit} Values may be skipped.")
        if self.queue_s < self.grant.publish_s:
            found.append(f"{self._queue_limit} Values may be skipped.")
        timing = self.item.timing
        if timing.on_change and self.grant.keepalive_s > timing.longest_hold_s:
            found.append(
                "The server revised its publishing interval, and gives a sign of life only every "
                f"{self.grant.keepalive_s:g} s. Raise longest_hold_s above that, or no value is "
                "held."
            )
        return found

    def take(self, values: list[ua.DataValue], now_ns: int, since_s: float) -> None:
        """Of a publication that the server made at `now_ns`, `since_s` after its last."""
        full_queue = len(values) >= self.grant.queue and since_s > self.queue_s
        for place, data in enumerate(values):
            self._changed(data, now_ns, after_full_queue=full_queue and place == 0)

    def unchanged_at(self, now_ns: int) -> None:
        self._collector.hold_until(self.item.key, now_ns + self._ahead_ns - self._lag_ns)

    def warn(self, text: str) -> None:
        self._notices.warn(f"{self.item} {text}")

    @property
    def _samples_slowly(self) -> bool:
        return self.grant.sampling_s > _ROUNDED * self._step_s and not self._sampling_disproved

    @property
    def _sampling_limit(self) -> str:
        return (
            f"The server revised the sampling interval to {1000 * self.grant.sampling_s:g} ms, "
            f"where rate_hz needs {1000 * self._step_s:g} ms."
        )

    @property
    def _queue_limit(self) -> str:
        return (
            f"The server revised the queue size to {self.grant.queue:g}, which at a publishing "
            f"interval of {1000 * self.grant.publish_s:g} ms leaves too little room for a value "
            f"every {1000 * self._step_s:g} ms."
        )

    def _changed(self, data: ua.DataValue, now_ns: int, after_full_queue: bool) -> None:
        item = self.item
        code = data.StatusCode.value if data.StatusCode else 0
        stamp = data.SourceTimestamp or data.ServerTimestamp
        value = data.Value.Value if data.Value else None
        reading = Reading(ns_of(stamp) if stamp else now_ns, value, SEVERITIES[code >> 30])
        before_ns = self._stamp_ns
        self._stamp_ns = reading.time_ns
        # The first report is stamped with whenever the value last changed, and may come twice.
        if before_ns is None:
            self._first_ns = reading.time_ns
        step_s = 0.0
        if before_ns is not None and before_ns != self._first_ns:
            step_s = (reading.time_ns - before_ns) / SECOND_NS
        self._count_skipped(step_s, code & _OVERFLOW == _OVERFLOW, after_full_queue)
        self.expect(data)
        if self._thinned_by and item.oscillates and not self.is_array and reading.flag == GOOD:
            reading = replace(reading, flag=UNCERTAIN)
        if item.timing.on_change and not isinstance(value, list):
            # So is a report in which only the status changed. Nothing is known of the time since.
            if before_ns is None or reading.time_ns <= before_ns:
                reading = replace(reading, time_ns=now_ns + self._ahead_ns)
        elif (
            reading.time_ns == self._first_ns
            and now_ns - reading.time_ns > item.timing.longest_hold_s * SECOND_NS
        ):
            return  # left over from long ago
        try:
            self._collector.add(item.key, item.timing, reading)
            self._ahead_ns = reading.time_ns - now_ns
        except InputError as error:
            self._collector.release(item.key)
            samples = len(value) if isinstance(value, list) else 1
            self._notices.lost(Loss.CLOCK, samples, f"{item} is left out. {error}", (item, "stamp"))

    def _count_skipped(self, step_s: float, overflowed: bool, after_full_queue: bool) -> None:
        """`step_s` is the time since the stamp before, or 0 if that tells nothing."""
        item = self.item
        at_full_rate = 0 < step_s < min(_SKIP * self._step_s, self.grant.sampling_s / _ROUNDED)
        self._steps_at_full_rate = self._steps_at_full_rate + 1 if at_full_rate else 0
        self._sampling_disproved |= self._steps_at_full_rate >= _STEPS_TO_DISPROVE
        cause = Loss.SERVER_QUEUE if overflowed else self._cause_of(step_s, after_full_queue)
        if cause is None:
            self._since_skip += 1
            if self._since_skip >= _THINNING_VALUES:
                self._thinned_by = None
                self._collector.explained.discard(item.key)
            return
        if self._since_skip < _THINNING_VALUES:
            self._thinned_by = cause
        self._since_skip = 0
        self._collector.explained.add(item.key)
        self._collector.release(item.key)
        skipped = 0  # of a value that is sent on change, nobody knows how often it changed
        if not item.timing.on_change or self.is_array:
            skipped = max(round((step_s - self._step_s) * self.rate_hz), 0)
        limit = self._sampling_limit if cause == Loss.SERVER_SAMPLING else self._queue_limit
        if overflowed and self.queue_s >= QUEUE_INTERVALS * self.grant.publish_s:
            limit = (
                f"The server's queue of {self.grant.queue:g} overflowed: the link or the gateway "
                "stalled, or the value changes faster than rate_hz."
            )
        marked = " While that goes on, the rest are marked uncertain, and count as missing."
        marked *= item.oscillates and not self.is_array
        text = f"{item}: values were LOST. {limit}{marked} {_REMEDY}"
        self._notices.lost(cause, skipped, text, (item, cause))

    def _cause_of(self, step_s: float, after_full_queue: bool) -> Loss | None:
        """The limit of the server's that explains a step between stamps, if one does.

        A queue of one value never reports its overflow, and nor do some servers' longer ones.
        """
        steady = self.item.timing.on_change and not (self.item.oscillates or self.is_array)
        if steady or step_s <= _SKIP * self._step_s:
            return None
        sampling_s = self.grant.sampling_s
        # A queue that is read no more often than the server samples would skip the same values.
        queue_first = after_full_queue and self.grant.publish_s >= sampling_s
        if self._samples_slowly and _is_about(step_s, sampling_s) and not queue_first:
            return Loss.SERVER_SAMPLING
        return Loss.SERVER_QUEUE if after_full_queue else None


def _is_about(step_s: float, sampling_s: float) -> bool:
    """A server stamps a value with its device's time, so steps vary round its own interval."""
    return sampling_s / _SKIP <= step_s <= sampling_s * 2 * _SKIP


def ns_of(moment: datetime) -> int:
    return to_ns(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
