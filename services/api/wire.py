"""Frames as they travel: JSON, and a compact binary form."""

import re
from collections.abc import Callable
from datetime import datetime
from itertools import count
from typing import Annotated, Any, Generic, Literal, TypeVar

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame, to_datetime, to_ns
from rotorwatch.detectors.monitor.records import is_record
from rotorwatch.models.arrays import Floats
from rotorwatch.models.errors import InputError

JSON_TYPE, BINARY_TYPE = "application/json", "application/msgpack"

# More than any mistaken time zone. One frame from a wild clock would stretch the monitored period,
# and with it the damage charged for gaps, for good.
FURTHEST_AHEAD_NS = 86400 * SECOND_NS
# A few bytes can stand for a large object, so each count is checked before its things are built.
MOST_FRAMES, MOST_CHANNELS, MOST_VALUES, LONGEST_LABEL = 200_000, 10_000, 10_000_000, 500
# Each ten-minute window that a frame touches is summarised while its turbine is locked.
LONGEST_SPAN_DAYS, MOST_RECORDS = 31, 600_000
_HARMLESS_BYTES = 2**20  # whatever so few hold, it fits in memory
_COMPRESSED = (b"\x1f\x8b", b"\x78\x01", b"\x78\x9c", b"\x78\xda", b"\x28\xb5\x2f\xfd", b"PK\3\4")
_FAULTS = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)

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


class _Object(msgspec.Struct, gc=False):
    """Any object, with its content skipped."""


class _Label:
    """A key that is counted and not kept."""


class _Labels(msgspec.Struct):
    channels: dict[_Label, msgspec.Raw] = {}
    quality: dict[_Label, msgspec.Raw] = {}


_RawFrame = WireFrame[msgspec.Raw, msgspec.Raw]
# By whether the form is binary.
_SAMPLES = {False: list[float | None], True: bytes | list[float | None]}
_FLAGS = {False: FlagList, True: bytes | FlagList}


def is_compressed(body: bytes) -> bool:
    """By gzip, deflate, zstd or zip. Nothing that arrives is unpacked."""
    return body.startswith(_COMPRESSED)


def is_binary(body: bytes) -> bool:
    """By its first byte: MessagePack's maps and arrays start with none that text can."""
    return bool(body) and (0x80 <= body[0] <= 0x9F or 0xDC <= body[0] <= 0xDF)


def check_not_ahead(frame: Frame, now_ns: int) -> Frame:
    if frame.end_ns - SECOND_NS / frame.rate_hz > now_ns + FURTHEST_AHEAD_NS:
        raise InputError(
            f"start: the samples run to {to_datetime(frame.end_ns):%F %T} UTC, more than a day "
            "from now. Check the sender's clock, and rate_hz."
        )
    return frame


def split_body(body: bytes, binary: bool) -> tuple[list[bytes], bool]:
    """The frames in a body, each still encoded, and whether they came as a list."""
    if is_compressed(body):
        raise InputError("body: it is compressed. Send it unpacked, as JSON or MessagePack.")
    if binary:
        listed = bool(body) and (body[0] >> 4 == 0x9 or body[0] in (0xDC, 0xDD))
    else:
        body = body.removeprefix(b"\xef\xbb\xbf")
        listed = body.lstrip()[:1] == b"["
    if not listed:
        return [body], False
    codec = msgspec.msgpack if binary else msgspec.json
    too_many = InputError(f"body: over {MOST_FRAMES:,} frames. Send fewer at a time.")
    try:
        if _plainly_too_many(body, binary):
            raise too_many
        frames = codec.decode(body, type=list[msgspec.Raw])
    except _FAULTS as error:
        raise _refusal(error, body) from None
    if len(frames) > MOST_FRAMES:
        raise too_many
    return list(map(bytes, frames)), True


def _plainly_too_many(body: bytes, binary: bool) -> bool:
    if binary:
        return _length(body, binary) > MOST_FRAMES
    if len(body) <= _HARMLESS_BYTES:
        return False
    if body.count(b"{") > 3 * MOST_FRAMES:  # a frame has three objects at most
        return True
    return len(msgspec.json.decode(body, type=list[_Object])) > MOST_FRAMES


def decode_frame(data: bytes, binary: bool = False) -> Frame:
    """Raises an InputError whose message starts with the field at fault."""
    codec = msgspec.msgpack if binary else msgspec.json
    try:
        if len(data) > _HARMLESS_BYTES:
            codec.decode(data, type=_Labels, dec_hook=_label_counter())
        wire = codec.decode(data, type=_RawFrame)
    except _TooManyLabelsError:
        raise _too_many_channels() from None
    except _FAULTS as error:
        raise _refusal(error, data) from None
    _check_size("channels", wire.channels, binary)
    _check_size("quality", wire.quality, binary)
    channels = {label: _values(label, raw, binary) for label, raw in wire.channels.items()}
    quality = {
        label: bytes(_decoded(f"quality.{label}", raw, _FLAGS[binary], binary))
        for label, raw in wire.quality.items()
    }
    return _check_span(Frame(wire.turbine, to_ns(wire.start), wire.rate_hz, channels, quality))


class _TooManyLabelsError(Exception):
    """Not a ValueError, which the decoder would reword."""


def _label_counter() -> Callable[[type, Any], _Label]:
    seen = count(1)

    def counted(_: type, __: Any) -> _Label:
        if next(seen) > 2 * MOST_CHANNELS:  # each may have its quality
            raise _TooManyLabelsError
        return _Label()

    return counted


def _too_many_channels() -> InputError:
    return InputError(f"channels: over {MOST_CHANNELS:,}. Send them in several frames.")


def _length(data: bytes | msgspec.Raw, binary: bool) -> int:
    """The entries of a list that is still encoded. In MessagePack, 0 for anything else."""
    if not binary:
        return bytes(data).count(b",") + 1
    head = bytes(memoryview(data)[:5])
    width = {0xDC: 2, 0xDD: 4}.get(head[0], 0)
    return head[0] & 0xF if head[0] >> 4 == 0x9 else int.from_bytes(head[1 : 1 + width])


def _check_size(field: str, lists: dict[str, msgspec.Raw], binary: bool) -> None:
    if len(lists) > MOST_CHANNELS:
        raise _too_many_channels()
    if len(longest := max(lists, key=len, default="")) > LONGEST_LABEL:
        raise InputError(f"{field}.{longest[:40]}…: a name has at most {LONGEST_LABEL} characters.")
    if (
        sum(map(len, lists.values())) > MOST_VALUES  # each takes a byte at least
        and sum(_length(raw, binary) for raw in lists.values()) > MOST_VALUES
    ):
        raise InputError(f"{field}: over {MOST_VALUES:,} values. Send shorter frames.")


def _check_span(frame: Frame) -> Frame:
    if is_record(frame.rate_hz):
        if frame.samples > MOST_RECORDS:
            raise InputError(f"channels: over {MOST_RECORDS:,} slow samples. Send shorter frames.")
    elif (days := frame.samples / frame.rate_hz / 86400) > LONGEST_SPAN_DAYS:
        raise InputError(
            f"rate_hz: at {frame.rate_hz:g} Hz the samples span {days:,.1f} days, and a frame at "
            f"most {LONGEST_SPAN_DAYS}. Check the rate, or send shorter frames."
        )
    return frame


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


def _decoded(field: str, raw: msgspec.Raw, kind: Any, binary: bool) -> Any:
    try:
        return (msgspec.msgpack if binary else msgspec.json).decode(raw, type=kind)
    except _FAULTS as error:
        raise _refusal(error, b"", field) from None


def _values(label: str, raw: msgspec.Raw, binary: bool) -> Floats:
    values = _decoded(f"channels.{label}", raw, _SAMPLES[binary], binary)
    if isinstance(values, list):
        return np.array(values, dtype=np.float64)
    if len(values) % 8:
        raise InputError(f"channels.{label}: {len(values)} bytes are no whole number of float64.")
    return np.frombuffer(values, "<f8")


def _refusal(error: Exception, data: bytes, within: str = "") -> InputError:
    text, _, path = str(error).partition(" - at `$")
    field = (within + path.rstrip("`")).lstrip(".")
    if isinstance(error, RecursionError):
        text = "lists or objects are nested far too deep. A frame has three levels"
    elif named := re.search(r"(missing required|unknown) field `(.*)`", text, re.DOTALL):
        field = named[2][:80]
        text = "is missing" if named[1] != "unknown" else "is not a field of a frame"
    elif field == "start":
        text = "must be a time with its zone, such as 2026-03-01T00:00:00Z"
    elif not isinstance(error, msgspec.ValidationError) and (literal := _NOT_JSON.search(data)):
        field = f"channels.{literal[1].decode(errors='replace')}"
        text = f"{literal[2].decode()} is not JSON; send null for a missing sample"
    return InputError(f"{field or 'body'}: {text}.")
