"""What has happened to a farm by the wall clock: events, their delivery, and operators' actions."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import msgspec
from msgspec.structs import replace
from sqlalchemy import Engine, Executable, delete, func, insert, select, tuple_

from rotorwatch.detectors.monitor.encoding import decode, encode
from rotorwatch.services.store.engine import take_turns, writing
from rotorwatch.services.store.schema import actions, deliveries, events

AlertVerb = Literal["acknowledge", "shelve", "close", "reopen"]
AdviceVerb = Literal["accept", "decline"]
_NO_TURBINE = ""


class Action(msgspec.Struct, frozen=True):
    """`subject` is the key of an alert or of advice, and `text` what that said at the time. `size`
    is how large the alert's change then was."""

    number: int
    turbine: str
    at: datetime
    by: str
    kind: AlertVerb | AdviceVerb
    subject: str
    text: str
    note: str
    until: datetime | None = None
    size: float | None = None


@dataclass(frozen=True)
class Event:
    """`data` is an alert or advice, as JSON."""

    turbine: str
    version: int
    place: int
    at_ns: int
    kind: str
    data: bytes


class Journal:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    def act(self, action: Action) -> Action:
        """Gives it the next number. Numbers are committed in order, so a reader misses none."""
        with writing(self.engine).begin() as connection:
            take_turns(connection)
            last = connection.scalar(select(func.max(actions.c.number))) or 0
            action = replace(action, number=last + 1)
            row = {"number": action.number, "turbine": action.turbine}
            connection.execute(insert(actions), row | {"action": encode(action, compress=False)})
        return action

    def actions(
        self,
        after: int = 0,
        turbine: str | None = None,
        most: int | None = None,
        latest: bool = False,
    ) -> list[Action]:
        query = select(actions.c.action).where(actions.c.number > after).limit(most)
        query = query if turbine is None else query.where(actions.c.turbine == turbine)
        query = query.order_by(actions.c.number.desc() if latest else actions.c.number)
        with self.engine.connect() as connection:
            return [decode(row, Action) for row in connection.scalars(query)]

    def events(self, turbine: str, kind: str, after: tuple[int, int], most: int) -> list[Event]:
        place = tuple_(events.c.version, events.c.place)
        query = select(events).where(
            events.c.turbine == turbine, events.c.kind == kind, place > after
        )
        return self._events(query.order_by(events.c.version, events.c.place).limit(most))

    def first_seen_ns(self, hook: str) -> int:
        """A new webhook is not sent the past."""
        own = deliveries.c.hook == hook, deliveries.c.turbine == _NO_TURBINE
        with writing(self.engine).begin() as connection:
            take_turns(connection)
            if (seen_ns := connection.scalar(select(deliveries.c.version).where(*own))) is None:
                row = {"hook": hook, "turbine": _NO_TURBINE, "place": 0}
                connection.execute(
                    insert(deliveries), row | {"version": (seen_ns := time.time_ns())}
                )
        return int(seen_ns)

    def undelivered(
        self, hook: str, kinds: Collection[str], since_ns: int, most: int
    ) -> list[Event]:
        """Each turbine's in the order of its transactions, which no clock can upset."""
        done = (deliveries.c.hook == hook) & (deliveries.c.turbine == events.c.turbine)
        later = tuple_(events.c.version, events.c.place) > tuple_(
            deliveries.c.version, deliveries.c.place
        )
        query = (
            select(events)
            .outerjoin(deliveries, done)
            .where(events.c.at_ns >= since_ns, events.c.kind.in_(kinds))
            .where(deliveries.c.version.is_(None) | later)
        )
        return self._events(query.order_by(*events.primary_key).limit(most))

    def delivered(self, hook: str, event: Event) -> None:
        own = deliveries.c.hook == hook, deliveries.c.turbine == event.turbine
        row = {
            "hook": hook,
            "turbine": event.turbine,
            "version": event.version,
            "place": event.place,
        }
        with writing(self.engine).begin() as connection:
            take_turns(connection)
            connection.execute(delete(deliveries).where(*own))
            connection.execute(insert(deliveries), row)

    def _events(self, query: Executable) -> list[Event]:
        with self.engine.connect() as connection:
            return [Event(**row) for row in connection.execute(query).mappings()]
