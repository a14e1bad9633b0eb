"""Storing a partition's letters, and publishing what was stored. It knows nothing of Faust."""

import logging
from collections.abc import Callable, Collection, Sequence
from threading import Event
from typing import TypeVar

from sqlalchemy.exc import DataError, SQLAlchemyError

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.detectors.monitor.monitor import Receipt
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import JSON_TYPE
from rotorwatch.services.cluster.inbox import Letter
from rotorwatch.services.cluster.messages import VERSION
from rotorwatch.services.cluster.producer import Message, Producer
from rotorwatch.services.cluster.topics import DEAD_LETTERS, LARGEST_MESSAGE
from rotorwatch.services.drivers.fleet import Arrival, Fleet
from rotorwatch.services.outlets.outlet import UnavailableError
from rotorwatch.services.store.database import StaleWriteError

Result = TypeVar("Result")

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.2, 3.0
_LONGEST_REASON = 2000

log = logging.getLogger("rotorwatch")


class StoppedError(Exception):
    """The worker was told to stop while it waited. What it held is read again."""


def _is_outage(error: Exception) -> bool:
    outages = SQLAlchemyError, StaleWriteError, UnavailableError
    return isinstance(error, outages) and not isinstance(error, DataError)


class Clerk:
    """Waits out the database and the broker for as long as they are away."""

    def __init__(
        self, fleet: Fleet, producer: Producer, stopping: Event, refused: Callable[[int], None]
    ) -> None:
        """`refused` hears of the frames that could not be read."""
        self._refused = refused
        self._fleet, self._producer, self._stopping = fleet, producer, stopping

    def file(self, letters: Sequence[Letter]) -> None:
        """Once this returns, each frame is stored or among the dead letters."""
        faults = {letter.offset: list(letter.faults) for letter in letters}
        self._refused(sum(map(len, faults.values())))
        by_turbine: dict[str, list[tuple[Letter, Frame]]] = {}
        for letter in letters:
            for frame in letter.frames:
                by_turbine.setdefault(frame.turbine, []).append((letter, frame))
        for turbine, entries in by_turbine.items():
            for (letter, _), fault in zip(entries, self._store(turbine, entries), strict=True):
                faults[letter.offset] += filter(None, [fault])
        if dead := [_dead(one, faults[one.offset]) for one in letters if faults[one.offset]]:
            first = dead[0].headers["reason"]
            log.warning("%d messages go to the dead letters. The first: %.300r", len(dead), first)
            self._patiently(lambda: self._producer.send(dead))
        self.publish({letters[0].partition})

    def publish(self, partitions: Collection[int]) -> None:
        """Sends these partitions' outbox, also what another worker left in it."""
        store = self._fleet.store
        while waiting := self._patiently(lambda: store.outbox(partitions)):
            headers = {"content-type": JSON_TYPE}
            messages = [Message(w.topic, w.turbine.encode(), w.message, headers) for w in waiting]
            self._patiently(lambda: self._producer.send(messages))  # noqa: B023
            self._patiently(lambda: store.sent(waiting))

    def watch(self, partitions: Collection[int], listening_since_ns: int) -> None:
        self._patiently(lambda: self._fleet.notice_silence(partitions, listening_since_ns))
        self.publish(partitions)

    def _store(self, turbine: str, entries: Sequence[tuple[Letter, Frame]]) -> list[str | None]:
        """For each frame, what is wrong with it, if anything."""
        frames = [frame for _, frame in entries]
        arrival = Arrival(entries[0][0].partition, [letter.arrived_ns for letter, _ in entries])
        try:
            outcome = self._patiently(lambda: self._fleet.ingest(turbine, frames, arrival=arrival))
        except StoppedError:
            raise
        except Exception as error:
            if len(entries) > 1:  # find the frames that are to blame, and keep the others
                return [fault for entry in entries for fault in self._store(turbine, [entry])]
            if not isinstance(error, InputError):
                log.exception("A frame of %s could not be analysed.", turbine)
            return [f"It could not be analysed: {error!r}"]
        if outcome.created_as:
            log.info(
                "Turbine %s is new, and was created with the type %s.", turbine, outcome.created_as
            )
        return list(map(_fault, outcome.results))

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


def _dead(letter: Letter, reasons: list[str]) -> Message:
    """The message as it came, so that it can be sent again once the cause is mended."""
    headers = {
        "version": str(VERSION),
        "reason": " ".join(reasons)[:_LONGEST_REASON],
        "id": f"{letter.partition}/{letter.offset}",
    }
    key = letter.key and letter.key[:_LONGEST_REASON]
    if len(letter.value) > LARGEST_MESSAGE:
        headers["cut-from-bytes"] = str(len(letter.value))
    return Message(DEAD_LETTERS, key, letter.value[:LARGEST_MESSAGE], headers)
