"""Unpacking Kafka's record batches, so that one that cannot be read harms no other.

aiokafka raises at such a batch. That loses what it had unpacked in the same call, and raises again
in every worker that is given the partition.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from aiokafka import codec
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import decode_varint_py

# The layout is that of "Record Batch" in Kafka's documentation of its message format.
_PREFIX = struct.Struct(">qi")  # the first offset, and the length of all that follows
_HEADER = struct.Struct(">qi9xhiqqq6xi")
_CODEC_BITS = 0b111
_APPEND_TIME_BIT = 0b1000
_DECOMPRESSORS = (
    bytes,
    codec.gzip_decode,
    codec.snappy_decode,
    codec.lz4_decode,
    codec.zstd_decode,
)


class UnreadableBatch(bytes):
    """A batch as the broker gave it. It stands in for the values of all its messages."""

    reason: str


@dataclass(frozen=True)
class _Header:
    """The fields of `_HEADER`, in its order."""

    base_offset: int
    length: int
    attributes: int
    last_offset_delta: int
    first_timestamp_ms: int
    latest_timestamp_ms: int
    producer_id: int
    record_count: int


@dataclass(frozen=True)
class _Record:
    """What aiokafka reads of a record. Rotorwatch has no use for headers."""

    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: int = 0
    timestamp_type: int = 0
    headers: tuple[()] = ()
    checksum: None = None


@dataclass(frozen=True)
class _Batch:
    """What aiokafka reads of a batch."""

    base_offset: int
    next_offset: int
    records: Iterator[Any]
    producer_id: int | None = None
    is_transactional: bool = False
    is_control_batch: bool = False

    def validate_crc(self) -> bool:
        """The checksum was checked when the batch was unpacked."""
        return True

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        return next(self.records)


class TolerantRecords:
    """One partition's part of the answer to a fetch, in place of aiokafka's `MemoryRecords`."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    def size_in_bytes(self) -> int:
        return len(self._data)

    def has_next(self) -> bool:
        """The broker may cut the last batch short. It comes whole with the next fetch."""
        if self._position + _PREFIX.size > len(self._data):
            return False
        return self._end_of_batch() <= len(self._data)

    def next_batch(self) -> _Batch:
        end = self._end_of_batch()
        data = self._data[self._position : end]
        self._position = end
        try:
            return _unpack(data)
        except Exception as error:
            return _stand_in(data, error)

    def _end_of_batch(self) -> int:
        _, length = _PREFIX.unpack_from(self._data, self._position)
        if length <= 0:  # damaged, so the next batch cannot be found
            return len(self._data)
        return self._position + _PREFIX.size + int(length)


def _unpack(data: bytes) -> _Batch:
    batch = MemoryRecords(data).next_batch()
    if not batch.validate_crc():
        raise ValueError("its checksum is wrong")
    try:
        records = list(batch)
    except UnicodeDecodeError:  # Kafka accepts a header whose name is not UTF-8
        records = list(_records_without_headers(data))
    return _Batch(
        base_offset=records[0].offset if records else batch.base_offset,
        next_offset=batch.next_offset,
        records=iter(records),
        producer_id=batch.producer_id,
        is_transactional=batch.is_transactional,
        is_control_batch=batch.is_control_batch,
    )


def _records_without_headers(data: bytes) -> Iterator[_Record]:
    header = _Header(*_HEADER.unpack_from(data))
    decompress = _DECOMPRESSORS[header.attributes & _CODEC_BITS]
    body = bytearray(decompress(data[_HEADER.size :]))
    position = 0
    for _ in range(header.record_count):
        length, start = decode_varint_py(body, position)
        _, position = decode_varint_py(body, start + 1)  # the attributes, and the sender's time
        offset_delta, position = decode_varint_py(body, position)
        key, position = _sized_bytes(body, position)
        value, _ = _sized_bytes(body, position)
        yield _Record(
            offset=header.base_offset + offset_delta,
            key=key,
            value=value,
            timestamp=header.latest_timestamp_ms,
            timestamp_type=int(bool(header.attributes & _APPEND_TIME_BIT)),
        )
        position = start + length


def _sized_bytes(body: bytearray, position: int) -> tuple[bytes | None, int]:
    """A key or a value, and the position after it."""
    length, start = decode_varint_py(body, position)
    if length < 0:
        return None, start
    return bytes(body[start : start + length]), start + length


def _stand_in(data: bytes, error: Exception) -> _Batch:
    header = _Header(*_HEADER.unpack_from(data.ljust(_HEADER.size, b"\0")))
    # Either figure may be the damaged one, and too large a step would pass over sound messages.
    messages = max(min(header.last_offset_delta + 1, header.record_count), 1)
    last_offset = header.base_offset + messages - 1
    value = UnreadableBatch(data)
    value.reason = (
        f"batch: Kafka's batch of the offsets {header.base_offset} to {last_offset} "
        f"cannot be unpacked: {str(error) or type(error).__name__}."
    )
    return _Batch(
        base_offset=header.base_offset,
        next_offset=last_offset + 1,
        records=iter([_Record(offset=last_offset, key=None, value=value)]),
    )
