"""Frames as they travel: JSON, and a compact binary form."""

import re
from datetime import datetime
from typing import Annotated, Generic, Literal, TypeVar

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, to_datetime, to_ns
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError

JSON_TYPE, BINARY_TYPE = "application/json", "application/msgpack"

# More than any mistaken time zone. One frame from a wild clock would stretch the monitored period,
# and with it the damage charged for gaps, for good.
_FURTHEST_AHEAD_NS = 86400 * SECOND_NS

# Python's json module writes these for a float that is not finite.
_NOT_JSON = re.compile(rb'"([^"]{1,80})"\s*:\s*\[[^\]\["]*?(NaN|Infinity)')

Values = TypeVar("Values")
Flags = TypeVar("Flags")
FlagList = list[Annotated[int, msgspec.Meta(ge=0, le=2)]]


class WireFrame(msgspec.Struct, Generic[Values, Flags], forbid_unknown_fields=True):
    turbine: str
    start: Annotated[datetime, msgspec.Meta(tz=True)]
    rate_hz: float
    channels: dict[str, Values]
    quality: dict[str, Flags] = {}
    version: Literal[1] = 1


class JsonFrame(WireFrame[list[float | None], FlagList]):
    """A run of evenly spaced samples on some channels of one turbine. A missing sample is null."""


_TextFrame, _BinaryFrame = (
    WireFrame[msgspec.Raw, FlagList],
    WireFrame[msgspec.Raw, bytes | FlagList],
)


def is_binary(body: bytes) -> bool:
    """By its first byte: MessagePack's maps and arrays start with none that text can."""
    return bool(body) and (0x80 <= body[0] <= 0x9F or 0xDC <= body[0] <= 0xDF)


def check_not_ahead(frame: Frame, now_ns: int) -> Frame:
    if frame.end_ns - SECOND_NS / frame.rate_hz > now_ns + _FURTHEST_AHEAD_NS:
        raise InputError(
            f"start: the samples run to {to_datetime(frame.end_ns):%F %T} UTC, more than a day "
            "from now. Check the sender's clock, and rate_hz."
        )
    return frame


def split_body(body: bytes, binary: bool) -> tuple[list[bytes], bool]:
    """The frames in a body, each still encoded, and whether they came as a list."""
    if binary:
        listed = bool(body) and (body[0] >> 4 == 0x9 or body[0] in (0xDC, 0xDD))
    else:
        body = body.removeprefix(b"\xef\xbb\xbf")
        listed = body.lstrip()[:1] == b"["
    if not listed:
        return [body], False
    codec = msgspec.msgpack if binary else msgspec.json
    try:
        return [bytes(raw) for raw in codec.decode(body, type=list[msgspec.Raw])], True
    except (msgspec.DecodeError, RecursionError) as error:
        raise _refusal(error, body) from None


def decode_frame(data: bytes, binary: bool = False) -> Frame:
    """Raises an InputError whose message starts with the field at fault."""
    codec = msgspec.msgpack if binary else msgspec.json
    try:
        wire = codec.decode(data, type=_BinaryFrame if binary else _TextFrame)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise _refusal(error, data) from None
    channels = {label: _values(label, raw, binary) for label, raw in wire.channels.items()}
    quality = {label: bytes(flags) for label, flags in wire.quality.items()}
    return Frame(wire.turbine, to_ns(wire.start), wire.rate_hz, channels, quality)


def encode_frame(frame: Frame) -> bytes:
    """The binary form: the JSON's fields in MessagePack, with samples as little-endian float64."""
    channels = {label: values.astype("<f8").tobytes() for label, values in frame.channels.items()}
    start, quality = to_datetime(frame.start_ns), dict(frame.quality)
    return msgspec.msgpack.encode(WireFrame(frame.turbine, start, frame.rate_hz, channels, quality))


def pieces(frame: Frame, most_bytes: int) -> list[Frame]:
    """A frame cut in time, so that no piece's binary form is larger than a limit."""
    fixed = 400 + sum(2 * len(label.encode()) + 20 for label in frame.channels)
    samples = max((most_bytes - fixed) // (8 * len(frame.channels) + len(frame.quality)), 1)
    if frame.samples <= samples:
        return [frame]
    return [frame.cut(first, first + samples) for first in range(0, frame.samples, samples)]


def _values(label: str, raw: msgspec.Raw, binary: bool) -> Floats:
    values: bytes | list[float | None]
    try:
        if binary:
            values = msgspec.msgpack.decode(raw, type=bytes | list[float | None])
        else:
            values = msgspec.json.decode(raw, type=list[float | None])
    except (msgspec.DecodeError, RecursionError) as error:
        raise _refusal(error, b"", f"channels.{label}") from None
    if isinstance(values, list):
        return np.array(values, dtype=np.float64)
    if len(values) % 8:
        raise InputError(f"channels.{label}: {len(values)} bytes are no whole number of float64.")
    return np.frombuffer(values, "<f8")


def _refusal(error: Exception, data: bytes, within: str = "") -> InputError:
    text, _, path = str(error).partition(" - at `$")
    field = (within + path.rstrip("`")).lstrip(".")
    if named := re.search(r"(missing required|unknown) field `(.*)`", text):
        field = named[2]
        text = "is missing" if named[1] != "unknown" else "is not a field of a frame"
    elif field == "start":
        text = "must be a time with its zone, such as 2026-03-01T00:00:00Z"
    elif not isinstance(error, msgspec.ValidationError) and (literal := _NOT_JSON.search(data)):
        field = f"channels.{literal[1].decode(errors='replace')}"
        text = f"{literal[2].decode()} is not JSON; send null for a missing sample"
    return InputError(f"{field or 'body'}: {text}.")
