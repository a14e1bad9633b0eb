"""What every source is, and how it hands its frames to the spool."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from threading import Event
from typing import Protocol

from rotorwatch.detectors.monitor.frames import GOOD, Frame, to_datetime
from rotorwatch.models.errors import InputError
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.refused import Refused
from rotorwatch.services.gateway.spool import Marks, Spool, SpoolError
from rotorwatch.services.gateway.tally import Loss


class StoppedError(Exception):
    """The gateway is stopping, and the frames at hand were not spooled."""


@dataclass
class Inlet:
    """One source's way into the spool, of which it may fill `share`."""

    spool: Spool
    refused: Refused
    notices: Notices
    stop: Event
    share: float = 1.0
    _lost: int = field(default=0, init=False)
    _lost_from_ns: int = field(default=0, init=False)

    def marks(self) -> dict[str, bytes]:
        return self.spool.marks(self.notices.name)

    def put(self, frames: Sequence[Frame], marks: Marks | None = None) -> None:
        """For a source that can wait: returns once the frames are durable."""
        while why := self._attempt(frames, marks):
            self.notices.warn(f"{why} Reading waits until there is room.", "full")
            if not self.spool.wait(self.stop):
                raise StoppedError

    def offer(self, frames: Sequence[Frame], marks: Marks | None = None) -> None:
        """For a source that cannot wait: what does not fit is lost, and the log says so."""
        if not frames:
            return
        if why := self._attempt(frames, marks):
            if not self._lost:
                self._lost_from_ns = min(frame.start_ns for frame in frames)
            values = _values_in(frames)
            self._lost += values
            text = f"{why} This source cannot wait: its values are being LOST."
            self.notices.lost(Loss.SPOOL_FULL, values, text, "full")
        else:
            self.own_up()

    def own_up(self) -> None:
        """Logs how much was lost since there was last room."""
        if self._lost:
            since = f"{to_datetime(self._lost_from_ns):%F %T} UTC"
            self.notices.warn(f"{self._lost} values were lost for lack of room, from {since} on.")
            self.notices.over("full")
            self._lost = 0

    def connected(self) -> None:
        self.notices.tally.up = True
        self.notices.over("fault")
        self.notices.tell("Connected.")

    def disconnected(self) -> None:
        tally = self.notices.tally
        if tally.up and not tally.catches_up:
            tally.lose(Loss.DISCONNECTED)
        tally.up = False

    def _attempt(self, frames: Sequence[Frame], marks: Marks | None) -> str | None:
        """Why the frames were not spooled, if they were not."""
        try:
            stored = self.spool.put(frames, self.notices.name, marks, self.share)
        except SpoolError as error:
            return str(error)
        if not stored:
            return "The spool is full."
        flags = [flags for frame in frames for flags in frame.quality.values()]
        flagged = sum(len(one) - one.count(GOOD) for one in flags)
        self.notices.tally.spooled["flagged"] += flagged
        self.notices.tally.spooled["good"] += _values_in(frames) - flagged
        return None


def _values_in(frames: Sequence[Frame]) -> int:
    return sum(frame.samples * len(frame.channels) for frame in frames)


class Source(Protocol):
    """Making one checks its settings, and connects to nothing."""

    name: str

    def run(self, inlet: Inlet) -> None:
        """Reads until told to stop. After an error it is called again."""


def require(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(f'This source needs the {extra} extra: pip install "rotorwatch[{extra}]".')
