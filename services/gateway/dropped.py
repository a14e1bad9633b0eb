"""One dropped file: the frames that it holds beyond what was sent of it before."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, Run
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.drivers.mapping import doubtful_mappings
from rotorwatch.services.drivers.sources import Source, check_source
from rotorwatch.services.gateway.stamps import check_time
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.readers.openfast import is_binary_output
from rotorwatch.services.readers.packing import GZIP, ZIP
from rotorwatch.services.readers.record import ReadOptions
from rotorwatch.services.readers.text import wide_encoding

_PACKED = (b"PAR1", GZIP, ZIP)
# As the readers' notes tell of rows that they could not use.
_ROWS_LEFT_OUT = re.compile(r": (\d[\d,]*) rows? [^.]*\bleft out")
_OVERLAP = 0.4  # periods: at half of one, the monitor takes a new sample for one that it has seen


class Progress(msgspec.Struct, frozen=True):
    """The first `size` bytes were sent: so many rows, the last stamped `last_ns` and ending, as it
    was sent, at `end_ns`."""

    size: int
    digest: str
    rows: int
    last_ns: int
    end_ns: int
    left_out: int = 0  # rows that the reader could not place in time


def ended_lines(data: bytes) -> bytes:
    """Text without a last line that has no end, since its last number may lack digits."""
    if data.startswith(b"TDSm"):  # its channels grow by turns, so none of it is sure
        return b""
    if data.startswith(_PACKED) or is_binary_output(data):
        return data
    end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    if encoding := wide_encoding(data):
        end += -end % (4 if "32" in encoding else 2)
    return data[:end] if data[end:].strip(b"\x00\x1a") else data


@dataclass(frozen=True)
class Dropped:
    """`from_ns` is where the new rows begin, and `shift_ns` how far they are moved."""

    source: Source
    notes: list[str]
    progress: Progress
    from_ns: int
    shift_ns: int

    def frames(self, turbine_id: str) -> Iterator[Frame]:
        for frame in self.source.frames(turbine_id):
            run = Run(frame.start_ns, frame.rate_hz, next(iter(frame.channels.values())))
            if (first := run.index_from(self.from_ns)) < frame.samples:
                new = frame.cut(first, frame.samples) if first else frame
                yield replace(new, start_ns=new.start_ns + self.shift_ns) if self.shift_ns else new


def read_dropped(
    name: str,
    data: bytes,
    turbine_id: str,
    turbine: Turbine,
    options: ReadOptions,
    before: Progress | None,
) -> Dropped:
    """Reads the bytes as a replay would read a file of them, which cannot change meanwhile."""
    with TemporaryDirectory(prefix="rotorwatch-") as folder:
        copy = Path(folder, name)
        copy.write_bytes(data)
        source = check_source(turbine_id, turbine, read_record(copy, options), options)
    clock = source.record().clock
    if not (clock and source.dated):
        raise InputError(
            f"{name}: The rows have no dates, so they have no place in a live record. Add a "
            "column of times with dates, or use rotorwatch replay."
        )
    if not source.channels:
        raise InputError(
            f"{name}: No column has a role. Map one of them ({', '.join(source.names[:12])}) "
            "in farm.toml."
        )
    times = clock.times_ns
    for end in (0, -1):
        check_time(int(times[end]), f"{name}: A row")
    notes = list(source.notes)
    notes += doubtful_mappings(turbine, source.names, "a file", f"Turbine {turbine_id}")

    from_ns, shift_ns, end_ns = 0, 0, source.end_ns
    if (
        before
        and before.rows <= len(times)
        and times[before.rows - 1] == before.last_ns
        and _digest(data[: before.size]) == before.digest
    ):
        # The file has only grown. With jittered times its even grid moves as it grows, so the new
        # rows are picked by their number, and kept clear of those that were sent.
        from_ns, end_ns = source.end_ns, before.end_ns
        if part := next((part for part in source.parts if part.stop > before.rows), None):
            period_ns = SECOND_NS / part.rate_hz
            first_ns = part.start_ns + round((before.rows - part.first) * period_ns)
            if before.end_ns - first_ns > _OVERLAP * period_ns and before.rows > part.first:
                shift_ns = before.end_ns - first_ns
            from_ns, end_ns = first_ns - round(period_ns / 4), source.end_ns + shift_ns
    size = len(data.rstrip(b"\x00\x1a"))
    counts = (found[1] for note in source.notes if (found := _ROWS_LEFT_OUT.search(note)))
    progress = Progress(
        size=size,
        digest=_digest(data[:size]),
        rows=len(times),
        last_ns=int(times[-1]),
        end_ns=end_ns,
        left_out=sum(int(count.replace(",", "")) for count in counts),
    )
    return Dropped(source, notes, progress, from_ns, shift_ns)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
