"""The store. `commit` is the only way in which a monitor's results are written."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Row, Select, delete, select, text, tuple_
from sqlalchemy.exc import DBAPIError

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.services.store import kinds, schema
from rotorwatch.services.store.backlog import Backlog
from rotorwatch.services.store.damage import DamageRegister
from rotorwatch.services.store.engine import only_reads, open_engine, take_turns, writing
from rotorwatch.services.store.health import StoreHealth, cause_of
from rotorwatch.services.store.journal import Journal
from rotorwatch.services.store.rolling import Roller
from rotorwatch.services.store.snapshot import Snapshot
from rotorwatch.services.store.tokens import Tokens
from rotorwatch.services.store.transaction import Heard, Transaction, Write, replace_rows
from rotorwatch.services.store.transaction import write_alerts as _write_alerts
from rotorwatch.services.store.turns import StaleWriteError, Turns

__all__ = ["Heard", "Outgoing", "Placement", "StaleWriteError", "Standing", "Store", "Write"]

_PAGE = 300


@dataclass(frozen=True)
class Placement:
    digest: str
    rows: int
    start_ns: int
    end_ns: int


@dataclass(frozen=True)
class Outgoing:
    turbine: str
    version: int
    place: int
    topic: str
    message: bytes


@dataclass(frozen=True)
class Standing:
    turbine: str
    version: int
    status_version: int | None
    end_ns: int | None
    advised_ns: int | None


class Store:
    def __init__(self, location: str, create: bool = True) -> None:
        self.engine = open_engine(location, create)
        self._writer = writing(self.engine)
        self.read_only = only_reads(self.engine)
        self.health = StoreHealth(self.engine)
        self.damage = DamageRegister(self.engine)
        self.turns = Turns(self.engine)
        self.backlog = Backlog(self.engine, self.health)
        self.tokens = Tokens(self.engine)
        self.journal = Journal(self.engine, self.damage)
        self.roller = Roller(self.engine, self.damage)

    def close(self) -> None:
        self.engine.dispose()

    def check(self) -> None:
        """Raises unless the database answers."""
        with self.engine.connect() as connection:
            connection.execute(text("SELECT version_num FROM alembic_version"))

    def versions(self) -> dict[str, int]:
        """Every turbine, with a number that rises whenever it changes."""
        query = select(schema.turbines.c.turbine, schema.turbines.c.version)
        with self.engine.connect() as connection:
            return dict(sorted((row.turbine, row.version) for row in connection.execute(query)))

    @contextmanager
    def snapshot(self, turbine: str) -> Iterator[Snapshot]:
        with self.damage.noting(turbine), self.engine.connect() as connection:
            yield Snapshot(connection, turbine)

    def commit(self, turbine: str, read_version: int, write: Write) -> None:
        """Stores everything or nothing, and returns once it is durable."""
        transaction = Transaction(turbine, read_version, write, self.turns.name)
        try:
            with self.damage.noting(turbine):
                transaction.run(self._writer, _write_alerts)
        except DBAPIError as error:
            self.health.write_failed(error, transaction.size_bytes)
            raise
        self.health.write_succeeded()

    def standing(self, turbine: str | None = None) -> list[Standing]:
        """Of one turbine, or of all. One whose row is corrupt is left out, and named."""
        table = schema.turbines
        query = select(*table.c["turbine", "version", "status_version", "end_ns", "advised_ns"])
        among = None if turbine is None else [turbine]
        return [Standing(**row._asdict()) for row in self._readable_rows(query, among)]

    def _readable_rows(
        self, query: Select[Any], among: Sequence[str] | None = None
    ) -> list[Row[Any]]:
        """Of a query on the turbines' own table. One corrupt row fails it whole, so it is then put
        to each turbine, and those that fail are named."""
        name = schema.turbines.c.turbine
        rows: list[Row[Any]] = []
        try:
            with self.engine.connect() as connection:
                asked = query if among is None else query.where(name.in_(among))
                return list(connection.execute(asked))
        except DBAPIError as error:
            if cause_of(error.orig) != "corrupt":
                raise
        for turbine in self.versions() if among is None else among:
            with (
                suppress(kinds.DamagedTurbineError),
                self.damage.noting(turbine),
                self.engine.connect() as connection,
            ):
                rows += connection.execute(query.where(name == turbine))
        return rows

    def stored_statuses(
        self, seen: Mapping[str, int], among: Sequence[Standing] | None = None
    ) -> dict[str, tuple[int, TurbineStatus]]:
        """Those that are newer than the version seen of their turbine, each with its own."""
        among = self.standing() if among is None else among
        found: dict[str, tuple[int, TurbineStatus]] = {}
        newer = [
            one.turbine for one in among if (one.status_version or 0) > seen.get(one.turbine, 0)
        ]
        for first in range(0, len(newer), _PAGE):
            found |= self._statuses_of(newer[first:][:_PAGE])
        return found

    def _statuses_of(self, turbines: list[str]) -> dict[str, tuple[int, TurbineStatus]]:
        """One that is damaged is left out, and its turbine named."""
        table = schema.turbines
        query = select(*table.c["turbine", "status_version", "status"])
        found: dict[str, tuple[int, TurbineStatus]] = {}
        for row in self._readable_rows(query, turbines):
            with suppress(kinds.DamagedTurbineError), self.damage.noting(row.turbine):
                status = kinds.STATUS.read(row.turbine, row, TurbineStatus)
                found[row.turbine] = row.status_version, status
        return found

    def overdue(self, sources: Collection[int], now_ns: int) -> list[str]:
        """The turbines of these sources whose time to be heard has run out."""
        table = schema.turbines
        late = table.c.source.in_(sources), table.c.silent_at_ns < now_ns
        return [row.turbine for row in self._readable_rows(select(table.c.turbine).where(*late))]

    def outbox(self, sources: Collection[int]) -> list[Outgoing]:
        """The first messages that wait for these sources' turbines, each turbine's in order.
        A damaged one stays until it is repaired."""
        table, turbines = schema.outbox, schema.turbines
        theirs = select(turbines.c.turbine).where(turbines.c.source.in_(sources))
        query = select(table).where(table.c.turbine.in_(theirs)).order_by(*table.primary_key)
        with self.engine.connect() as connection:
            rows = connection.execute(query.limit(_PAGE)).all()
        sound = []
        for row in rows:
            if damage := kinds.MESSAGE.damage_in(row.turbine, row):
                self.damage.note(damage)
            else:
                sound.append(
                    Outgoing(
                        turbine=row.turbine,
                        version=row.version,
                        place=row.place,
                        topic=row.topic,
                        message=row.message,
                    )
                )
        return sound

    def sent(self, messages: Sequence[Outgoing]) -> None:
        key = tuple_(*schema.outbox.primary_key)
        done = [(message.turbine, message.version, message.place) for message in messages]
        with self._writer.begin() as connection:
            connection.execute(delete(schema.outbox).where(key.in_(done)))

    def alerts(self, turbine: str, most: int | None = None) -> list[Alert]:
        """Active and ended alerts, the latest first."""
        table = schema.alerts
        query = kinds.ALERT.select(turbine).order_by(table.c.since_ns.desc(), table.c.subject)
        with self.damage.noting(turbine), self.engine.connect() as connection:
            rows = connection.execute(query.limit(most)).all()
            return [kinds.ALERT.read(turbine, row, Alert) for row in rows]

    def place(self, turbine: str, choose: Callable[[list[Placement]], Placement]) -> Placement:
        """Keeps the placement that `choose` makes, given those made before."""
        table = schema.placements
        query = select(table.c.digest, table.c.rows, table.c.start_ns, table.c.end_ns)
        with self._writer.begin() as connection:
            take_turns(connection)
            made = [
                Placement(*r) for r in connection.execute(query.where(table.c.turbine == turbine))
            ]
            if (placement := choose(made)) not in made:
                replace_rows(connection, table, turbine, [vars(placement)])
        return placement
