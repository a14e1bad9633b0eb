"""How far each partition has been fetched, received and stored.

Offsets cannot simply be counted: a transaction's marker and its aborted messages take offsets, and
are never delivered. So each message is followed from the fetch that gave it until it is stored.
"""

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from threading import Lock

from rotorwatch.detectors.monitor.frames import SECOND_NS

# A broker answers an idle fetch within 1.5 s. After this long it is taken to be away.
_BROKER_AWAY_S = 10.0
# About an hour of answers. Beyond that, a delay is overstated rather than memory spent.
_MOST_ANSWERS = 3600


@dataclass(frozen=True)
class Answer:
    """The broker's word that a partition ended at this offset, at this time."""

    end_offset: int
    at_ns: int


@dataclass(frozen=True)
class Hearing:
    """All that reached a partition before `through_ns` has been received by the worker.

    Since `since_ns`, this worker has had the partition and the broker has answered.
    """

    since_ns: int
    through_ns: int


@dataclass
class _Partition:
    assigned_ns: int
    listening_since_ns: int
    position: int | None = None
    """The next offset to be fetched."""
    committed: int | None = None
    fetched: set[int] = field(default_factory=set)
    """On their way through Faust."""
    received: set[int] = field(default_factory=set)
    """With the worker, and not yet stored."""
    answers: deque[Answer] = field(default_factory=deque)
    unanswered_s: float = 0.0

    def first_not_received(self) -> int | None:
        return min(self.fetched, default=self.position)

    def first_not_stored(self) -> int | None:
        return min(self.fetched | self.received, default=self.position)

    def time_reached(self, offset: int | None) -> int | None:
        """The latest time at which the partition is known to have had nothing from `offset` on."""
        if offset is None:
            return None
        times = (answer.at_ns for answer in self.answers if answer.end_offset <= offset)
        return max(times, default=None)

    def note(self, answer: Answer) -> None:
        answers = self.answers
        # The newest but one is a second older at least, unless nothing came in between.
        if len(answers) >= 2 and (
            answers[-1].end_offset == answer.end_offset
            or answers[-1].at_ns - answers[-2].at_ns < SECOND_NS
            or len(answers) >= _MOST_ANSWERS
        ):
            answers.pop()
        answers.append(answer)

    def forget_answers_before(self, offset: int) -> None:
        while len(self.answers) >= 2 and self.answers[1].end_offset <= offset:
            self.answers.popleft()


class Progress:
    """Shared by the consumer's thread, the worker and its metrics."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._partitions: dict[int, _Partition] = {}
        self.expired_messages = 0
        """Those that Kafka deleted before they were read."""

    def assign(self, partitions: Iterable[int], now_ns: int) -> None:
        """Each is read again from its committed offset."""
        with self._lock:
            self._partitions = {
                number: _Partition(assigned_ns=now_ns, listening_since_ns=now_ns)
                for number in partitions
            }

    def fetched(self, partition: int, offsets: Collection[int], position: int) -> None:
        with self._lock:
            if state := self._partitions.get(partition):
                state.fetched.update(offsets)
                state.position = position

    def polled(self, partition: int, answer: Answer | None, waited_s: float, now_ns: int) -> None:
        """`answer` is the broker's latest, which may be one that was noted before."""
        with self._lock:
            if not (state := self._partitions.get(partition)):
                return
            if answer and not (state.answers and state.answers[-1] == answer):
                state.note(answer)
                state.unanswered_s = 0.0
            else:
                state.unanswered_s += waited_s
            if state.unanswered_s > _BROKER_AWAY_S:
                state.listening_since_ns = now_ns

    def jumped(self, partition: int, wanted: int, position: int) -> None:
        """Kafka did not have the offset that was wanted, and reading goes on from another."""
        with self._lock:
            self.expired_messages += max(position - wanted, 0)
            if state := self._partitions.get(partition):
                state.position = position

    def received(self, partition: int, offset: int) -> None:
        with self._lock:
            if (state := self._partitions.get(partition)) and offset in state.fetched:
                state.fetched.remove(offset)
                state.received.add(offset)

    def stored(self, partition: int, offset: int) -> None:
        with self._lock:
            if state := self._partitions.get(partition):
                state.received.discard(offset)

    def to_commit(self) -> dict[int, int]:
        """For each partition that has moved on, the offset before which all is stored."""
        offsets = {}
        with self._lock:
            for number, state in self._partitions.items():
                if (offset := state.first_not_stored()) is not None:
                    state.forget_answers_before(offset)
                    if offset != state.committed:
                        offsets[number] = offset
        return offsets

    def committed(self, offsets: dict[int, int]) -> None:
        with self._lock:
            for number, offset in offsets.items():
                if state := self._partitions.get(number):
                    state.committed = offset

    def lag(self) -> dict[str, int]:
        """In each partition: the messages that are not yet fetched, or fetched and not stored."""
        found = {}
        with self._lock:
            for number, state in self._partitions.items():
                unfetched = 0
                if state.answers and state.position is not None:
                    unfetched = max(state.answers[-1].end_offset - state.position, 0)
                found[str(number)] = unfetched + len(state.fetched | state.received)
        return found

    def delay_s(self, now_ns: int) -> dict[str, float]:
        """In each partition: how long ago all that it had is known to be stored.

        Unlike the lag, this grows while the broker is away.
        """
        found = {}
        with self._lock:
            for number, state in self._partitions.items():
                through_ns = state.time_reached(state.first_not_stored()) or state.assigned_ns
                found[str(number)] = max(now_ns - through_ns, 0) / SECOND_NS
        return found

    def hearings(self) -> dict[int, Hearing]:
        """Of the partitions that have caught up at some time since they were assigned."""
        found = {}
        with self._lock:
            for number, state in self._partitions.items():
                if through_ns := state.time_reached(state.first_not_received()):
                    found[number] = Hearing(
                        since_ns=state.listening_since_ns, through_ns=through_ns
                    )
        return found
