"""The one way in which every command reads a file."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from rotorwatch.detectors.monitor.frames import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, SECOND_NS
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.services.readers import packing
from rotorwatch.services.readers.buoys import as_buoy, is_buoy
from rotorwatch.services.readers.openfast import is_binary_output, read_binary_output
from rotorwatch.services.readers.packing import ZIP, Stream, opened
from rotorwatch.services.readers.record import Clock, ReadOptions, Record, joined
from rotorwatch.services.readers.sampling import in_time_order, rhythm
from rotorwatch.services.readers.text import blocks_of, encoding_of

_IRREGULAR = 0.9  # steps that a row can stray; rounding to milliseconds does less
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or a locked spreadsheet: save it as xlsx or CSV",
    b"TDSh": "the index of a TDMS file, which holds no samples: give the .tdms file beside it",
    b"\x89HDF": "HDF5, which is not supported: export it as CSV or Parquet",
}


@contextmanager
def _named(path: Path, name: list[str]) -> Iterator[None]:
    """An error gets the name that the list then ends with, or the path of a file that is absent."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name[-1] if os.access(path, os.R_OK) else path}: {error}") from None


@contextmanager
def reading(path: Path) -> Iterator[bytes]:
    """A file's bytes, unpacked. An error raised while they are parsed gets the file's name."""
    with _named(path, [path.name]), opened(path) as streams:
        yield next(streams).whole()


def read_blocks(path: Path, options: ReadOptions) -> Iterator[Record]:
    """Reads a file by its content, whatever its name: a large table in several blocks, and each
    file of an archive in turn. A block's rows are in order of time, unless they are those of
    several turbines."""
    next_ns = None
    for record in _blocks(path, options):
        if len(record.turbines) <= 1:
            record = _arranged(record, options, next_ns if record.follows else None)
            if options.rate_hz and record.clock:
                next_ns = int(record.clock.times_ns[-1]) + round(SECOND_NS / options.rate_hz)
        yield record


def read_record(path: Path, options: ReadOptions | None = None) -> Record:
    """The whole file at once."""
    options = options or ReadOptions()
    return whole_of(_blocks(path, options), options)


def whole_of(parts: Iterable[Record], options: ReadOptions) -> Record:
    blocks, size = list[Record](), 0
    for record in parts:
        name = record.path.name
        if blocks and not record.follows:
            raise InputError(f"{name}: It holds several files, and this takes one. Unpack it.")
        if (size := size + 8 * record.rows * len(record.columns)) > packing.LARGEST_WHOLE:
            raise InputError(f"{name}: {packing.too_large()}")
        blocks.append(record)
    record = joined(blocks)
    return record if len(record.turbines) > 1 else _arranged(record, options)


def _blocks(path: Path, options: ReadOptions) -> Iterator[Record]:
    name = [path.name]
    with _named(path, name), opened(path) as streams:
        for place, stream in enumerate(streams):
            name[-1] = stream.name
            for record in _parse(path, stream, place, options):
                yield (
                    replace(as_buoy(record), follows=record.follows) if is_buoy(record) else record
                )


def check_has_turbine(path: Path, wanted: str | None, named: Collection[str]) -> None:
    """A file of one turbine may be replayed under any name."""
    if wanted and len(named) > 1 and wanted not in named:
        raise InputError(f'{path.name} has no turbine "{wanted}". {suggest(wanted, named)}')


def record_of(record: Record, turbine: str | None, options: ReadOptions) -> Record:
    """One turbine's part of a file that has several."""
    if turbine is None or len(record.turbines) <= 1:
        return record
    check_has_turbine(record.path, turbine, record.turbines)
    return _arranged(record.only(record.turbines[turbine]), options)


def _arranged(record: Record, options: ReadOptions, start_ns: int | None = None) -> Record:
    record = in_time_order(record)
    if options.rate_hz is not None:
        return _at_rate(record, options.rate_hz, start_ns)
    if record.clock and record.rows > 1 and rhythm(np.diff(record.clock.times_ns))[1] > _IRREGULAR:
        record.notes.append(
            "The times are irregular, and the rows are taken as evenly spaced. Cycles are counted "
            "rightly, but modes and orders are right only if the sampling itself was even."
        )
    return record


def _parse(path: Path, stream: Stream, place: int, options: ReadOptions) -> Iterator[Record]:
    """The libraries are slow to import, so each waits for a file that needs it."""
    head = stream.head
    for signature, what in _NOT_READ.items():
        if head.startswith(signature):
            raise InputError(f"This is {what}.")
    if is_binary_output(head):
        return iter([read_binary_output(path, stream.whole(), options.only)])
    if head.startswith(b"TDSm"):
        from rotorwatch.services.readers.tdms import read_tdms

        return iter([read_tdms(path, stream.whole(), options)])
    from rotorwatch.services.readers.tables import read_lines, read_parquet

    if head.startswith(b"PAR1"):
        return read_parquet(
            path, path if stream.direct and path.is_file() else stream.whole(), options
        )
    if head.startswith(ZIP):
        from rotorwatch.services.readers.workbooks import sheet_lines

        sheet = [(sheet_lines(stream.whole(), notes := list[str]()), True)]
        found = read_lines(path, iter(sheet), partial(iter, ()), options, "xlsx")
        return (replace(record, notes=notes + record.notes) for record in found)

    def again() -> Iterator[tuple[list[str], bool]]:
        with opened(path) as streams:
            for other in islice(streams, place, place + 1) if path.is_file() else ():
                yield from blocks_of(other.read, encoding_of(other.head))

    return read_lines(path, blocks_of(stream.read, encoding_of(head)), again, options)


def _at_rate(record: Record, rate_hz: float, start_ns: int | None) -> Record:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise InputError(f"--rate must be from {LOWEST_RATE_HZ:g} to {HIGHEST_RATE_HZ:g} Hz.")
    clock = record.clock or Clock(np.zeros(1, np.int64), dated=False)
    elapsed_ns = np.round(np.arange(record.rows) * (SECOND_NS / rate_hz)).astype(np.int64)
    stated_s, counted_s = np.ptp(clock.times_ns) / SECOND_NS, elapsed_ns[-1] / SECOND_NS
    if record.clock and abs(stated_s - counted_s) > max(0.01 * counted_s, 1.0):
        record.notes.append(
            f"At --rate the rows last {counted_s:g} s, but their own times span {stated_s:g} s."
        )
    return replace(record, clock=Clock((start_ns or clock.times_ns[0]) + elapsed_ns, clock.dated))
