"""Storing a partition's letters, and publishing what was stored. It knows nothing of Faust."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TypeVar

from sqlalchemy.exc import DataError, IntegrityError, SQLAlchemyError

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import JSON_TYPE
from rotorwatch.services.cluster.inbox import Letter
from rotorwatch.services.cluster.lanes import Lanes
from rotorwatch.services.cluster.messages import VERSION
from rotorwatch.services.cluster.metrics import WorkerMetrics
from rotorwatch.services.cluster.producer import Message, Producer
from rotorwatch.services.cluster.progress import Hearing
from rotorwatch.services.cluster.topics import DEAD_LETTERS, LARGEST_MESSAGE, LARGEST_PUBLISHED
from rotorwatch.services.drivers.fleet import OVER_HTTP, Arrival, Fleet
from rotorwatch.services.outlets.outlet import UnavailableError
from rotorwatch.services.store.database import Outgoing, StaleWriteError

Result = TypeVar("Result")

_FIRST_WAIT_S = 0.2
_LONGEST_WAIT_S = 3.0
_LONGEST_REASON = 2000
_SILENCE_LANE = object()

log = logging.getLogger("rotorwatch")


class StoppedError(Exception):
    """The worker was told to stop while it waited. What it held is read again."""


@dataclass
class _OpenLetter:
    letter: Letter
    faults: list[str]
    frames_left: int


@dataclass(frozen=True)
class _Entry:
    frame: Frame
    of: _OpenLetter


@dataclass(frozen=True)
class _Job:
    """Some frames of one turbine, and for each what is wrong with it, if anything."""

    entries: list[_Entry]
    faults: Future[list[str | None]]


def _is_outage(error: Exception) -> bool:
    """Whether waiting may help. The store will always refuse the same data again."""
    outages = SQLAlchemyError, StaleWriteError, UnavailableError
    return isinstance(error, outages) and not isinstance(error, DataError | IntegrityError)


class Clerk:
    """Waits out the database and the broker for as long as they are away.

    It does not wait for a turbine that is slow: that one's letters are finished by a later call.
    """

    def __init__(
        self, fleet: Fleet, producer: Producer, stopping: Event, metrics: WorkerMetrics
    ) -> None:
        self._fleet = fleet
        self._producer = producer
        self._stopping = stopping
        self._metrics = metrics
        self._lanes = Lanes()
        self._jobs: list[_Job] = []
        self._watching: Future[None] | None = None
        self._named_as_split: set[str] = set()

    @property
    def held_up(self) -> bool:
        """Whether some letters are not finished."""
        return bool(self._jobs)

    def file(self, letters: Sequence[Letter]) -> list[Letter]:
        """Takes some letters of one partition, or none.

        Returns those, of this call or an earlier one, whose frames are now all stored or among
        the dead letters.
        """
        opened = [_OpenLetter(one, list(one.faults), len(one.frames)) for one in letters]
        self._metrics.refuse_frames(sum(len(letter.faults) for letter in letters))
        by_turbine: dict[str, list[_Entry]] = {}
        for one in opened:
            for frame in one.letter.frames:
                by_turbine.setdefault(frame.turbine, []).append(_Entry(frame=frame, of=one))
        for turbine, entries in by_turbine.items():
            faults = self._lanes.run(turbine, partial(self._store, turbine, entries))
            self._jobs.append(_Job(entries=entries, faults=faults))
        finished = [one for one in opened if not one.letter.frames] + self._collect()
        self._send_dead_letters([one for one in finished if one.faults])
        if finished:
            self.publish({one.letter.partition for one in finished})
        return [one.letter for one in finished]

    def publish(self, partitions: Collection[int]) -> None:
        """Sends these partitions' outbox, also what another worker left in it."""
        store = self._fleet.store
        while waiting := self._patiently(partial(store.outbox, partitions)):
            self._send([_published(one) for one in waiting])
            self._patiently(partial(store.sent, waiting))

    def watch(self, hearings: Mapping[int, Hearing], waiting: Collection[str]) -> None:
        """Notices silent turbines. Those that have frames `waiting` in the worker are not."""
        if self._watching is None or self._watching.done():
            job = partial(self._notice_silence, hearings, waiting)
            self._watching = self._lanes.run(_SILENCE_LANE, job)
        self.publish(hearings.keys())

    def _notice_silence(self, hearings: Mapping[int, Hearing], waiting: Collection[str]) -> None:
        for partition, hearing in hearings.items():
            notice = partial(
                self._fleet.notice_silence,
                [partition],
                hearing.since_ns,
                heard_through_ns=hearing.through_ns,
                sparing=waiting,
            )
            try:
                self._patiently(notice)
            except StoppedError:
                return
            except Exception as error:
                log.warning("Silence cannot be noticed in partition %d: %.300r", partition, error)

    def _collect(self) -> list[_OpenLetter]:
        """Closes the jobs that are done, and gives the letters that this finishes."""
        finished = []
        running = []
        for job in self._jobs:
            if not job.faults.done():
                running.append(job)
                continue
            for entry, fault in zip(job.entries, job.faults.result(), strict=True):
                if fault:
                    entry.of.faults.append(fault)
                entry.of.frames_left -= 1
                if not entry.of.frames_left:
                    finished.append(entry.of)
        self._jobs = running
        return finished

    def _send_dead_letters(self, refused: list[_OpenLetter]) -> None:
        if not refused:
            return
        dead = [
            _dead_letter(
                key=one.letter.key,
                value=one.letter.value,
                name=f"{one.letter.partition}/{one.letter.offset}",
                reason=" ".join(one.faults),
            )
            for one in sorted(refused, key=lambda one: one.letter.offset)
        ]
        self._send(dead)

    def _send(self, messages: list[Message]) -> None:
        if dead := [message for message in messages if message.topic == DEAD_LETTERS]:
            first = dead[0].headers["reason"]
            log.warning("%d messages go to the dead letters. The first: %.300r", len(dead), first)
            self._metrics.dead_letters.inc(len(dead))
        self._patiently(partial(self._producer.send, messages))

    def _store(self, turbine: str, entries: Sequence[_Entry]) -> list[str | None]:
        """For each frame, what is wrong with it, if anything."""
        frames = [entry.frame for entry in entries]
        partition = entries[0].of.letter.partition
        arrival = Arrival(partition, [entry.of.letter.arrived_ns for entry in entries])
        try:
            outcome = self._patiently(partial(self._fleet.ingest, turbine, frames, arrival=arrival))
        except StoppedError:
            raise
        except Exception as error:
            if len(entries) > 1:  # find the frames that are to blame, and keep the others
                return [fault for entry in entries for fault in self._store(turbine, [entry])]
            if not isinstance(error, InputError):
                log.exception("A frame of %s could not be analysed.", turbine)
            self._metrics.refuse_frames(1)
            return [f"It could not be analysed: {error!r}"]
        if outcome.created_as:
            log.info(
                "Turbine %s is new, and was created with the type %s.", turbine, outcome.created_as
            )
        self._notice_split(turbine, outcome.earlier_source, partition)
        return list(map(_fault, outcome.results))

    def _notice_split(self, turbine: str, earlier: int | None, partition: int) -> None:
        if earlier is None or earlier in (partition, OVER_HTTP):
            return
        self._metrics.partition_changes.inc()
        if turbine not in self._named_as_split:
            self._named_as_split.add(turbine)
            log.warning(
                "Frames of %s came on partition %d, and now on %d. Every producer must take the "
                "turbine's id as the key, and the murmur2 partitioner: with librdkafka, set "
                "partitioner=murmur2_random.",
                turbine,
                earlier,
                partition,
            )

    def _patiently(self, action: Callable[[], Result]) -> Result:
        wait_s = 0.0
        while True:
            try:
                result = action()
            except Exception as error:
                if not _is_outage(error):
                    raise
                if not wait_s:
                    cause = str(getattr(error, "orig", None) or error).strip().split("\n")[0]
                    log.warning("Waiting, with nothing lost: %s", cause)
                wait_s = min(2 * wait_s or _FIRST_WAIT_S, _LONGEST_WAIT_S)
                if self._stopping.wait(wait_s):
                    raise StoppedError from None
            else:
                if wait_s:
                    log.info("Working again.")
                return result


def _fault(result: Receipt | InputError) -> str | None:
    if isinstance(result, InputError):
        return str(result)
    if result.conflicting:
        return f"{result.conflicting} values differ from those already counted at their times."
    return None


def _published(outgoing: Outgoing) -> Message:
    """One that Kafka would never take is set aside, or all that follow it would wait for ever."""
    key = outgoing.turbine.encode()
    if len(outgoing.message) <= LARGEST_PUBLISHED:
        return Message(outgoing.topic, key, outgoing.message, {"content-type": JSON_TYPE})
    return _dead_letter(
        key=key,
        value=outgoing.message,
        name=f"{outgoing.turbine}/{outgoing.version}/{outgoing.place}",
        reason=f"{outgoing.topic}: this message of the worker's is too large for Kafka.",
    )


def _dead_letter(*, key: bytes | None, value: bytes, name: str, reason: str) -> Message:
    """The message as it came, so that it can be sent again once the cause is mended."""
    headers = {"version": str(VERSION), "reason": reason[:_LONGEST_REASON], "id": name}
    if len(value) > LARGEST_MESSAGE:
        headers["cut-from-bytes"] = str(len(value))
    return Message(DEAD_LETTERS, key and key[:_LONGEST_REASON], value[:LARGEST_MESSAGE], headers)
