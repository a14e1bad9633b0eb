"""The versioned bytes of a stored record."""

import zlib
from typing import TypeVar

import msgspec

from rotorwatch.models.errors import InputError

FORMAT_VERSION = 1
_PLAIN, _DEFLATED = 0, 1

Stored = TypeVar("Stored")


def encode(record: object, compress: bool = True, effort: int = 1) -> bytes:
    """A byte for the format's version, a byte for the compression, and MessagePack."""
    packed = msgspec.msgpack.encode(record)
    if compress:
        return bytes([FORMAT_VERSION, _DEFLATED]) + zlib.compress(packed, effort)
    return bytes([FORMAT_VERSION, _PLAIN]) + packed


def decode(data: bytes, kind: type[Stored]) -> Stored:
    if data and data[0] > FORMAT_VERSION:
        raise InputError(
            f"The store holds a record in format {data[0]}, from a newer Rotorwatch; this one "
            f"reads up to format {FORMAT_VERSION}. Upgrade Rotorwatch."
        )
    try:
        packed = memoryview(data)[2:]
        return msgspec.msgpack.decode(zlib.decompress(packed) if data[1] else packed, type=kind)
    except (IndexError, zlib.error, msgspec.DecodeError) as error:
        raise InputError(f"The store holds a damaged record ({error}). Restore a backup.") from None
