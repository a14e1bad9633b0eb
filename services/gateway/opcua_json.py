"""OPC UA's JSON, brought into the plain shapes that other devices publish.

The encodings are those of OPC 10000-6, 5.4.2, and the messages those of OPC 10000-14, 7.2.5. A
status is a number, or an object with a Code, a Symbol or both, and is left out if it is good.
"""

import re
from typing import Any

from rotorwatch.detectors.monitor.frames import BAD, GOOD, UNCERTAIN

# By a status code's top two bits.
SEVERITIES = (GOOD, UNCERTAIN, BAD, BAD)
# Bits that are clear in every code that OPC UA defines, unlike in a device's own status word.
_UNUSED_BITS = 0x3C00_3860
_SYMBOL = re.compile(r"(?i:(good|uncertain|bad))(?![a-z])")
_FLAG_OF_SYMBOL = {"good": GOOD, "uncertain": UNCERTAIN, "bad": BAD}
# The type of a Variant that holds a status in place of its value.
_STATUS_CODE = 19
_WITHOUT_SAMPLES = {
    "ua-keepalive",
    "ua-metadata",
    "ua-status",
    "ua-application",
    "ua-endpoints",
    "ua-connection",
}
# The standard's Code and Symbol, what some libraries call them, and the words that they add.
_IN_A_STATUS = ("code", "symbol", "value", "name")
_REMARKS = ("description", "text", "message")
_STATUS_KEYS = ("status", "statuscode")
_BESIDE_A_VALUE = {
    *_STATUS_KEYS,
    "sourcetimestamp",
    "sourcepicoseconds",
    "servertimestamp",
    "serverpicoseconds",
    "uatype",
    "dimensions",
}
_MESSAGE_HEADER = {
    "messageid",
    "messagetype",
    "publisherid",
    "writergroupname",
    "datasetclassid",
    "datasetwriterid",
    "datasetwritername",
    "sequencenumber",
    "metadataversion",
    "minorversion",
}

Keys = dict[str, str]  # an object's keys, by their plain spelling


def flag_of_status(status: Any, strictly: bool = False) -> int | None:
    """None if it is no OPC UA status. `strictly` is for where it may as well be something else."""
    if isinstance(status, dict):
        parts = {key.casefold(): value for key, value in status.items()}
        if parts.keys() - {*_IN_A_STATUS, *_REMARKS}:
            return None
        flags = [flag_of_status(parts[key], strictly) for key in _IN_A_STATUS if key in parts]
        return max((flag for flag in flags if flag is not None), default=None if parts else GOOD)
    if isinstance(status, str) and (symbol := _SYMBOL.match(status.strip())):
        prose = " " in status.strip()  # such as a turbine's "Bad weather stop"
        return None if strictly and prose else _FLAG_OF_SYMBOL[symbol[1].casefold()]
    code = _code(status)
    if code is None or (strictly and (code & _UNUSED_BITS or 0 < code < 2**16)):
        return None
    return SEVERITIES[code >> 30]


def flag_of_message(status: Any) -> int | None:
    """The binary form of a message has only its code's upper half, and some write that in JSON."""
    code = _code(status)
    if code is None:
        return flag_of_status(status, strictly=isinstance(status, str))
    return flag_of_status(code << 16 if code < 2**16 else code)


def has_no_samples(node: dict[str, Any], keys: Keys) -> bool:
    """Whether it is a sign of life, or tells of the publisher."""
    kind = node.get(keys.get("messagetype", ""))
    if isinstance(kind, str) and kind in _WITHOUT_SAMPLES:
        return True
    return "datasetwriterid" in keys and keys.keys() <= {*_MESSAGE_HEADER, "timestamp", "status"}


def without_header(node: dict[str, Any], keys: Keys) -> dict[str, Any] | None:
    """None if it is no message with a header."""
    header = {keys[name] for name in keys.keys() & _MESSAGE_HEADER}
    if not header or keys.keys().isdisjoint(("messages", "payload")):
        return None
    return {key: value for key, value in node.items() if key not in header}


def unwrapped(node: dict[str, Any], keys: Keys) -> dict[str, Any] | None:
    """A field's Variant or DataValue one level plainer, or None if there is nothing to unwrap."""
    kind = _code(node.get(keys.get("uatype") or keys.get("type", "")))
    body_key = keys.get("value" if "uatype" in keys else "body")
    if kind is not None and body_key and ("body" in keys or kind == _STATUS_CODE):
        rest = {key: value for key, value in node.items() if key != body_key}
        rest.pop(keys.get("uatype") or keys["type"])
        if kind == _STATUS_CODE:
            return rest | {"status": node[body_key], "value": None}
        return rest | {"value": node[body_key]}
    if keys and keys.keys() <= {"code", "symbol"} and flag_of_status(node, strictly=True):
        return {"status": node, "value": None}  # it stands in place of a bad value
    if keys and keys.keys() <= _BESIDE_A_VALUE and _lacks_its_value(node, keys):
        return node | {"value": None}
    return None


def is_wrapped(value: Any) -> bool:
    """Whether what stands under the key Value is itself a Variant, a DataValue or a status."""
    if not isinstance(value, dict):
        return False
    names = {key.casefold() for key in value}
    return bool(names) and names <= {*_BESIDE_A_VALUE, "value", "type", "body", "code", "symbol"}


def former_names(name: str) -> list[str]:
    """A field's names with the wrappers in them, by which farm.toml may know it."""
    inner = [name + end for end in ("", ".Body", ".Value", ".Value.Body")]
    return [*inner[1:], *(f"Messages.{one}" for one in inner)]


def _lacks_its_value(node: dict[str, Any], keys: Keys) -> bool:
    statuses = (node[keys[name]] for name in _STATUS_KEYS if name in keys)
    return "sourcetimestamp" in keys or any(flag_of_status(one, strictly=True) for one in statuses)


def _code(status: Any) -> int | None:
    """As 32 bits, from a number that may be signed, or from its decimal or hexadecimal digits."""
    if isinstance(status, str):
        try:
            status = int(status, 0)
        except ValueError:
            return None
    if isinstance(status, float) and status.is_integer():
        status = int(status)
    if isinstance(status, bool) or not isinstance(status, int) or not -(2**31) <= status < 2**32:
        return None
    return status % 2**32
