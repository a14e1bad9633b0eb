"""The store. `commit` is the only way in which a monitor's results are written."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import msgspec
from sqlalchemy import Connection, Table, bindparam, delete, insert, select, text, update
from sqlalchemy.exc import IntegrityError

from rotorwatch.detectors.monitor.frames import to_datetime, to_ns
from rotorwatch.detectors.monitor.persistence import Changes, decode, encode
from rotorwatch.detectors.monitor.shifts import Alert
from rotorwatch.services.store import schema
from rotorwatch.services.store.engine import open_engine, writing
from rotorwatch.services.store.snapshot import Snapshot


class StaleWriteError(Exception):
    """Someone else stored this turbine since it was read. Nothing was written."""


@dataclass(frozen=True)
class Placement:
    digest: str
    rows: int
    start_ns: int
    end_ns: int


class Store:
    def __init__(self, location: str, create: bool = True) -> None:
        self._engine = open_engine(location, create)
        self._writer = writing(self._engine)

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

    def commit(self, turbine: str, read_version: int, settings_json: str, changes: Changes) -> None:
        """Stores everything or nothing, and returns once it is durable."""
        version = read_version + 1
        row = {
            "version": version,
            "settings": settings_json,
            "checkpoint": encode(changes.checkpoint),
        }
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
        with self._writer.begin() as connection:
            _advance(connection, turbine, read_version, row)
            released = [{"window_ns": window_ns} for window_ns in changes.released]
            _delete(connection, schema.held_samples, turbine, ["window_ns"], released)
            _insert(connection, schema.held_samples, turbine, samples)
            _replace(connection, schema.windows, turbine, summaries)
            _replace(connection, schema.marks, turbine, marks)
            if changes.summaries or changes.marks or changes.alerts:
                _write_alerts(connection, turbine, changes)

    def alerts(self, turbine: str) -> list[Alert]:
        """Active and ended alerts, the latest first."""
        table = schema.alerts
        query = select(table.c.alert).where(table.c.turbine == turbine)
        with self._engine.connect() as connection:
            rows = connection.scalars(query.order_by(table.c.since_ns.desc(), table.c.subject))
            return [decode(row, Alert) for row in rows]

    def place(self, turbine: str, choose: Callable[[list[Placement]], Placement]) -> Placement:
        """Keeps the placement that `choose` makes, given those made before."""
        table = schema.placements
        query = select(table.c.digest, table.c.rows, table.c.start_ns, table.c.end_ns)
        with self._writer.begin() as connection:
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
    guarded = update(table).where(table.c.turbine == turbine, table.c.version == read_version)
    if connection.execute(guarded.values(row)).rowcount != 1:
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


def _write_alerts(connection: Connection, turbine: str, changes: Changes) -> None:
    """An alert that late data has shown to be groundless is ended, and never erased."""
    table, totals = schema.alerts, changes.checkpoint.totals
    query = select(table.c.alert).where(table.c.turbine == turbine, table.c.ended_ns.is_(None))
    standing = (decode(row, Alert) for row in connection.scalars(query))
    groundless = [
        msgspec.structs.replace(alert, ended=max(alert.since, to_datetime(totals.through_ns)))
        for alert in standing
        if alert not in totals.alerts
    ]
    latest = {(a.kind, a.subject, to_ns(a.since)): a for a in (*groundless, *changes.alerts)}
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
