"""Which turbines are known to have damaged records, and looking for more."""

import json
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Engine, LargeBinary, Row, cast, delete, insert, select, tuple_
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from rotorwatch.detectors.monitor.encoding import is_unprotected
from rotorwatch.services.store.engine import only_reads, writing
from rotorwatch.services.store.health import cause_of
from rotorwatch.services.store.kinds import (
    COPY,
    DAY,
    GIVEN_UP,
    HELD_SAMPLES,
    KEPT_FRAMES,
    KINDS,
    PAGES,
    Damage,
    DamagedTurbineError,
    Kind,
    bytes_of,
    damaged_pages,
)
from rotorwatch.services.store.schema import damaged_records

_PAGE = 128
_PAGE_OF_LARGE_RECORDS = 4  # each can be megabytes

log = logging.getLogger("rotorwatch")


@dataclass(frozen=True)
class Searched:
    """Some records that were verified. `unprotected` ones were written without a checksum."""

    damaged: list[Damage]
    records: int = 0
    unprotected: int = 0
    size_bytes: int = 0


class DamageRegister:
    """The first damaged record of each kind, for each turbine.

    It is shared through the store, so that the API names what a worker has met. An entry holds for
    as long as its record is damaged: whatever rewrites the record also ends the entry.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._lock = threading.Lock()
        self._met: dict[tuple[str, str], Damage] = {}
        self.shared = not only_reads(engine)
        """Whether this process writes what it meets into the store."""

    @contextmanager
    def noting(self, turbine: str) -> Iterator[None]:
        """Enters the damage that is met within, and raises it as DamagedTurbineError."""
        try:
            yield
        except DamagedTurbineError as error:
            self.note(error.damage)
            raise
        except DBAPIError as error:
            if cause_of(error.orig) != "corrupt":
                raise
            damage = damaged_pages(turbine, error.orig)
            self.note(damage)
            raise DamagedTurbineError(damage) from None

    def note(self, damage: Damage) -> None:
        with self._lock:
            if (damage.turbine, damage.record) in self._met:
                return
            self._met[damage.turbine, damage.record] = damage
        log.info("%s Cause: %s.", damage.message, damage.cause)
        if not self.shared or damage.record == PAGES:
            return
        row = {
            "turbine": damage.turbine,
            "kind": damage.record,
            "place": json.dumps(damage.place),
            "cause": damage.cause,
        }
        same = damaged_records.c.turbine == damage.turbine, damaged_records.c.kind == damage.record
        # This process knows of it even if the store cannot be written.
        with suppress(SQLAlchemyError), writing(self._engine).begin() as connection:
            connection.execute(delete(damaged_records).where(*same))
            connection.execute(insert(damaged_records), row)

    def known(self, turbine: str | None = None) -> list[Damage]:
        """Of one turbine, or of all. Each record is looked at again."""
        with self._lock:
            met = dict(self._met)
        suspects = {*met.values(), *self._entered()}
        found: dict[tuple[str, str], Damage] = {}
        for suspect in suspects:
            if turbine not in (None, suspect.turbine):
                continue
            key = suspect.turbine, suspect.record
            if self._is_still_damaged(suspect):
                found[key] = suspect
            elif met.get(key) == suspect:
                with self._lock:
                    self._met.pop(key, None)
        return [found[key] for key in sorted(found)]

    def stopping(self, turbine: str) -> Damage | None:
        """Known damage to a record that counting the turbine's frames may need."""
        for damage in self.known(turbine):
            if damage.record == PAGES or KINDS[damage.record].needed_to_count:
                return damage
        return None

    def search(self, turbine: str) -> Iterator[Searched]:
        """Verifies every record of a turbine, a page at a time. No transaction stays open between
        pages, so the caller may pause."""
        for kind in KINDS.values():
            try:
                with self.noting(turbine):
                    for rows in pages_of(self._engine, kind, turbine):
                        searched = _verified(kind, turbine, rows)
                        for damage in searched.damaged:
                            self.note(damage)
                        yield searched
            except DamagedTurbineError as error:
                yield Searched(damaged=[error.damage])
                return

    def _entered(self) -> list[Damage]:
        try:
            with self._engine.connect() as connection:
                rows = connection.execute(select(damaged_records)).all()
        except DBAPIError as error:
            if cause_of(error.orig) == "corrupt":
                return []
            raise
        entered = []
        for row in rows:
            with suppress(KeyError, TypeError, ValueError):  # the entry itself may be damaged
                place = tuple(json.loads(row.place))
                entered.append(KINDS[row.kind].damage(row.turbine, place, row.cause))
        return entered

    def _is_still_damaged(self, damage: Damage) -> bool:
        if damage.record == PAGES:
            return True
        try:
            with self._engine.connect() as connection:
                row = row_of(connection, damage)
        except DBAPIError as error:
            if cause_of(error.orig) == "corrupt":
                return True
            raise
        return row is not None and bool(KINDS[damage.record].damage_in(damage.turbine, row))


def _verified(kind: Kind, turbine: str, rows: list[Row[Any]]) -> Searched:
    contents = [bytes_of(getattr(row, kind.column.name)) for row in rows]
    return Searched(
        damaged=[damage for row in rows if (damage := kind.damage_in(turbine, row))],
        records=len(rows),
        unprotected=sum(map(is_unprotected, contents)),
        size_bytes=sum(map(len, contents)),
    )


def row_of(connection: Connection, damage: Damage) -> Row[Any] | None:
    kind = KINDS[damage.record]
    query = kind.select(damage.turbine).where(*kind.at(damage.turbine, damage.place))
    return connection.execute(query).first()


def stored_bytes(connection: Connection, damage: Damage) -> bytes | None:
    """As they are on the disk. SQLite's driver would alter those that are marked as text."""
    kind = KINDS[damage.record]
    column = cast(kind.column, LargeBinary) if connection.dialect.name == "sqlite" else kind.column
    content = connection.scalar(select(column).where(*kind.at(damage.turbine, damage.place)))
    return None if content is None else bytes_of(content)


def pages_of(engine: Engine, kind: Kind, turbine: str) -> Iterator[list[Row[Any]]]:
    """A turbine's records of one kind, in the order of their keys."""
    large = any(kind is other for other in (HELD_SAMPLES, DAY, KEPT_FRAMES))
    size = _PAGE_OF_LARGE_RECORDS if large else _PAGE
    first_page = kind.select(turbine).order_by(*kind.key).limit(size)
    if kind is COPY:
        first_page = first_page.where(~COPY.table.c.name.startswith(GIVEN_UP))
    query = first_page
    while True:
        with engine.connect() as connection:
            rows = list(connection.execute(query))
        yield rows
        if len(rows) < size:
            return
        query = first_page.where(tuple_(*kind.key) > kind.place_of(rows[-1]))
