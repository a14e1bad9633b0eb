"""What has happened to a farm by the wall clock: events, and operators' actions."""

from dataclasses import dataclass

from msgspec.structs import replace
from sqlalchemy import Engine, delete, func, insert, select, tuple_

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
from rotorwatch.services.store.schema import actions, copies, events

__all__ = ["Action", "AdviceVerb", "AlertVerb", "Event", "Journal"]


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
        with self._damage.noting(turbine), self.engine.connect() as connection:
            rows = connection.execute(in_order.limit(most)).all()
            for row in rows:
                if damage := EVENT.damage_in(turbine, row):
                    raise DamagedTurbineError(damage)
        return [
            Event(
                turbine=turbine,
                version=row.version,
                place=row.place,
                at_ns=row.at_ns,
                kind=row.kind,
                data=row.data,
            )
            for row in rows
        ]
