"""The store. `commit` is the only way in which a monitor's results are written."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import msgspec
from sqlalchemy import Connection, Table, bindparam, delete, insert, select, text, tuple_, update
from sqlalchemy.exc import IntegrityError

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.encoding import decode, encode
from rotorwatch.detectors.monitor.frames import LAST_NS, to_datetime, to_ns
from rotorwatch.detectors.monitor.persistence import Changes
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.services.store import schema
from rotorwatch.services.store.engine import open_engine, take_turns, writing
from rotorwatch.services.store.journal import Journal
from rotorwatch.services.store.rolling import Roller
from rotorwatch.services.store.snapshot import Snapshot
from rotorwatch.services.store.tokens import Tokens

_PAGE = 300
_GUARDED = update(schema.turbines).where(
    schema.turbines.c.turbine == bindparam("of_turbine"),
    schema.turbines.c.version == bindparam("read_version"),
)


class StaleWriteError(Exception):
    """Someone else stored this turbine since it was read. Nothing was written."""


@dataclass(frozen=True)
class Placement:
    digest: str
    rows: int
    start_ns: int
    end_ns: int


@dataclass(frozen=True)
class Heard:
    """A source of None stays as it was."""

    source: int | None
    silent_at_ns: int | None


@dataclass(frozen=True)
class Write:
    """One transaction. What is None stays as it was.

    `messages` takes the alerts that the transaction changes, and gives each message for the outbox
    with its topic. `advised` names the status's advice, if that has changed.
    """

    changes: Changes
    settings_json: str | None = None
    status: TurbineStatus | None = None
    heard: Heard | None = None
    messages: Callable[[Sequence[Alert]], list[tuple[str, bytes]]] | None = None
    advised: str | None = None
    tell_advice: bool = False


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
        self._engine = open_engine(location, create)
        self._writer = writing(self._engine)
        self.tokens, self.journal = Tokens(self._engine), Journal(self._engine)
        self.roller = Roller(self._engine)

    def close(self) -> None:
        self._engine.dispose()

    def check(self) -> None:
        """Raises unless the database answers."""
        with self._engine.connect() as connection:
            connection.execute(text("SELECT version_num FROM alembic_version"))

    def versions(self) -> dict[str, int]:
        """Every turbine, with a number that rises whenever it changes."""
        query = select(schema.turbines.c.turbine, schema.turbines.c.version)
        with self._engine.connect() as connection:
            return dict(sorted((row.turbine, row.version) for row in connection.execute(query)))

    @contextmanager
    def snapshot(self, turbine: str) -> Iterator[Snapshot]:
        with self._engine.connect() as connection:
            yield Snapshot(connection, turbine)

    def commit(self, turbine: str, read_version: int, write: Write) -> None:
        """Stores everything or nothing, and returns once it is durable."""
        version, changes = read_version + 1, write.changes
        row: dict[str, Any] = {"version": version, "checkpoint": encode(changes.checkpoint)}
        now_ns = time.time_ns()
        if changes.checkpoint.next_due_ns is not None:
            row["end_ns"] = changes.checkpoint.next_due_ns
        if write.advised:
            row |= {"advised": write.advised, "advised_ns": now_ns}
        if changes.totals or not read_version:
            row["totals"] = encode(changes.totals or Totals(), compress=False)
        if write.settings_json is not None:
            row["settings"] = write.settings_json
        if write.status:
            row |= {"status_version": version, "status": encode(write.status)}
        if heard := write.heard:
            row["silent_at_ns"] = heard.silent_at_ns
            row |= {} if heard.source is None else {"source": heard.source}
        samples = [
            {"window_ns": window_ns, "version": version, "samples": encode(runs, compress=False)}
            for window_ns, runs in changes.samples.items()
        ]
        summaries = [
            {"start_ns": start_ns, "part": part, "summary": encode(summary)}
            for (start_ns, part), summary in changes.summaries.items()
        ]
        marks = [
            {"before_ns": ns, "totals": encode(totals)} for ns, totals in changes.marks.items()
        ]
        days = [{"day_ns": ns, "channels": encode(day)} for ns, day in changes.records.items()]
        points = [{"end_ns": ns, "level": n, "point": p} for ns, (n, p) in changes.points.items()]
        with self._writer.begin() as connection:
            _advance(connection, turbine, read_version, row)
            released = [{"window_ns": window_ns} for window_ns in changes.released]
            _delete(connection, schema.held_samples, turbine, ["window_ns"], released)
            _insert(connection, schema.held_samples, turbine, samples)
            _replace(connection, schema.windows, turbine, summaries)
            _replace(connection, schema.records, turbine, days)
            if changes.marks_after_ns is not None:
                later = schema.marks.c.before_ns > changes.marks_after_ns
                connection.execute(delete(schema.marks).filter_by(turbine=turbine).where(later))
            _replace(connection, schema.marks, turbine, marks)
            if changes.points_after_ns is not None:
                stale = (
                    schema.trend.c.turbine == turbine,
                    schema.trend.c.end_ns > changes.points_after_ns,
                )
                connection.execute(delete(schema.trend).where(*stale))
            _insert(connection, schema.trend, turbine, points)
            told = changes.totals or changes.alerts
            alerts = _write_alerts(connection, turbine, changes) if told else []
            news: list[tuple[str, object]] = [("alert", alert) for alert in alerts]
            news += [("advice", write.status.advice)] if write.status and write.tell_advice else []
            events = [
                {"version": version, "place": place, "at_ns": now_ns, "kind": kind}
                | {"data": msgspec.json.encode(data)}
                for place, (kind, data) in enumerate(news)
            ]
            _insert(connection, schema.events, turbine, events)
            outgoing = [
                {"version": version, "place": place, "topic": topic, "message": message}
                for place, (topic, message) in enumerate(
                    write.messages(alerts) if write.messages else ()
                )
            ]
            _insert(connection, schema.outbox, turbine, outgoing)

    def standing(self, turbine: str | None = None) -> list[Standing]:
        """Of one turbine, or of all."""
        table = schema.turbines
        query = select(*table.c["turbine", "version", "status_version", "end_ns", "advised_ns"])
        query = query if turbine is None else query.where(table.c.turbine == turbine)
        with self._engine.connect() as connection:
            return [Standing(*row) for row in connection.execute(query)]

    def stored_statuses(
        self, seen: Mapping[str, int], among: Sequence[Standing] | None = None
    ) -> dict[str, tuple[int, TurbineStatus]]:
        """Those that are newer than the version seen of their turbine, each with its own."""
        table, found, among = schema.turbines, {}, self.standing() if among is None else among
        newer = [
            one.turbine for one in among if (one.status_version or 0) > seen.get(one.turbine, 0)
        ]
        query = select(*table.c["turbine", "status_version", "status"])
        for first in range(0, len(newer), _PAGE):
            with self._engine.connect() as connection:
                for row in connection.execute(
                    query.where(table.c.turbine.in_(newer[first:][:_PAGE]))
                ):
                    found[row.turbine] = row.status_version, decode(row.status, TurbineStatus)
        return found

    def overdue(self, sources: Collection[int], now_ns: int) -> list[str]:
        """The turbines of these sources whose time to be heard has run out."""
        table = schema.turbines
        late = table.c.source.in_(sources), table.c.silent_at_ns < now_ns
        with self._engine.connect() as connection:
            return list(connection.scalars(select(table.c.turbine).where(*late)))

    def outbox(self, sources: Collection[int]) -> list[Outgoing]:
        """The first messages that wait for these sources' turbines, each turbine's in order."""
        table, turbines = schema.outbox, schema.turbines
        theirs = select(turbines.c.turbine).where(turbines.c.source.in_(sources))
        query = select(table).where(table.c.turbine.in_(theirs)).order_by(*table.primary_key)
        with self._engine.connect() as connection:
            return [Outgoing(**row) for row in connection.execute(query.limit(_PAGE)).mappings()]

    def sent(self, messages: Sequence[Outgoing]) -> None:
        key = tuple_(*schema.outbox.primary_key)
        done = [(message.turbine, message.version, message.place) for message in messages]
        with self._writer.begin() as connection:
            connection.execute(delete(schema.outbox).where(key.in_(done)))

    def alerts(self, turbine: str, most: int | None = None) -> list[Alert]:
        """Active and ended alerts, the latest first."""
        table = schema.alerts
        query = select(table.c.alert).where(table.c.turbine == turbine).limit(most)
        with self._engine.connect() as connection:
            rows = connection.scalars(query.order_by(table.c.since_ns.desc(), table.c.subject))
            return [decode(row, Alert) for row in rows]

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
                _replace(connection, table, turbine, [vars(placement)])
        return placement


Rows = Sequence[dict[str, Any]]


def _advance(connection: Connection, turbine: str, read_version: int, row: dict[str, Any]) -> None:
    table = schema.turbines
    if read_version == 0:
        try:
            _insert(connection, table, turbine, [row])
        except IntegrityError:
            raise StaleWriteError(turbine) from None
        return
    guard = {"of_turbine": turbine, "read_version": read_version}
    if connection.execute(_GUARDED, row | guard).rowcount != 1:
        raise StaleWriteError(turbine)


def _insert(connection: Connection, table: Table, turbine: str, rows: Rows) -> None:
    if rows:
        connection.execute(insert(table), [row | {"turbine": turbine} for row in rows])


def _delete(
    connection: Connection, table: Table, turbine: str, keys: list[str], rows: Rows
) -> None:
    if rows:
        same = (table.c[key] == bindparam(f"old_{key}") for key in keys)
        statement = delete(table).where(table.c.turbine == turbine, *same)
        connection.execute(statement, [{f"old_{key}": row[key] for key in keys} for row in rows])


def _replace(connection: Connection, table: Table, turbine: str, rows: Rows) -> None:
    keys = [column.name for column in table.primary_key if column.name != "turbine"]
    _delete(connection, table, turbine, keys, rows)
    _insert(connection, table, turbine, rows)


def _write_alerts(connection: Connection, turbine: str, changes: Changes) -> list[Alert]:
    """Returns those that are new or changed. One that late data has shown to be groundless is
    ended, and never erased."""
    table, groundless, active = schema.alerts, [], []
    earliest_ns = min((to_ns(alert.since) for alert in changes.alerts), default=LAST_NS)
    touched = table.c.ended_ns.is_(None) | (table.c.since_ns >= earliest_ns)
    query = select(table.c.alert).where(table.c.turbine == turbine, touched)
    stored = [decode(row, Alert) for row in connection.scalars(query)]
    if totals := changes.totals:
        active = [*totals.health.alerts, *changes.checkpoint.alerts]
        through = to_datetime(totals.through_ns)
        groundless = [
            msgspec.structs.replace(alert, ended=max(alert.since, through))
            for alert in stored
            if alert.ended is None and alert not in active
        ]
    latest = {
        (a.kind, a.subject, to_ns(a.since)): a for a in (*groundless, *changes.alerts, *active)
    }
    latest = {key: alert for key, alert in latest.items() if alert not in stored}
    rows = [
        {
            "kind": kind,
            "subject": subject,
            "since_ns": since_ns,
            "ended_ns": to_ns(alert.ended) if alert.ended else None,
            "alert": encode(alert, compress=False),
        }
        for (kind, subject, since_ns), alert in latest.items()
    ]
    _replace(connection, table, turbine, rows)
    return list(latest.values())
