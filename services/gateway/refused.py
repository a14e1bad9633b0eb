"""What can never be counted as it is, kept aside with the reason."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from threading import Lock

from rotorwatch.models.errors import InputError
from rotorwatch.services.api.wire import decode_frame
from rotorwatch.services.gateway.notices import Notices
from rotorwatch.services.gateway.spool import Spool, SpoolError
from rotorwatch.services.gateway.tally import Loss

FRAME, MESSAGE = ".frame", ".message"
_REASON = ".txt"
_OVERHEAD_BYTES = 8192  # two files, each rounded up to a block
_LEAST_BYTES = 64_000_000


class Refused:
    """A folder in the spool's, with a file for each thing and another for its reason.

    It has a limit of its own, so that one turbine's bad data never takes the room of another's.
    """

    def __init__(self, spool: Spool) -> None:
        self.folder, self._spool = spool.folder / "refused", spool
        self._most_bytes = max(spool.most_bytes, _LEAST_BYTES)
        self._lock = Lock()
        self._bytes = self._measure()
        self.count = 0

    def keep(self, data: bytes, kind: str, origin: str, reason: str, notices: Notices) -> None:
        """`origin` is the turbine or the topic."""
        path = self.folder / (hashlib.sha256(origin.encode() + data).hexdigest()[:24] + kind)
        note = f"{notices.name}\n{origin}\n{reason}\n".encode(errors="replace")
        what = f"A {kind[1:]} of {origin} was refused: {reason}"
        with self._lock:
            self.count += 1
            notices.tally.refused[kind[1:]] += 1
            if self._bytes + len(data) > self._most_bytes:
                notices.lost(
                    Loss.REFUSED_FULL,
                    0,
                    f"{what} It is LOST, since {self.folder} is full: empty it and start again.",
                    ("lost", origin),
                )
                return
            try:
                self.folder.mkdir(exist_ok=True)
                self._bytes += 0 if path.exists() else len(data) + _OVERHEAD_BYTES
                _write(path.with_suffix(_REASON), note)
                _write(path, data)
            except OSError as error:
                raise SpoolError(f"{self.folder}: {error.strerror}.") from None
        notices.warn(f"{what} It is kept in {self.folder}.", ("refused", origin))

    def requeue(self) -> int:
        """Moves refused frames back into the spool, as far as it has room. Returns how many."""
        moved = 0
        for path in sorted(self.folder.glob(f"*{FRAME}"), key=lambda path: path.stat().st_mtime_ns):
            with suppress(InputError):
                if self._spool.put([decode_frame(path.read_bytes(), binary=True)]):
                    path.unlink()
                    path.with_suffix(_REASON).unlink(missing_ok=True)
                    moved += 1
        self._bytes = self._measure()
        return moved

    def _measure(self) -> int:
        kept = (path for kind in (FRAME, MESSAGE) for path in self.folder.glob(f"*{kind}"))
        return sum(path.stat().st_size + _OVERHEAD_BYTES for path in kept)


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
