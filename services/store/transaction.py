"""Writing a monitor's changes: what goes into one transaction, and in which order."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Engine,
    Table,
    bindparam,
    delete,
    insert,
    update,
)
from sqlalchemy.exc import IntegrityError

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.encoding import encode
from rotorwatch.detectors.monitor.frames import LAST_NS, to_datetime, to_ns
from rotorwatch.detectors.monitor.persistence import Changes
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.services.store import schema
from rotorwatch.services.store.kinds import ALERT, checksum_of
from rotorwatch.services.store.turns import StaleWriteError, is_unreserved

Rows = Sequence[dict[str, Any]]
AlertWriter = Callable[[Connection, str, Changes], list[Alert]]

# SQLite has one writer at a time. A slice takes about a tenth of a second, and a writer that waits
# looks again after that long at the most.
_MARKS_IN_A_SLICE = 128
_POINTS_IN_A_SLICE = 4096
_BETWEEN_SLICES_S = 0.11

_GUARDED = update(schema.turbines).where(
    schema.turbines.c.turbine == bindparam("of_turbine"),
    schema.turbines.c.version == bindparam("read_version"),
    (schema.turbines.c.reserved_by == bindparam("writer"))
    | is_unreserved(bindparam("now_ns", type_=BigInteger)),
)
_COPY = update(schema.copies).where(
    schema.copies.c.turbine == bindparam("of_turbine"),
    schema.copies.c.name == bindparam("of_name"),
)


@dataclass(frozen=True)
class Heard:
    """A source of None stays as it was."""

    source: int | None
    silent_at_ns: int | None


@dataclass(frozen=True)
class Write:
    """One transaction. What is None stays as it was.

    `messages` takes the alerts that the transaction changes, and gives each message for the outbox
    with its topic. `advised` names the status's advice, if that has changed. `kept` numbers the
    batches of kept frames that it counts.

    With `in_slices`, marks and trend points go ahead in short transactions, so that years of them
    do not lock other turbines out. That is safe only if the stored checkpoint already asks for them
    to be folded again: no fold then starts from one of them, however far the slices get.
    """

    changes: Changes
    settings_json: str | None = None
    status: TurbineStatus | None = None
    heard: Heard | None = None
    messages: Callable[[Sequence[Alert]], list[tuple[str, bytes]]] | None = None
    advised: str | None = None
    tell_advice: bool = False
    kept: Sequence[int] = ()
    in_slices: bool = False


@dataclass
class _Series:
    """Rows in time order, which replace the stored ones after a time if one is given."""

    time_ns: Column[int]
    rows: Rows
    after_ns: int | None

    def write(self, connection: Connection, turbine: str, most: int | None = None) -> None:
        """All that are left, or only the first of them."""
        rows = self.rows[:most]
        if self.after_ns is not None:
            stale = delete(self.time_ns.table).filter_by(turbine=turbine)
            stale = stale.where(self.time_ns > self.after_ns)
            if most:
                self.after_ns = max(self.after_ns, rows[-1][self.time_ns.name])
                stale = stale.where(self.time_ns <= self.after_ns)
            connection.execute(stale)
        replace_rows(connection, self.time_ns.table, turbine, rows)
        self.rows = self.rows[len(rows) :]


class Transaction:
    """Everything is encoded beforehand, so that the database is locked only for the writing."""

    def __init__(self, turbine: str, read_version: int, write: Write, writer: str) -> None:
        self._turbine = turbine
        self._read_version = read_version
        self._version = read_version + 1
        self._write = write
        self._writer = writer
        self._now_ns = time.time_ns()
        self._row = self._turbine_row()
        changes = write.changes
        self._samples = [
            {"window_ns": ns, "version": self._version, "samples": encode(runs, compress=False)}
            for ns, runs in changes.samples.items()
        ]
        self._summaries = [
            {"start_ns": start_ns, "part": part, "summary": encode(summary)}
            for (start_ns, part), summary in changes.summaries.items()
        ]
        self._days = [
            {"day_ns": ns, "channels": encode(day)} for ns, day in changes.records.items()
        ]
        marks = [
            {"before_ns": ns, "totals": encode(changes.marks[ns])} for ns in sorted(changes.marks)
        ]
        points = [
            {"end_ns": ns, "level": level, "point": point}
            for ns, (level, point) in sorted(changes.points.items())
        ]
        self._marks = _Series(schema.marks.c.before_ns, marks, changes.marks_after_ns)
        self._points = _Series(schema.trend.c.end_ns, points, changes.points_after_ns)

    @property
    def size_bytes(self) -> int:
        rows = self._row, *self._samples, *self._summaries, *self._days
        return sum(len(value) for row in rows for value in row.values() if isinstance(value, bytes))

    def run(self, engine: Engine, write_alerts: AlertWriter) -> None:
        turbine = self._turbine
        changes = self._write.changes
        if self._write.in_slices:
            self._send_ahead(engine, self._marks, _MARKS_IN_A_SLICE)
            self._send_ahead(engine, self._points, _POINTS_IN_A_SLICE)
        released = [{"window_ns": window_ns} for window_ns in changes.released]
        counted = [{"number": number} for number in self._write.kept]
        with engine.begin() as connection:
            self._advance(connection, self._row)
            keep_copy(connection, turbine, "checkpoint", self._row["checkpoint"])
            if self._write.settings_json is not None:
                keep_copy(connection, turbine, "settings", encode(self._write.settings_json))
            _delete(connection, schema.kept_frames, turbine, ["number"], counted)
            _delete(connection, schema.held_samples, turbine, ["window_ns"], released)
            _insert(connection, schema.held_samples, turbine, self._samples)
            replace_rows(connection, schema.windows, turbine, self._summaries)
            replace_rows(connection, schema.records, turbine, self._days)
            self._marks.write(connection, turbine)
            self._points.write(connection, turbine)
            told = changes.totals or changes.alerts
            alerts = write_alerts(connection, turbine, changes) if told else []
            _insert(connection, schema.events, turbine, self._events(alerts))
            _insert(connection, schema.outbox, turbine, self._messages(alerts))

    def _send_ahead(self, engine: Engine, series: _Series, most: int) -> None:
        while len(series.rows) > most:
            with engine.begin() as connection:
                self._advance(connection, {"version": self._read_version})
                series.write(connection, self._turbine, most)
            time.sleep(_BETWEEN_SLICES_S)

    def _advance(self, connection: Connection, row: dict[str, Any]) -> None:
        """Fails if the turbine's version has moved, or another writer has reserved it."""
        if self._read_version == 0:
            try:
                _insert(connection, schema.turbines, self._turbine, [row])
            except IntegrityError:
                raise StaleWriteError(self._turbine) from None
            return
        guard = {
            "of_turbine": self._turbine,
            "read_version": self._read_version,
            "writer": self._writer,
            "now_ns": time.time_ns(),
        }
        if connection.execute(_GUARDED, row | guard).rowcount != 1:
            raise StaleWriteError(self._turbine)

    def _turbine_row(self) -> dict[str, Any]:
        write = self._write
        changes = write.changes
        row: dict[str, Any] = {"version": self._version, "checkpoint": encode(changes.checkpoint)}
        if changes.checkpoint.next_due_ns is not None:
            row["end_ns"] = changes.checkpoint.next_due_ns
        if write.advised:
            row |= {"advised": write.advised, "advised_ns": self._now_ns}
        if changes.totals or not self._read_version:
            row["totals"] = encode(changes.totals or Totals(), compress=False)
        if write.settings_json is not None:
            row["settings"] = write.settings_json
            row["settings_checksum"] = checksum_of(write.settings_json)
        if write.status:
            row |= {"status_version": self._version, "status": encode(write.status)}
        if heard := write.heard:
            row["silent_at_ns"] = heard.silent_at_ns
            row |= {} if heard.source is None else {"source": heard.source}
        return row

    def _events(self, alerts: Sequence[Alert]) -> Rows:
        news = [("alert", msgspec.json.encode(alert)) for alert in alerts]
        if self._write.status and self._write.tell_advice:
            news.append(("advice", msgspec.json.encode(self._write.status.advice)))
        return [
            {
                "version": self._version,
                "place": place,
                "at_ns": self._now_ns,
                "kind": kind,
                "data": data,
                "checksum": checksum_of(data),
            }
            for place, (kind, data) in enumerate(news)
        ]

    def _messages(self, alerts: Sequence[Alert]) -> Rows:
        messages = self._write.messages(alerts) if self._write.messages else []
        return [
            {
                "version": self._version,
                "place": place,
                "topic": topic,
                "message": message,
                "checksum": checksum_of(message),
            }
            for place, (topic, message) in enumerate(messages)
        ]


def keep_copy(connection: Connection, turbine: str, name: str, copy: bytes) -> None:
    """For a writer that has the turbine's row locked."""
    if not connection.execute(
        _COPY, {"of_turbine": turbine, "of_name": name, "copy": copy}
    ).rowcount:
        _insert(connection, schema.copies, turbine, [{"name": name, "copy": copy}])


def replace_rows(connection: Connection, table: Table, turbine: str, rows: Rows) -> None:
    keys = [column.name for column in table.primary_key if column.name != "turbine"]
    _delete(connection, table, turbine, keys, rows)
    _insert(connection, table, turbine, rows)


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


def write_alerts(connection: Connection, turbine: str, changes: Changes) -> list[Alert]:
    """Returns those that are new or changed. One that late data has shown to be groundless is
    ended, and never erased."""
    table = schema.alerts
    groundless: list[Alert] = []
    active: list[Alert] = []
    earliest_ns = min((to_ns(alert.since) for alert in changes.alerts), default=LAST_NS)
    touched = table.c.ended_ns.is_(None) | (table.c.since_ns >= earliest_ns)
    found = connection.execute(ALERT.select(turbine).where(touched)).all()
    stored = [ALERT.read(turbine, row, Alert) for row in found]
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
    replace_rows(connection, table, turbine, rows)
    return list(latest.values())
