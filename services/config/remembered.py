"""Keeping the settings that a store has, where farm.toml now says nothing of them.

A turbine's age or its prior damage decides most of its life used. A line that is deleted, or a
second farm.toml that only maps a logger's columns, must not take them away.
"""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from rotorwatch.models.errors import InputError
from rotorwatch.models.loads.site import UNKNOWN_SITE
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.models.signals.units import split_unit
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.documents import validated

Key = tuple[str, ...]

_NOT_REMEMBERED = ("type", "references", "origin", "forget")
# Tables whose keys stand each on its own. An entry of any other table, such as one channel with its
# column and its gain, is kept or replaced whole.
_BY_KEY = ("site", "uncertainty", "advice", "alerts")
_AGE = {("commissioned",), ("years_in_service",)}
_WIND = ("site", "mean_wind_ms")
_WIND_UNCERTAINTY = ("site", "mean_wind_uncertainty")


def with_remembered(given: Turbine, stored: Turbine, where: str, keep_type: bool) -> Turbine:
    """The given settings, and those of the stored that they neither state nor `forget`."""
    stated = set(_stated(given))
    kept = [
        key
        for key in _unusual(stored)
        if key not in stated
        and not _forgotten(key, given)
        and not _displaced(key, given, stored, stated)
    ]
    if keep_type and given.type.name != stored.type.name and not _forgotten(("type",), given):
        kept.insert(0, ("type",))
    if not kept:
        return given

    document = given.model_dump()
    remembered = stored.model_dump()
    for *tables, name in kept:
        _table(document, tables)[name] = _table(remembered, tables)[name]
    if ("ignored_columns",) in kept:
        mapped = _columns(given)
        ignored = stored.ignored_columns
        document["ignored_columns"] = [c for c in ignored if _folded(c) not in mapped]
    names = [".".join(key) for key in kept if key != _WIND_UNCERTAINTY or _WIND not in kept]
    document["origin"]["kept"] = names
    try:
        return validated(Turbine, document, where)
    except InputError as error:
        raise InputError(
            f"{error} The store keeps {', '.join(names)} from before: state what no longer "
            "holds anew, or list it in forget."
        ) from None


def _unusual(turbine: Turbine) -> Iterator[Key]:
    """The settings that differ from a new turbine's."""
    for name, field in Turbine.model_fields.items():
        if name not in _NOT_REMEMBERED:
            usual = field.get_default(call_default_factory=True)
            yield from _differences((name,), getattr(turbine, name), usual)


def _differences(key: Key, value: Any, usual: Any) -> Iterator[Key]:
    if key[0] in _BY_KEY and isinstance(value, BaseModel) and type(value) is type(usual):
        for name in type(value).model_fields:
            yield from _differences((*key, name), getattr(value, name), getattr(usual, name))
    elif len(key) == 1 and isinstance(value, dict):
        yield from ((*key, name) for name in value)
    elif value != usual:
        yield key


def _stated(model: BaseModel, above: Key = ()) -> Iterator[Key]:
    """The settings that were written down, even if with their usual value."""
    for name in model.model_fields_set:
        key = (*above, name)
        value = getattr(model, name)
        # A site fills this one in by itself.
        if key == _WIND_UNCERTAINTY and value == UNKNOWN_SITE.mean_wind_uncertainty:
            yield from [key] if _WIND[-1] in model.model_fields_set else []
            continue
        yield key
        if key[0] in _BY_KEY and isinstance(value, BaseModel):
            yield from _stated(value, key)
        elif not above and isinstance(value, dict):
            yield from ((name, entry) for entry in value)


def _forgotten(key: Key, given: Turbine) -> bool:
    if key == _WIND_UNCERTAINTY and _forgotten(_WIND, given):
        return True
    name = ".".join(key)
    return any(name == listed or name.startswith(f"{listed}.") for listed in given.forget)


def _displaced(key: Key, given: Turbine, stored: Turbine, stated: set[Key]) -> bool:
    """Whether the same thing is now said in another way."""
    if key in _AGE:
        return not _AGE.isdisjoint(stated)
    if key[0] == "channels" and (column := stored.channels[key[1]].column):
        ringed = any(key[1] in ring.moments for ring in given.gauges.values())
        return ringed or fold_name(column) in _columns(given)
    return False


def _columns(turbine: Turbine) -> set[str]:
    return {fold_name(channel.column) for channel in turbine.channels.values() if channel.column}


def _folded(label: str) -> str:
    return fold_name(split_unit(label)[0])


def _table(document: dict[str, Any], names: list[str]) -> dict[str, Any]:
    for name in names:
        document = document[name]
    return document
