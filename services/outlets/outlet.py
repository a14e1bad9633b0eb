"""What every destination of frames does."""

import time
from collections.abc import Sequence
from typing import Protocol

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError

_WAITS_S = (0.5, 1, 2, 4)


class UnavailableError(InputError):
    """The destination is away or busy. Sending the same frames again is safe."""


class Outlet(Protocol):
    def send(self, frames: Sequence[Frame]) -> list[str | None]:
        """Returns once the frames are durable: None for each, or why it was refused for good.

        Raises UnavailableError if any of them may not have arrived.
        """

    def close(self) -> None: ...


def deliver(outlet: Outlet, frames: Sequence[Frame]) -> None:
    """For a command that someone waits for: tries a few times, and raises at a refusal."""
    for wait_s in _WAITS_S:
        try:
            refusals = outlet.send(frames)
            break
        except UnavailableError:
            time.sleep(wait_s)
    else:
        refusals = outlet.send(frames)
    for frame, refusal in zip(frames, refusals, strict=True):
        if refusal:
            raise InputError(f"A frame of {frame.turbine} was refused: {refusal}")
