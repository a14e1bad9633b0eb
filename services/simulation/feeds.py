"""Sending frames to a store, and sending them as their time comes."""

import time
from collections.abc import Callable, Sequence
from threading import Event

from rotorwatch.detectors.monitor.frames import Frame, Run
from rotorwatch.models.errors import InputError
from rotorwatch.services.drivers.fleet import Fleet

Send = Callable[[Sequence[Frame]], None]

_LIVE_FRAME_S = 5


def into_fleet(fleet: Fleet) -> Send:
    def send(frames: Sequence[Frame]) -> None:
        for frame in frames:
            (result,) = fleet.ingest(frame.turbine, [frame]).results
            if isinstance(result, InputError):
                raise result

    return send


def send_in_time(frames: Sequence[Frame], send: Send, stop: Event) -> None:
    """Sends each sample of some simultaneous frames once the clock has passed it."""
    clock = Run(frames[0].start_ns, frames[0].rate_hz, next(iter(frames[0].channels.values())))
    sent = 0
    while not stop.is_set():
        if (due := clock.index_from(time.time_ns())) > sent:
            send([frame.cut(sent, due) for frame in frames])
            sent = due
        if sent == frames[0].samples:
            return
        stop.wait(_LIVE_FRAME_S)
