"""Whose turn it is to write a turbine.

The turbine's version keeps every write correct. Turns only see to it that slow work gets done: a
writer that needs a minute would lose every race against a feed that writes each second.
"""

import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from sqlalchemy import ColumnElement, Engine, select, update
from sqlalchemy.exc import SQLAlchemyError

from rotorwatch.detectors.monitor.frames import SECOND_NS
from rotorwatch.services.store.engine import writing
from rotorwatch.services.store.schema import turbines

# A reservation is renewed for as long as its holder lives. One that was killed lapses after this.
_LEASE_NS = 15 * SECOND_NS
_RENEWED_EVERY_S = 3.0
_LOOK_EVERY_S = 0.05
# Writers that wait without a limit each hold a thread, and a server has forty for all turbines.
_MOST_WAITING = 8
_SLOW_S = 10.0  # behind a holder that is quicker than this, any number may wait


class StaleWriteError(Exception):
    """Someone else stored this turbine since it was read. Nothing was written.

    Fleet tries again. What it lets through is of a subclass, with a message for the user.
    """


class BusyTurbineError(StaleWriteError):
    """Someone else is working on this turbine, for longer than the caller can wait."""

    def __init__(self, turbine: str) -> None:
        super().__init__(
            f"Turbine {turbine} is busy with a replay, an edit or a repair. Nothing was changed; "
            "try again."
        )


@dataclass
class _Queue:
    """The threads of this process that want one turbine."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    threads: int = 0
    taken_at: float = field(default_factory=time.monotonic)


def is_unreserved(now_ns: int | ColumnElement[int]) -> ColumnElement[bool]:
    """An end far ahead can only come from a wrong clock."""
    until_ns = turbines.c.reserved_until_ns
    return until_ns.is_(None) | ~until_ns.between(now_ns, now_ns + 4 * _LEASE_NS)


class Turns:
    """`patience_s` counts from when the present holder began, so that behind slow work nobody who
    has a limit waits at all. None waits for as long as it takes."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._guard = threading.Lock()
        self._queues: dict[str, _Queue] = {}
        self._reserved: set[str] = set()
        self.name = secrets.token_hex(16)

    @contextmanager
    def turn(self, turbine: str, patience_s: float | None = None) -> Iterator[None]:
        """Among this process's threads. Each turbine has a lock of its own."""
        with self._guard:
            queue = self._queues.setdefault(turbine, _Queue())
            if patience_s is None and queue.threads > _MOST_WAITING and _held_s(queue) > _SLOW_S:
                raise BusyTurbineError(turbine)
            queue.threads += 1
        try:
            taken = queue.lock.acquire(blocking=False)
            while not taken:
                if patience_s is not None and _held_s(queue) > patience_s:
                    raise BusyTurbineError(turbine)
                taken = queue.lock.acquire(timeout=_LOOK_EVERY_S)
            try:
                queue.taken_at = time.monotonic()
                yield
            finally:
                queue.taken_at = time.monotonic()
                queue.lock.release()
        finally:
            with self._guard:
                queue.threads -= 1
                if not queue.threads:
                    del self._queues[turbine]

    def is_reserved(self, turbine: str) -> bool:
        return turbine in self._reserved or self._reserved_for_s(turbine) is not None

    def _wait_for_others(self, turbine: str, patience_s: float | None) -> None:
        """Until no other process has the turbine reserved."""
        while (held_s := self._reserved_for_s(turbine)) is not None:
            if patience_s is not None and held_s > patience_s:
                raise BusyTurbineError(turbine)
            time.sleep(_LOOK_EVERY_S)

    @contextmanager
    def reservation(self, turbine: str, patience_s: float | None = None) -> Iterator[None]:
        """Among processes, for the thread whose turn it is. Others' commits fail meanwhile."""
        if turbine in self._reserved:
            yield
            return
        self._wait_for_others(turbine, patience_s)
        while not self._reserve(turbine):
            self._wait_for_others(turbine, patience_s)
        self._reserved.add(turbine)
        done = threading.Event()

        def renew() -> None:
            while not done.wait(_RENEWED_EVERY_S):
                self._hold_until(turbine, time.time_ns() + _LEASE_NS)

        renewing = threading.Thread(target=renew, daemon=True)
        renewing.start()
        try:
            yield
        finally:
            done.set()
            renewing.join()
            self._reserved.discard(turbine)
            self._hold_until(turbine, None)

    def _reserve(self, turbine: str) -> bool:
        """A turbine that is not stored yet has nothing to reserve."""
        now_ns = time.time_ns()
        own = turbines.c.turbine == turbine
        free = is_unreserved(now_ns) | (turbines.c.reserved_by == self.name)
        held = {
            "reserved_by": self.name,
            "reserved_since_ns": now_ns,
            "reserved_until_ns": now_ns + _LEASE_NS,
        }
        with writing(self._engine).begin() as connection:
            if connection.execute(update(turbines).where(own, free).values(held)).rowcount:
                return True
            return connection.scalar(select(turbines.c.version).where(own)) is None

    def _hold_until(self, turbine: str, until_ns: int | None) -> None:
        own = turbines.c.turbine == turbine, turbines.c.reserved_by == self.name
        # If this fails, the reservation lapses by itself.
        with suppress(SQLAlchemyError), writing(self._engine).begin() as connection:
            connection.execute(update(turbines).where(*own).values(reserved_until_ns=until_ns))

    def _reserved_for_s(self, turbine: str) -> float | None:
        now_ns = time.time_ns()
        query = select(turbines.c.reserved_since_ns).where(
            turbines.c.turbine == turbine,
            turbines.c.reserved_by != self.name,
            ~is_unreserved(now_ns),
        )
        with self._engine.connect() as connection:
            since_ns = connection.scalar(query)
        return None if since_ns is None else abs(now_ns - since_ns) / SECOND_NS


def _held_s(queue: _Queue) -> float:
    return time.monotonic() - queue.taken_at
