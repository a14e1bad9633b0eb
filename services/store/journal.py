"""What has happened to a farm by the wall clock: events, their delivery, and operators' actions."""

import time
from collections.abc import Collection
from dataclasses import dataclass

from msgspec.structs import replace
from sqlalchemy import Engine, Executable, delete, func, insert, select, tuple_

from rotorwatch.detectors.monitor.encoding import encode
from rotorwatch.services.store.damage import DamageRegister
from rotorwatch.services.store.engine import take_turns, writing
from rotorwatch.services.store.kinds import (
    ACTION,
    EVENT,
    Action,
    AdviceVerb,
    AlertVerb,
    DamagedTurbineError,
)
from rotorwatch.services.store.schema import actions, copies, deliveries, events

__all__ = ["Action", "AdviceVerb", "AlertVerb", "Event", "Journal"]

_NO_TURBINE = ""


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
    def __init__(self, engine: Engine, damage: DamageRegister) -> None:
        self.engine = engine
        self._damage = damage

    def act(self, action: Action) -> Action:
        """Gives it the next number. Numbers are committed in order, so a reader misses none."""
        with writing(self.engine).begin() as connection:
            take_turns(connection)
            last = connection.scalar(select(func.max(actions.c.number))) or 0
            action = replace(action, number=last + 1)
            row = {"number": action.number, "turbine": action.turbine}
            record = encode(action, compress=False)
            connection.execute(insert(actions), row | {"action": record})
            copy = {"turbine": action.turbine, "name": f"action {action.number}"}
            connection.execute(delete(copies).filter_by(**copy))
            connection.execute(insert(copies), copy | {"copy": record})
        return action

    def actions(
        self,
        after: int = 0,
        turbine: str | None = None,
        most: int | None = None,
        latest: bool = False,
        whole: bool = False,
    ) -> list[Action]:
        """A damaged one is passed over and its turbine named, unless the list must be `whole`."""
        query = select(actions).where(actions.c.number > after).limit(most)
        query = query if turbine is None else query.where(actions.c.turbine == turbine)
        query = query.order_by(actions.c.number.desc() if latest else actions.c.number)
        with self.engine.connect() as connection:
            rows = connection.execute(query).all()
        found = []
        for row in rows:
            try:
                with self._damage.noting(row.turbine):
                    found.append(ACTION.read(row.turbine, row, Action))
            except DamagedTurbineError:
                if whole:
                    raise
        return found

    def events(self, turbine: str, kind: str, after: tuple[int, int], most: int) -> list[Event]:
        place = tuple_(events.c.version, events.c.place)
        query = select(events).where(
            events.c.turbine == turbine, events.c.kind == kind, place > after
        )
        in_order = query.order_by(events.c.version, events.c.place)
        return self.read_events(in_order.limit(most), whole=True)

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
        return self.read_events(query.order_by(*events.primary_key).limit(most))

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

    def read_events(self, query: Executable, whole: bool = False) -> list[Event]:
        """Of a query for whole rows of `events`. A damaged one is passed over and its turbine
        named, unless the list must be `whole`."""
        with self.engine.connect() as connection:
            rows = connection.execute(query).all()
        found = []
        for row in rows:
            if damage := EVENT.damage_in(row.turbine, row):
                self._damage.note(damage)
                if whole:
                    raise DamagedTurbineError(damage)
                continue
            found.append(
                Event(
                    turbine=row.turbine,
                    version=row.version,
                    place=row.place,
                    at_ns=row.at_ns,
                    kind=row.kind,
                    data=row.data,
                )
            )
        return found
