"""Giving a damaged record back the very bytes that were written."""

from typing import Any

from sqlalchemy import Connection, Engine, select, update

from rotorwatch.detectors.monitor.encoding import (
    DamagedRecordError,
    corrected,
    decode,
    encode,
    is_unprotected,
    protected,
    with_crc,
)
from rotorwatch.services.store import kinds
from rotorwatch.services.store.damage import pages_of, row_of, stored_bytes
from rotorwatch.services.store.engine import writing
from rotorwatch.services.store.kinds import KINDS, Damage, Kind, bytes_of, checksum_of
from rotorwatch.services.store.schema import copies


def repair_exactly(engine: Engine, damage: Damage) -> str | None:
    """Says how it was done, or gives None if it cannot be. The turbine must be reserved."""
    kind = KINDS[damage.record]
    with engine.connect() as connection:
        row = row_of(connection, damage)
        if row is None or not kind.damage_in(damage.turbine, row):
            return "It has been written anew since."
        twin = _twin_of(connection, kind, damage)
        content = stored_bytes(connection, damage) or b""
    if twin is not None and _is_sound(kind, twin):
        _write(engine, kind, damage.turbine, damage.place, twin)
        return "Restored from its other copy."
    mended: bytes | str | None
    if kind.checksum is None:
        mended = corrected(content)
    elif isinstance(checksum := getattr(row, kind.checksum.name), int):
        mended = with_crc(content, checksum % 2**32)
        mended = mended.decode(errors="replace") if mended and kind is kinds.SETTINGS else mended
    else:
        mended = None
    if mended is not None and _is_sound(kind, mended):
        _write(engine, kind, damage.turbine, damage.place, mended)
        return "One bit had flipped, and is put right."
    return None


def protect_old_records(engine: Engine, turbine: str) -> None:
    """Adds checksums where the migration left them out. The turbine must be reserved."""
    kind = kinds.HELD_SAMPLES
    for rows in pages_of(engine, kind, turbine):
        for row in rows:
            if is_unprotected(bytes_of(row.samples)) and not kind.damage_in(turbine, row):
                _write(engine, kind, turbine, kind.place_of(row), protected(row.samples))


def _twin_of(connection: Connection, kind: Kind, damage: Damage) -> Any:
    """A record's second copy, or the original of a copy, in the form in which `kind` is stored."""
    turbine = damage.turbine
    if kind is kinds.COPY:
        name, _, number = str(damage.place[0]).partition(" ")
        if (original := KINDS.get(name)) is None:
            return None
        place = (int(number),) if number.isdigit() else ()
        row = row_of(connection, original.damage(turbine, place, ""))
        if row is None or original.damage_in(turbine, row):
            return None
        return encode(row.settings) if original is kinds.SETTINGS else row[0]
    name = " ".join(map(str, (kind.name, *damage.place)))
    copy = connection.scalar(select(copies.c.copy).filter_by(turbine=turbine, name=name))
    if copy is None or kind is not kinds.SETTINGS:
        return copy
    try:
        return decode(copy, str)
    except DamagedRecordError:
        return None


def _is_sound(kind: Kind, content: Any) -> bool:
    try:
        kind.verify(content, None)
    except DamagedRecordError:
        return False
    return True


def _write(engine: Engine, kind: Kind, turbine: str, place: kinds.Place, content: Any) -> None:
    values = {kind.column.name: content}
    if kind.checksum is not None:
        values[kind.checksum.name] = checksum_of(content)
    with writing(engine).begin() as connection:
        connection.execute(update(kind.table).where(*kind.at(turbine, place)).values(values))
