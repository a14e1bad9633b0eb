"""The JSON that devices publish, as stamped values."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from rotorwatch.detectors.monitor.frames import BAD, DATED_FROM_NS, GOOD, UNCERTAIN, to_ns
from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.services.api.wire import is_compressed
from rotorwatch.services.gateway import opcua_json, sparkplug
from rotorwatch.services.gateway.settings import MqttSettings
from rotorwatch.services.readers.text import decode_text

# Keys, in any letter case and with any separator. Of several of a kind, the first listed wins.
_TIME = ("sourcetimestamp", "timestamp", "time", "ts", "datetime", "start", "t", "servertimestamp")
_QUALITY = ("quality", "statuscode")
_VALUE = ("value", "values", "samples")
_NAME = ("tag", "name", "id", "displayname")
_RATE, _TURBINE, _UNIT = ("ratehz",), ("turbine", "turbineid"), ("unit", "units")
_WRAPPERS = ("values", "channels", "data", "metrics", "tags", "payload", "fields", "messages")
_WORDS = {
    GOOD: ("good", "ok", "true", "valid"),
    UNCERTAIN: ("uncertain", "questionable"),
    BAD: ("bad", "false", "invalid", "error", "fail", "stale"),
}
_CLASSIC_GOOD = 192  # of OPC DA. Other numbers mean good in one system and bad in the next.
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x19]")
_DEEPEST = 12
_TOO_DEEP = f"The message is nested more than {_DEEPEST} deep."


@dataclass(frozen=True)
class Field:
    """A value or an array, with what the objects round it say of it, all still as written.

    Only `status` is a flag already: the worst of the OPC UA statuses round it.
    """

    name: str
    value: Any = None
    turbine: Any = None
    time: Any = None
    quality: Any = None
    rate_hz: Any = None
    unit: Any = None
    quality_is_status_code: bool = False
    status: int = GOOD
    sparkplug_quality: Any = None


def parse(payload: bytes) -> Any:
    if is_compressed(payload):
        raise InputError("The message is compressed. Send it unpacked.")
    try:
        return json.loads(decode_text(payload))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        advice = ""
        if isinstance(error, InputError) or _CONTROL_BYTE.search(payload):
            advice = " It looks binary, as OPC UA's UADP is. Have it published as JSON."
        cause = "it is not text" if isinstance(error, InputError) else error
        raise InputError(f"The message is not JSON: {cause}.{advice}") from None


def fields_of(node: Any, outer: Field, time_key: str | None, depth: int = 0) -> Iterator[Field]:
    """Nested objects give names with dots, such as WTUR.W."""
    if depth > _DEEPEST:
        raise InputError(_TOO_DEEP)
    if not _nested(node):
        yield replace(outer, value=node)
        return
    if isinstance(node, list):
        for entry in node:
            yield from fields_of(entry, outer, time_key, depth + 1)
        return
    keys = {_plain(key): key for key in node}
    if opcua_json.has_no_samples(node, keys):
        return
    if (plainer := _plainer(node, keys, bool(outer.name))) is not None:
        yield from fields_of(plainer, outer, time_key, depth)
        return
    rest = dict(node)
    properties = node.get(keys.get("properties")) if "value" in keys else None

    def take(names: tuple[str, ...], otherwise: Any, nested: bool = False) -> Any:
        for key in (keys[name] for name in names if name in keys):
            if key in rest and (nested or not _nested(rest[key])):
                return rest.pop(key)
        return otherwise

    # Beside other measurements, Q and V are a reactive power and a voltage.
    short = node.get(keys.get("q"))
    worded = isinstance(short, bool) or (isinstance(short, str) and short[:1].isalpha())
    qualities = (*_QUALITY, "q") if worded or isinstance(node.get("q"), int) else _QUALITY
    own = Field(
        outer.name,
        turbine=take(_TURBINE, outer.turbine),
        time=take((_plain(time_key),) if time_key else _TIME, outer.time),
        quality=take(qualities, outer.quality, nested=True),
        quality_is_status_code="quality" not in keys
        and ("statuscode" in keys or outer.quality_is_status_code),
        rate_hz=take(_RATE, outer.rate_hz),
        status=max(outer.status, _status_of(node, keys)),
        sparkplug_quality=sparkplug.quality_of(properties),
    )
    siblings = dict(rest)
    name, unit, quality = take(_NAME, None), take(_UNIT, None), take(("q",), own.quality)
    name = name if isinstance(name, str) and not outer.name else outer.name
    alone = all(isinstance(other, str) for key, other in rest.items() if key != keys.get("v"))
    if name and (value := take((*_VALUE, "v") if alone else _VALUE, rest)) is not rest:
        yield replace(own, name=name, value=value, unit=unit, quality=quality)
        return
    if name and opcua_json.is_wrapped(wrapped := node.get(keys.get("value"))):
        yield from fields_of(wrapped, replace(own, name=name, unit=unit), time_key, depth + 1)
        return
    for key, child in siblings.items():
        if key == keys.get("status") and "payload" in keys and own.status != GOOD:
            continue  # it has been used, and is no field of its own
        wrapper = _plain(key) in _WRAPPERS and _nested(child)
        name = own.name if wrapper else f"{own.name}.{key}" if own.name else key
        yield from fields_of(child, replace(own, name=name), time_key, depth + 1)


def _plainer(node: dict[str, Any], keys: dict[str, str], named: bool) -> dict[str, Any] | None:
    """The object without one layer of OPC UA's or Sparkplug's own, or None if it has none."""
    if (body := opcua_json.without_header(node, keys)) is not None:
        return body
    if not named:
        return sparkplug.plain_metric(node, keys)
    return opcua_json.unwrapped(node, keys)


def _status_of(node: dict[str, Any], keys: dict[str, str]) -> int:
    """What an object's Status says of the values in it.

    Beside other measurements it may be the turbine's own, so there it must be in OPC UA's form.
    """
    status = node.get(keys.get("status", ""))
    if status is None:
        return GOOD
    if "payload" in keys:
        return opcua_json.flag_of_message(status) or GOOD
    if "value" not in keys:
        return opcua_json.flag_of_status(status, strictly=True) or GOOD
    return opcua_json.flag_of_status(status) or _flag_of_word(str(status).casefold()) or GOOD


def time_of(field: Field, settings: MqttSettings) -> int:
    """From ISO 8601, or from seconds, milli-, micro- or nanoseconds since 1970."""
    given = field.time
    if given is None:
        raise InputError(
            f"{field.name} has no time. Name its key in time_key, or give stamp_on_arrival = true."
        )
    try:
        number = given if isinstance(given, int) else float(given)
        if math.isfinite(number):
            scale = next((s for s in (1, 10**3, 10**6) if number * s >= DATED_FROM_NS), 10**9)
            whole = int(number)
            return whole * scale + round((number - whole) * scale)
    except (TypeError, ValueError, OverflowError):
        pass  # it may be a date
    try:
        moment = datetime.fromisoformat(given.strip().upper())
    except (AttributeError, ValueError):
        raise InputError(
            f"{given!r:.60} is not a time such as 2026-03-01T00:00:00Z or 1772323200."
        ) from None
    if moment.tzinfo is None:
        if settings.timezone is None:
            raise InputError(f'"{given}" has no zone. Give timezone, as "UTC" or "Europe/Berlin".')
        moment = moment.replace(tzinfo=ZoneInfo(settings.timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f'The clocks change at "{given}". Have the device send UTC.')
    return to_ns(moment.astimezone(UTC) if 1 < moment.year < 9999 else moment)


def flag_of(field: Field, settings: MqttSettings) -> int:
    """The worst of what the field's quality, its status and its Sparkplug properties say."""
    flags = [field.status, _flag_of_quality(field, settings)]
    if field.sparkplug_quality is not None:
        good = (sparkplug.GOOD_QUALITY, *_WORDS[GOOD], *settings.good_quality)
        flags.append(GOOD if _is_among(field.sparkplug_quality, good) else BAD)
    return max(flags)


def _flag_of_quality(field: Field, settings: MqttSettings) -> int:
    given = field.quality
    if isinstance(given, dict) and not settings.good_quality:
        status = opcua_json.flag_of_status(given, strictly=True)
        if status is not None:
            return status
    if isinstance(given, dict):  # by tag, or an OPC UA status
        parts = {fold_name(key): value for key, value in given.items()}
        given = next(
            (parts[k] for k in (fold_name(field.name), "symbol", "code") if k in parts), None
        )
    if given is None:
        return GOOD
    if isinstance(given, list | dict):
        raise InputError(f"{field.name} has several qualities. Give one, or send a frame.")
    if settings.good_quality:
        return GOOD if _is_among(given, settings.good_quality) else BAD
    text = _spelling(given)
    if (flag := _flag_of_word(text)) is not None:
        return flag
    if text == str(_CLASSIC_GOOD):
        return GOOD
    # Under another key, 0 is as often bad as good.
    status = opcua_json.flag_of_status(given, strictly=True)
    if status or (status is not None and field.quality_is_status_code):
        return status
    raise InputError(
        f'{field.name} has the quality "{text:.20}", which may mean anything. List the codes that '
        "mean good in good_quality."
    )


def _flag_of_word(text: str) -> int | None:
    return next((flag for flag, words in _WORDS.items() if text.startswith(words)), None)


def _is_among(quality: Any, codes: tuple[int | str, ...]) -> bool:
    return _spelling(quality) in (str(code).casefold() for code in codes)


def _spelling(quality: Any) -> str:
    return str(quality).strip().casefold().removesuffix(".0")


@lru_cache(maxsize=4096)
def _plain(key: str) -> str:
    return fold_name(key).replace("_", "").lstrip("@")


def _nested(node: Any) -> bool:
    return isinstance(node, dict) or (
        isinstance(node, list) and any(isinstance(entry, dict) for entry in node)
    )
