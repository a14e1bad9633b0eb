"""Which of the journal's events a webhook has had.

Each turbine has a cursor: the last event that was settled or deferred. A deferred event is one
that the receiver kept refusing. It has a row of its own, so that the cursor can move past it.
"""

import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Engine, Select, delete, func, insert, select, tuple_

from rotorwatch.services.store.engine import take_turns, writing
from rotorwatch.services.store.journal import Event
from rotorwatch.services.store.kinds import EVENT
from rotorwatch.services.store.schema import deferred_deliveries, deliveries, events

_NO_TURBINE = ""


@dataclass(frozen=True)
class Undelivered(Event):
    """One that is `damaged` must not be sent, nor passed over in silence."""

    damaged: bool


@dataclass(frozen=True)
class Waiting:
    """One turbine's events that a webhook has not had. `new` ones lie past the cursor."""

    new: int
    deferred: int
    oldest_ns: int


class Deliveries:
    """Of the webhook named `hook`, which wants events of these `kinds`.

    Events come in the order of their turbine's transactions, which no clock can upset.
    """

    def __init__(self, engine: Engine, hook: str, kinds: Collection[str]) -> None:
        self._engine = engine
        self._hook = hook
        self._kinds = kinds

    def first_seen_ns(self) -> int:
        """A new webhook is not sent the past."""
        own = deliveries.c.hook == self._hook, deliveries.c.turbine == _NO_TURBINE
        with writing(self._engine).begin() as connection:
            take_turns(connection)
            seen_ns = connection.scalar(select(deliveries.c.version).where(*own))
            if seen_ns is None:
                seen_ns = time.time_ns()
                row = {"hook": self._hook, "turbine": _NO_TURBINE, "version": seen_ns, "place": 0}
                connection.execute(insert(deliveries), row)
        return int(seen_ns)

    def waiting(self, since_ns: int) -> dict[str, Waiting]:
        """For each turbine that has any."""
        with self._engine.connect() as connection:
            new = _tally(connection, self._new(since_ns))
            deferred = _tally(connection, self._deferred())
        return {
            turbine: Waiting(
                new=new[turbine].events if turbine in new else 0,
                deferred=deferred[turbine].events if turbine in deferred else 0,
                oldest_ns=min(one[turbine].oldest_ns for one in (new, deferred) if turbine in one),
            )
            for turbine in sorted(new | deferred)
        }

    def new(self, turbine: str, since_ns: int, most: int) -> list[Undelivered]:
        return self._events(self._new(since_ns).limit(most), turbine)

    def deferred(self, turbine: str) -> list[Undelivered]:
        return self._events(self._deferred(), turbine)

    def settle(self, event: Event) -> None:
        """It was delivered or given up. It must be deferred, or the first past the cursor."""
        with writing(self._engine).begin() as connection:
            take_turns(connection)
            if not self._forget_deferred(connection, event):
                self._move_cursor(connection, event)

    def defer(self, event: Event) -> None:
        """It must be the first past the cursor."""
        with writing(self._engine).begin() as connection:
            take_turns(connection)
            self._forget_deferred(connection, event)
            connection.execute(insert(deferred_deliveries), self._row(event))
            self._move_cursor(connection, event)

    def _row(self, event: Event) -> dict[str, str | int]:
        return {
            "hook": self._hook,
            "turbine": event.turbine,
            "version": event.version,
            "place": event.place,
        }

    def _forget_deferred(self, connection: Connection, event: Event) -> bool:
        own = delete(deferred_deliveries).filter_by(**self._row(event))
        return bool(connection.execute(own).rowcount)

    def _move_cursor(self, connection: Connection, event: Event) -> None:
        connection.execute(delete(deliveries).filter_by(hook=self._hook, turbine=event.turbine))
        connection.execute(insert(deliveries), self._row(event))

    def _new(self, since_ns: int) -> Select[Any]:
        cursor = (deliveries.c.hook == self._hook) & (deliveries.c.turbine == events.c.turbine)
        position = tuple_(events.c.version, events.c.place)
        later = position > tuple_(deliveries.c.version, deliveries.c.place)
        return (
            select(events)
            .outerjoin(deliveries, cursor)
            .where(events.c.at_ns >= since_ns, events.c.kind.in_(self._kinds))
            .where(deliveries.c.version.is_(None) | later)
        )

    def _deferred(self) -> Select[Any]:
        row = deferred_deliveries.c
        same_event = (
            (row.turbine == events.c.turbine)
            & (row.version == events.c.version)
            & (row.place == events.c.place)
        )
        return select(events).join(deferred_deliveries, same_event).where(row.hook == self._hook)

    def _events(self, query: Select[Any], turbine: str) -> list[Undelivered]:
        query = query.where(events.c.turbine == turbine).order_by(events.c.version, events.c.place)
        with self._engine.connect() as connection:
            rows = connection.execute(query).all()
        return [
            Undelivered(
                turbine=row.turbine,
                version=row.version,
                place=row.place,
                at_ns=row.at_ns,
                kind=row.kind,
                data=row.data,
                damaged=EVENT.damage_in(turbine, row) is not None,
            )
            for row in rows
        ]


def _tally(connection: Connection, query: Select[Any]) -> dict[str, Any]:
    """By turbine, a row with the number of `events` and the time of the oldest, `oldest_ns`."""
    totals = query.with_only_columns(
        events.c.turbine, func.count().label("events"), func.min(events.c.at_ns).label("oldest_ns")
    )
    return {row.turbine: row for row in connection.execute(totals.group_by(events.c.turbine))}
