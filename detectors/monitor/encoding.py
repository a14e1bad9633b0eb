"""The versioned bytes of a stored record.

| Format | Layout |
| --- | --- |
| 1 | format, compression, MessagePack |
| 2 | format, compression, MessagePack, Adler-32 of all that, CRC-32 of all that |

The CRC notices damage, and locates a single flipped bit. The Adler sum then confirms the
correction, which the CRC cannot do for itself. A new format needs a new revision of the schema,
so that an older Rotorwatch never meets it.
"""

import zlib
from typing import TypeVar

import msgspec

from rotorwatch.models.errors import InputError

FORMAT_VERSION = 2
_WITHOUT_CHECKSUM = 1
_PLAIN, _DEFLATED = 0, 1
_HEADER_BYTES = 2
_SUM_BYTES = 4
_CRC_POLYNOMIAL = 0xEDB88320  # zlib's, with the lowest bit first
_MOST_BYTES_TRIED = 2**14  # trying each bit of so many takes several seconds

Stored = TypeVar("Stored")


class DamagedRecordError(InputError):
    """A record's bytes are not those that were written."""


def encode(record: object, compress: bool = True, effort: int = 1) -> bytes:
    packed = msgspec.msgpack.encode(record)
    if compress:
        return _with_checksums(_DEFLATED, zlib.compress(packed, effort))
    return _with_checksums(_PLAIN, packed)


def decode(data: bytes, kind: type[Stored]) -> Stored:
    """Raises DamagedRecordError unless the bytes are sound, as far as their format can show."""
    payload = _verified_payload(data)
    try:
        packed = zlib.decompress(payload) if data[1] == _DEFLATED else payload
        return msgspec.msgpack.decode(packed, type=kind)
    except (zlib.error, msgspec.DecodeError, ValueError, OverflowError, RecursionError) as error:
        raise DamagedRecordError(f"it cannot be read: {error}") from None


def verify(data: bytes, kind: type) -> None:
    """Raises as `decode` does, but takes a compressed record's checksum for proof, to save time.

    A plain record may have been given its checksum by an upgrade, after it was damaged.
    """
    _verified_payload(data)
    if data[0] == _WITHOUT_CHECKSUM or data[1] == _PLAIN:
        decode(data, kind)


def is_unprotected(data: bytes) -> bool:
    """Whether damage could go unnoticed. Compressed records have always had zlib's own sum."""
    return data[:_HEADER_BYTES] == bytes([_WITHOUT_CHECKSUM, _PLAIN])


def protected(data: bytes) -> bytes:
    """The same record with a checksum, if it has none."""
    return _with_checksums(_PLAIN, data[_HEADER_BYTES:]) if is_unprotected(data) else data


def corrected(data: bytes) -> bytes | None:
    """The record as it was written, if only one bit of it has flipped and that can be shown."""
    return _corrected_by_crc(data) or _corrected_by_trial(data)


def _corrected_by_trial(data: bytes) -> bytes | None:
    """For a compressed record of format 1, which has only zlib's sum. Each bit is tried, and the
    result is taken only if no other one passes."""
    if not _HEADER_BYTES < len(data) <= _MOST_BYTES_TRIED:
        return None
    header = bytes([_WITHOUT_CHECKSUM, _DEFLATED])
    payload = bytearray(data[_HEADER_BYTES:])
    if data[:_HEADER_BYTES] != header:
        return header + payload if _inflated(payload) is not None else None
    passing: dict[bytes, bytes] = {}
    for bit in range(8 * len(payload)):
        payload[bit // 8] ^= 1 << bit % 8
        if (content := _inflated(payload)) is not None:
            passing[content] = header + payload
        payload[bit // 8] ^= 1 << bit % 8
    return next(iter(passing.values())) if len(passing) == 1 else None


def _inflated(payload: bytearray) -> bytes | None:
    try:
        return zlib.decompress(payload)
    except zlib.error:
        return None


def _corrected_by_crc(data: bytes) -> bytes | None:
    stored_crc = int.from_bytes(data[-_SUM_BYTES:], "little")
    covered = with_crc(data[:-_SUM_BYTES], stored_crc)
    if covered is None or len(covered) <= _HEADER_BYTES or covered[0] != FORMAT_VERSION:
        return None
    rewritten = _with_checksums(covered[1], covered[_HEADER_BYTES:-_SUM_BYTES])
    return rewritten if rewritten[:-_SUM_BYTES] == covered else None


def with_crc(data: bytes, crc: int) -> bytes | None:
    """The bytes that had this CRC-32, if at most one bit has flipped, in them or in the CRC.

    A CRC is linear, so the difference between the one found and the one stored depends only on how
    far the flipped bit is from the end. This steps back through those distances.
    """
    difference = zlib.crc32(data) ^ crc
    if difference.bit_count() <= 1:
        return data
    expected = _CRC_POLYNOMIAL
    for bit in reversed(range(8 * len(data))):
        if expected == difference:
            mended = bytearray(data)
            mended[bit // 8] ^= 1 << bit % 8
            return bytes(mended)
        expected = (expected >> 1) ^ _CRC_POLYNOMIAL if expected & 1 else expected >> 1
    return None


def _with_checksums(compression: int, payload: bytes) -> bytes:
    header = bytes([FORMAT_VERSION, compression])
    adler = zlib.adler32(payload, zlib.adler32(header)).to_bytes(_SUM_BYTES, "little")
    crc = zlib.crc32(adler, zlib.crc32(payload, zlib.crc32(header)))
    return b"".join((header, payload, adler, crc.to_bytes(_SUM_BYTES, "little")))


def _verified_payload(data: bytes) -> memoryview:
    if not isinstance(data, bytes) or len(data) <= _HEADER_BYTES:
        raise DamagedRecordError("it is empty, or not a record")
    if data[0] > FORMAT_VERSION:
        raise DamagedRecordError(
            f"it claims format {data[0]}, which only a newer Rotorwatch could have written"
        )
    if data[0] < _WITHOUT_CHECKSUM or data[1] not in (_PLAIN, _DEFLATED):
        raise DamagedRecordError("its header is not a record's")
    view = memoryview(data)
    if data[0] == _WITHOUT_CHECKSUM:
        return view[_HEADER_BYTES:]
    if zlib.crc32(view[:-_SUM_BYTES]) != int.from_bytes(view[-_SUM_BYTES:], "little"):
        raise DamagedRecordError("its checksum does not match")
    return view[_HEADER_BYTES : -2 * _SUM_BYTES]
