"""The kinds of record that a turbine has in the store, and how each is shown to be sound."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any, Literal

import msgspec
from pydantic import ValidationError
from sqlalchemy import Column, ColumnElement, Select, Table, select

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.encoding import DamagedRecordError, Stored, decode, verify
from rotorwatch.detectors.monitor.frames import LAST_NS, to_datetime
from rotorwatch.detectors.monitor.persistence import Checkpoint, Samples
from rotorwatch.detectors.monitor.records import Day
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.detectors.monitor.trend import Point
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.store import schema

Place = tuple[int | str, ...]
"""A record's key, after its turbine."""

REMEDY = "`rotorwatch check --repair` rebuilds it."
GIVEN_UP = "given up: "
"""Starts the name under which a repair keeps damaged bytes among the copies."""

AlertVerb = Literal["acknowledge", "shelve", "close", "reopen"]
AdviceVerb = Literal["accept", "decline"]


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


class Damage(msgspec.Struct, frozen=True):
    """A damaged record of a turbine. `record` is its kind, and `place` its key in the store."""

    turbine: str
    record: str
    place: Place
    cause: str
    message: str


class DamagedTurbineError(DamagedRecordError):
    def __init__(self, damage: Damage) -> None:
        super().__init__(damage.message)
        self.damage = damage


@dataclass(frozen=True)
class Kind:
    """`phrase` names one record, given the parts of its key. Text and JSON, which other programs
    read too, have their CRC-32 in a column beside them. The other kinds have it within."""

    name: str
    column: Column[Any]
    phrase: Callable[..., str]
    holds: Any = None
    checksum: Column[Any] | None = None
    needed_to_count: bool = True

    @property
    def table(self) -> Table:
        return self.column.table

    @property
    def key(self) -> list[Column[Any]]:
        return [column for column in self.table.primary_key if column.name != "turbine"]

    def select(self, turbine: str) -> Select[Any]:
        """Rows of the record, its checksum if that is apart, and then its key."""
        content = [self.column] if self.checksum is None else [self.column, self.checksum]
        own = self.table.c.turbine == turbine
        return select(*content, *self.key).where(own, self.column.is_not(None))

    def at(self, turbine: str, place: Place) -> list[ColumnElement[bool]]:
        same = [column == part for column, part in zip(self.key, place, strict=True)]
        return [self.table.c.turbine == turbine, *same]

    def place_of(self, row: Any) -> Place:
        return tuple(getattr(row, column.name) for column in self.key)

    def damage(self, turbine: str, place: Place, cause: object) -> Damage:
        message = f"Turbine {turbine} has a damaged record: {self.phrase(*place)}. {REMEDY}"
        return Damage(
            turbine=turbine, record=self.name, place=place, cause=str(cause), message=message
        )

    def read(self, turbine: str, row: Any, holds: type[Stored]) -> Stored:
        """The record in a row that also has its key."""
        try:
            return decode(getattr(row, self.column.name), holds)
        except DamagedRecordError as error:
            raise DamagedTurbineError(self.damage(turbine, self.place_of(row), error)) from None

    def verify(self, content: Any, checksum: int | None) -> None:
        """Raises DamagedRecordError unless it is sound."""
        if self.checksum is None:
            verify(content, self.holds)
        elif not is_intact(content, checksum):
            raise DamagedRecordError("its checksum does not match")
        else:
            _check_form(self, content)

    def damage_in(self, turbine: str, row: Any) -> Damage | None:
        checksum = None if self.checksum is None else getattr(row, self.checksum.name)
        try:
            self.verify(getattr(row, self.column.name), checksum)
        except DamagedRecordError as error:
            return self.damage(turbine, self.place_of(row), error)
        return None


def bytes_of(content: object) -> bytes:
    """SQLite keeps a value of any type in any column, and a flipped bit can change the type."""
    return content if isinstance(content, bytes) else str(content).encode(errors="surrogateescape")


def checksum_of(content: object) -> int:
    return zlib.crc32(bytes_of(content))


def is_intact(content: object, checksum: int | None) -> bool:
    """For text and JSON. A store that is read without being migrated has no checksums."""
    return checksum in (None, checksum_of(content))


def moment_of(time_ns: int) -> str:
    return f"{to_datetime(min(max(time_ns, 0), LAST_NS)):%F %H:%M} UTC"


def _check_form(kind: Kind, content: object) -> None:
    """A record may have been damaged before it was given its checksum."""
    try:
        if kind is SETTINGS:
            _check_settings(content)
        else:
            msgspec.json.decode(bytes_of(content))
    except (ValidationError, msgspec.DecodeError, UnicodeError):
        raise DamagedRecordError("it cannot be read") from None


@lru_cache(maxsize=256)
def _check_settings(content: object) -> None:
    if not isinstance(content, str):
        raise DamagedRecordError("it is not text")
    Turbine.model_validate_json(content)


CHECKPOINT = Kind("checkpoint", schema.turbines.c.checkpoint, lambda: "its checkpoint", Checkpoint)
SETTINGS = Kind(
    "settings",
    schema.turbines.c.settings,
    lambda: "its settings",
    checksum=schema.turbines.c.settings_checksum,
)
TOTALS = Kind("totals", schema.turbines.c.totals, lambda: "its totals", Totals)
STATUS = Kind(
    "status",
    schema.turbines.c.status,
    lambda: "its stored status",
    TurbineStatus,
    needed_to_count=False,
)
HELD_SAMPLES = Kind(
    "held_samples",
    schema.held_samples.c.samples,
    lambda window_ns, version: f"samples held for the window of {moment_of(window_ns)}",
    list[Samples],
)
WINDOW = Kind(
    "window",
    schema.windows.c.summary,
    lambda start_ns, part: f"the window of {moment_of(start_ns)}",
    WindowSummary,
)
DAY = Kind(
    "day",
    schema.days.c.summaries,
    lambda day_ns: f"the rolled-up day from {moment_of(day_ns)}",
    list[WindowSummary],
)
RECORDS = Kind(
    "records",
    schema.records.c.channels,
    lambda day_ns: f"the ten-minute SCADA of the day from {moment_of(day_ns)}",
    Day,
)
MARK = Kind(
    "mark",
    schema.marks.c.totals,
    lambda before_ns: f"its totals before {moment_of(before_ns)}",
    Totals,
)
TREND_POINT = Kind(
    "trend_point",
    schema.trend.c.point,
    lambda end_ns: f"its trend at {moment_of(end_ns)}",
    Point,
    needed_to_count=False,
)
ALERT = Kind(
    "alert",
    schema.alerts.c.alert,
    lambda kind, subject, since_ns: f"the alert {kind} ({subject}) of {moment_of(since_ns)}",
    Alert,
)
EVENT = Kind(
    "event",
    schema.events.c.data,
    lambda version, place: f"entry {version}.{place} of its history of alerts and advice",
    checksum=schema.events.c.checksum,
    needed_to_count=False,
)
ACTION = Kind(
    "action",
    schema.actions.c.action,
    lambda number: f"the operator's action {number}",
    Action,
    needed_to_count=False,
)
MESSAGE = Kind(
    "message",
    schema.outbox.c.message,
    lambda version, place: f"message {version}.{place}, which waits to be published",
    checksum=schema.outbox.c.checksum,
    needed_to_count=False,
)
KEPT_FRAMES = Kind(
    "kept_frames",
    schema.kept_frames.c.batch,
    lambda number: f"frames that were kept at {moment_of(number)}",
    object,
)
COPY = Kind(
    "copy",
    schema.copies.c.copy,
    lambda name: f"the second copy of its {name}",
    object,
    needed_to_count=False,
)

KINDS = {
    kind.name: kind
    for kind in (
        CHECKPOINT,
        SETTINGS,
        TOTALS,
        STATUS,
        HELD_SAMPLES,
        WINDOW,
        DAY,
        RECORDS,
        MARK,
        TREND_POINT,
        ALERT,
        EVENT,
        ACTION,
        MESSAGE,
        KEPT_FRAMES,
        COPY,
    )
}

PAGES = "pages"
"""The `record` of a Damage where the database itself cannot read a turbine's rows."""


def misfit(turbine: str, cause: str) -> Damage:
    """For a turbine whose records are each sound, as far as is known, and do not fit together."""
    message = f"Turbine {turbine} cannot be assessed. Run `rotorwatch check`."
    return Damage(turbine=turbine, record="unknown", place=(), cause=cause, message=message)


def damaged_pages(turbine: str, cause: object) -> Damage:
    message = (
        f"Turbine {turbine} cannot be read: the database is corrupt ({cause}). "
        "`rotorwatch restore` puts a backup in its place."
    )
    return Damage(turbine=turbine, record=PAGES, place=(), cause=str(cause), message=message)
