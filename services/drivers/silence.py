"""Watching for turbines that stop posting frames."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

from rotorwatch.services.drivers.fleet import OVER_HTTP, Fleet

_EVERY_S = 1.0

log = logging.getLogger("rotorwatch")


@contextmanager
def watching(fleet: Fleet) -> Iterator[None]:
    stop = Event()

    def watch() -> None:
        since_ns, failing = time.time_ns(), False
        while not stop.wait(_EVERY_S):
            try:
                fleet.notice_silence([OVER_HTTP], since_ns)
                failing = False
            except Exception as error:
                if not failing:
                    log.warning("Silent turbines cannot be noticed for now: %.200s", error)
                since_ns, failing = time.time_ns(), True  # nor could they have been heard

    thread = Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
