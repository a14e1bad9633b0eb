"""The one way in which every command reads a file."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from rotorwatch.detectors.monitor.frames import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, SECOND_NS
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.services.readers.buoys import as_buoy, is_buoy
from rotorwatch.services.readers.openfast import is_binary_output, read_binary_output
from rotorwatch.services.readers.record import Clock, ReadOptions, Record
from rotorwatch.services.readers.sampling import in_time_order, rhythm
from rotorwatch.services.readers.tables import read_parquet, read_text

_IRREGULAR = 0.9  # steps that a row can stray; rounding to milliseconds does less
_NOT_READ = {
    b"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"TDSh": "the index of a TDMS file, which holds no samples: give the .tdms file beside it",
    b"\x89HDF": "HDF5, which is not supported: export it as CSV or Parquet",
}


@contextmanager
def reading(path: Path) -> Iterator[bytes]:
    """A file's bytes, unpacked. An error raised while they are parsed gets the file's name."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    try:
        yield _unpacked(data)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _unpacked(data: bytes) -> bytes:
    try:
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("The gzip file is cut off or damaged.") from None


def read_record(path: Path, options: ReadOptions | None = None) -> Record:
    """Reads a file by its content, whatever its name. The rows come in order of time, unless they
    are those of several turbines."""
    options = options or ReadOptions()
    with reading(path) as data:
        record = _parse(path, data, options)
        record = as_buoy(record) if is_buoy(record) else record
    return record if len(record.turbines) > 1 else _arranged(record, options)


def record_of(record: Record, turbine: str | None, options: ReadOptions) -> Record:
    """One turbine's part of a file that has several."""
    if turbine is None or len(record.turbines) <= 1:
        return record
    if turbine not in record.turbines:
        hint = suggest(turbine, record.turbines)
        raise InputError(f'{record.path.name} has no turbine "{turbine}". {hint}')
    return _arranged(record.only(record.turbines[turbine]), options)


def _arranged(record: Record, options: ReadOptions) -> Record:
    record = in_time_order(record)
    if options.rate_hz is not None:
        return _at_rate(record, options.rate_hz)
    if record.clock and record.rows > 1 and rhythm(np.diff(record.clock.times_ns))[1] > _IRREGULAR:
        record.notes.append(
            "The times are irregular, and the rows are taken as evenly spaced. Cycles are counted "
            "rightly, but modes and orders are right only if the sampling itself was even."
        )
    return record


def _parse(path: Path, data: bytes, options: ReadOptions) -> Record:
    if data.startswith(b"PAR1"):
        return read_parquet(path, data, options)
    if data.startswith(b"TDSm"):
        from rotorwatch.services.readers.tdms import read_tdms  # npTDMS is slow to import

        return read_tdms(path, data, options)
    if is_binary_output(data):
        return read_binary_output(path, data)
    for signature, what in _NOT_READ.items():
        if data.startswith(signature):
            raise InputError(f"This is {what}.")
    return read_text(path, data, options)


def _at_rate(record: Record, rate_hz: float) -> Record:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise InputError(f"--rate must be from {LOWEST_RATE_HZ:g} to {HIGHEST_RATE_HZ:g} Hz.")
    clock = record.clock or Clock(np.zeros(1, np.int64), dated=False)
    elapsed_ns = np.round(np.arange(record.rows) * (SECOND_NS / rate_hz)).astype(np.int64)
    stated_s, counted_s = np.ptp(clock.times_ns) / SECOND_NS, elapsed_ns[-1] / SECOND_NS
    if record.clock and abs(stated_s - counted_s) > max(0.01 * counted_s, 1.0):
        record.notes.append(
            f"At --rate the rows last {counted_s:g} s, but their own times span {stated_s:g} s."
        )
    return replace(record, clock=Clock(clock.times_ns[0] + elapsed_ns, clock.dated))
