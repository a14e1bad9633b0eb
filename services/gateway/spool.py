"""Frames on disk, between their source and their outlet."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Condition, Event

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import encode_frame

_VERSION = 1
_SCHEMA = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA journal_size_limit = 8388608;
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS frames (id INTEGER PRIMARY KEY, turbine TEXT, data BLOB);
CREATE INDEX IF NOT EXISTS frames_by_turbine ON frames (turbine, id);
CREATE TABLE IF NOT EXISTS marks (source TEXT, key TEXT, value BLOB, PRIMARY KEY (source, key));
COMMIT;
"""
_BATCH_BYTES, _BATCH_FRAMES = 4_000_000, 2000
_ROW_BYTES = 40  # what SQLite adds to a frame
_LOOK_AGAIN_S = 0.2

Marks = Mapping[str, bytes | None]


class SpoolError(InputError):
    """The spool's disk is full or failing. What the spool held before is intact."""


@dataclass(frozen=True)
class Spooled:
    id: int
    data: bytes


class Spool:
    """A bounded queue that survives a kill or a power cut. Any thread may use it.

    It also keeps each source's marks: how far the source has got, written in one transaction with
    the frames that got it there.
    """

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder, self.most_bytes = folder, most_bytes
        self._changed = Condition()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(folder / "spool.sqlite", timeout=1, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{folder} cannot be the spool: {cause}.") from None
        try:
            self._db.executescript(_SCHEMA)
            if self._db.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
                raise sqlite3.DatabaseError("a newer Rotorwatch wrote it")
            self._db.execute(f"PRAGMA user_version = {_VERSION}")
            totals = self._db.execute("SELECT count(*), total(length(data)) FROM frames").fetchone()
        except sqlite3.Error as error:
            self._db.close()
            cause = "another gateway is using it" if "locked" in str(error) else error
            raise InputError(
                f"The spool {folder} cannot be used: {cause}. Give another with --spool."
            ) from None
        self.frames: int = totals[0]
        self.size_bytes = int(totals[1]) + _ROW_BYTES * self.frames

    def put(
        self,
        frames: Sequence[Frame],
        source: str = "",
        marks: Marks | None = None,
        share: float = 1.0,
    ) -> bool:
        """Stores all, durably, or nothing if that would fill more than a share of the spool.

        An empty spool takes anything, or what is larger than it could never pass. A mark of None
        is removed.
        """
        rows = [(frame.turbine, encode_frame(frame)) for frame in frames]
        size = sum(len(data) + _ROW_BYTES for _, data in rows)
        with self._changed:
            if rows and self.frames and self.size_bytes + size > share * self.most_bytes:
                return False
            with self._transaction() as db:
                db.executemany("INSERT INTO frames (turbine, data) VALUES (?, ?)", rows)
                for key, value in (marks or {}).items():
                    db.execute("DELETE FROM marks WHERE source = ? AND key = ?", (source, key))
                    if value is not None:
                        db.execute("INSERT INTO marks VALUES (?, ?, ?)", (source, key, value))
            self.frames += len(rows)
            self.size_bytes += size
            self._changed.notify_all()
        return True

    def marks(self, source: str) -> dict[str, bytes]:
        with self._transaction() as db:
            return dict(db.execute("SELECT key, value FROM marks WHERE source = ?", (source,)))

    def oldest(self, turbine: str | None = None, most_bytes: int = _BATCH_BYTES) -> list[Spooled]:
        """A batch from the head of the queue. It stays there until it is removed.

        Only a batch of one frame is ever larger than `most_bytes`.
        """
        where, values = ("", ()) if turbine is None else ("WHERE turbine = ?", (turbine,))
        batch: list[Spooled] = []
        size = 0
        with self._transaction() as db:
            rows = db.execute(f"SELECT id, data FROM frames {where} ORDER BY id", values)
            for row in rows:
                size += len(row[1])
                if batch and (size > most_bytes or len(batch) >= _BATCH_FRAMES):
                    break
                batch.append(Spooled(*row))
            rows.close()
        return batch

    def turbines(self) -> list[str]:
        """Those with frames, the one that has waited longest first."""
        with self._transaction() as db:
            rows = db.execute("SELECT turbine FROM frames GROUP BY turbine ORDER BY min(id)")
            return [row[0] for row in rows]

    def remove(self, batch: Sequence[Spooled]) -> None:
        with self._changed:
            with self._transaction() as db:
                db.executemany("DELETE FROM frames WHERE id = ?", [(one.id,) for one in batch])
            self.frames -= len(batch)
            self.size_bytes -= sum(len(one.data) + _ROW_BYTES for one in batch)
            self._changed.notify_all()

    def wait(self, stop: Event) -> bool:
        """Pauses until frames come or go, or for a moment. False if it is time to stop."""
        with self._changed:
            self._changed.wait(_LOOK_AGAIN_S)
        return not stop.is_set()

    def close(self) -> None:
        with self._changed:
            self._db.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._changed, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise SpoolError(f"The spool {self.folder} failed: {error}.") from None
