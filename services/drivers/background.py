"""Slow work on single turbines, done beside the threads that take in frames."""

import logging
import threading
import time
from collections.abc import Callable

# One turbine's long history must not keep the others' work waiting. More threads would only share
# the interpreter's lock.
_MOST_THREADS = 3
_REST_AFTER_FAILURE_S = 5.0
_LOOK_EVERY_S = 0.1

log = logging.getLogger("rotorwatch")


class Background:
    """Runs `work` for each turbine that is asked for. Its threads end when nothing is left.

    A turbine then rests for as long as its work took. Otherwise a backlog that comes in pieces
    would have its whole history folded for each of them, and keep live frames waiting throughout.
    The work must be safe to abandon, since a process does not wait for it to end.
    """

    def __init__(self, work: Callable[[str], object]) -> None:
        self._work = work
        self._lock = threading.Lock()
        self._asked: dict[str, None] = {}
        self._running: set[str] = set()
        self._rests_until: dict[str, float] = {}
        self._failing: set[str] = set()
        self._threads = 0

    @property
    def idle(self) -> bool:
        return not self._threads

    def ask(self, turbine: str) -> None:
        with self._lock:
            self._asked[turbine] = None
            if self._threads < min(_MOST_THREADS, len(self._running | self._asked.keys())):
                self._threads += 1
                threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        while True:
            with self._lock:
                waiting = [turbine for turbine in self._asked if turbine not in self._running]
                if not waiting:
                    self._threads -= 1
                    return
                now = time.monotonic()
                due = next((t for t in waiting if self._rests_until.get(t, 0.0) <= now), None)
                if due is not None:
                    del self._asked[due]
                    self._running.add(due)
            if due is None:
                time.sleep(_LOOK_EVERY_S)
            else:
                self._run(due)

    def _run(self, turbine: str) -> None:
        started = time.monotonic()
        try:
            self._work(turbine)
            rest_s = time.monotonic() - started
            self._failing.discard(turbine)
        except Exception as error:
            rest_s = max(time.monotonic() - started, _REST_AFTER_FAILURE_S)
            if turbine not in self._failing:
                cause = getattr(error, "orig", None) or error
                log.warning("Turbine %s cannot catch up for now: %.300s", turbine, cause)
            self._failing.add(turbine)
        with self._lock:
            self._rests_until[turbine] = time.monotonic() + rest_s
            self._running.remove(turbine)
