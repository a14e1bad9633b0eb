"""Sparkplug B: its metrics once something has turned them into JSON, and knowing its binary form.

The binary form is not read. Its metrics are mostly named only in a birth message, and a reader
that has missed one must publish a command to the device, which the gateway never does.
"""

import re
from typing import Any

from rotorwatch.models.errors import InputError

UNSUPPORTED = (
    "Sparkplug B's binary form (Protocol Buffers) is not supported. Have the broker or the edge "
    "node publish it as JSON, with each metric's name, and subscribe to that. Or read the same "
    "tags over OPC UA."
)
NAMESPACE = "spBv1.0/"
GOOD_QUALITY = 192  # the others are 0, bad, and 500, stale
# A payload opens with its time in milliseconds, which takes six bytes, and then a metric or `seq`.
_BINARY = re.compile(rb"\x08[\x80-\xff]{5}[\x01-\x7f][\x12\x18]")
_TYPED_VALUES = ("doublevalue", "floatvalue", "intvalue", "longvalue")
# The bits of the signed types, by their number or name. They travel as unsigned numbers.
_SIGNED_BITS = {"1": 8, "2": 16, "3": 32, "4": 64, "int8": 8, "int16": 16, "int32": 32, "int64": 64}

Keys = dict[str, str]  # an object's keys, by their plain spelling


def is_binary(topic: str, payload: bytes) -> bool:
    """For a payload that is not JSON. A host's STATE is a plain word in older versions."""
    if topic.startswith(NAMESPACE):
        return not topic.startswith(f"{NAMESPACE}STATE/")
    return bool(_BINARY.match(payload))


def plain_metric(node: dict[str, Any], keys: Keys) -> dict[str, Any] | None:
    """The metric with its number under `value`, or None if there is nothing to change."""
    typed = next((keys[name] for name in _TYPED_VALUES if name in keys), None)
    null = node.get(keys.get("isnull", "")) is True
    named = any(node.get(keys.get(name, "")) for name in ("name", "tag", "id"))
    aliased = str(node.get(keys.get("alias", ""))).isdecimal()
    if aliased and not named and (typed or "value" in keys):
        raise InputError(
            "A Sparkplug metric has an alias and no name. Turn aliases off in the edge node, or "
            "have whatever makes the JSON put the names in."
        )
    if not (null or (typed and "name" in keys and "value" not in keys)):
        return None
    value = None if null else node[typed or ""]
    bits = _SIGNED_BITS.get(str(node.get(keys.get("datatype", ""))).casefold())
    if bits and str(value).isdecimal():
        value = (int(str(value)) + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    dropped = {keys.get(name) for name in (*_TYPED_VALUES, "isnull", "value")}
    return {key: one for key, one in node.items() if key not in dropped} | {"value": value}


def quality_of(properties: Any) -> Any:
    """A metric's Quality property as it was written, or None. Decoders write a set of properties
    as an object, as a list of named entries, or as two lists of keys and values."""
    if isinstance(properties, list):
        entries = (entry for entry in properties if isinstance(entry, dict))
        pairs = [(entry.get("name", entry.get("key")), entry) for entry in entries]
    elif not isinstance(properties, dict):
        return None
    elif all(isinstance(properties.get(part), list) for part in ("keys", "values")):
        pairs = list(zip(properties["keys"], properties["values"], strict=False))
    else:
        pairs = list(properties.items())
    for name, entry in pairs:
        if str(name).casefold() == "quality":
            return _property_value(entry)
    return None


def _property_value(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    # Protocol Buffers' printers may leave out a zero, which here means bad.
    return next((value for key, value in entry.items() if key.casefold().endswith("value")), 0)
