"""What every destination of frames does."""

import time
from collections.abc import Sequence
from itertools import islice
from typing import Protocol

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.outlets.pace import Pace

_WAITS_S = (0.5, 1, 2, 4)
_HEADER_BYTES = 60  # of a frame's keys, start and rate


class UnavailableError(InputError):
    """The destination is away or busy. Sending the same frames again is safe."""


class Outlet(Protocol):
    def send(self, frames: Sequence[Frame]) -> list[str | None]:
        """Returns once the frames are durable: None for each, or why it was refused for good.

        Raises UnavailableError if any of them may not have arrived.
        """

    def close(self) -> None: ...


class PacedOutlet:
    """An outlet, with what has been learnt of the link to it.

    `aim_s` is how long one send should take. The default is well within Kafka's ten seconds.
    """

    def __init__(self, outlet: Outlet, aim_s: float = 4.0) -> None:
        self.outlet = outlet
        self.pace = Pace(aim_s)

    def send(self, frames: Sequence[Frame]) -> list[str | None]:
        delivery = Delivery(self, frames)
        while not delivery.done:
            delivery.send_next()
        return delivery.refusals

    def close(self) -> None:
        self.outlet.close()


def paced(outlet: Outlet) -> PacedOutlet:
    return outlet if isinstance(outlet, PacedOutlet) else PacedOutlet(outlet)


class Delivery:
    """Frames on their way, in sends of the size that the link can carry.

    A frame that is too large for one send is cut in time. What has arrived is not sent again
    after a failure. `refusals` has an entry for each frame that is finished, as `Outlet.send` has.
    """

    def __init__(self, link: PacedOutlet, frames: Sequence[Frame]) -> None:
        self._link = link
        self._frames = frames
        self._samples_sent = 0  # of the first frame that is not finished
        self.refusals: list[str | None] = []

    @property
    def done(self) -> bool:
        return len(self.refusals) == len(self._frames)

    def send_next(self) -> None:
        """Makes one send. If that raises, it may be called again."""
        frame = self._frames[len(self.refusals)]
        most_bytes = self._link.pace.most_bytes
        if self._samples_sent or (_size(frame) > most_bytes and frame.samples > 1):
            self._send_part_of(frame, most_bytes)
        else:
            self.refusals += self._send(self._whole_frames(most_bytes))

    def _send_part_of(self, frame: Frame, most_bytes: int) -> None:
        # Where names take most of the room, shorter parts would carry little else.
        room = max(most_bytes - _name_bytes(frame), most_bytes // 2)
        stop = self._samples_sent + max(room // _sample_bytes(frame), 1)
        (refusal,) = self._send([frame.cut(self._samples_sent, stop)])
        self._samples_sent = stop
        if refusal or stop >= frame.samples:
            self.refusals.append(refusal)
            self._samples_sent = 0

    def _whole_frames(self, most_bytes: int) -> list[Frame]:
        frames: list[Frame] = []
        size = 0
        for frame in islice(self._frames, len(self.refusals), None):
            size += _size(frame)
            if frames and size > most_bytes:
                break
            frames.append(frame)
        return frames

    def _send(self, frames: list[Frame]) -> list[str | None]:
        size = sum(map(_size, frames))
        began_s = time.monotonic()
        try:
            refusals = self._link.outlet.send(frames)
        except UnavailableError:
            self._link.pace.failed(size)
            raise
        self._link.pace.passed(size, time.monotonic() - began_s)
        return refusals


def deliver(outlet: Outlet, frames: Sequence[Frame]) -> None:
    """For a command that someone waits for: tries a few times, and raises at a refusal."""
    delivery = Delivery(paced(outlet), frames)
    while not delivery.done:
        for wait_s in _WAITS_S:
            try:
                delivery.send_next()
                break
            except UnavailableError:
                time.sleep(wait_s)
        else:
            delivery.send_next()
    for frame, refusal in zip(frames, delivery.refusals, strict=True):
        if refusal:
            raise InputError(f"A frame of {frame.turbine} was refused: {refusal}")


def _size(frame: Frame) -> int:
    """About the bytes of its binary form, and no more than they are."""
    return _name_bytes(frame) + frame.samples * _sample_bytes(frame)


def _name_bytes(frame: Frame) -> int:
    return _HEADER_BYTES + sum(map(len, frame.channels)) + sum(map(len, frame.quality))


def _sample_bytes(frame: Frame) -> int:
    return 8 * len(frame.channels) + len(frame.quality)
