"""Keeping the settings that a store has, where farm.toml now says nothing of them.

A turbine's age or its prior damage decides most of its life used. A line that is deleted, or a
second farm.toml that only maps a logger's columns, must not take them away.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from rotorwatch.models.errors import InputError
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.models.signals.units import split_unit
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.documents import validated

Key = tuple[str, ...]
"""The way to one setting, such as ("site", "mean_wind_ms")."""

_NOT_REMEMBERED = ("type", "references", "origin", "forget")
# How many names make up a setting in each table. What lies deeper, such as a hot spot's curve, is
# kept or replaced whole. Every key of the other tables stands on its own.
_DEPTHS = {"tables": 1, "prior_damage": 2, "gauges": 2, "channels": 3, "hot_spots": 3}
_AGE = {("commissioned",), ("years_in_service",)}
_WIND = ("site", "mean_wind_ms")
_WIND_UNCERTAINTY = ("site", "mean_wind_uncertainty")  # which a site fills in from its wind


def keys_in(table: Mapping[str, Any], above: Key = ()) -> Iterator[Key]:
    """The settings that a table of farm.toml states."""
    for name, value in table.items():
        key = (*above, name)
        if key[0] in _NOT_REMEMBERED:
            continue
        if isinstance(value, Mapping) and len(key) != _DEPTHS.get(key[0]):
            yield from keys_in(value, key)
        elif key[0] == "channels" and len(key) == 2:
            yield (*key, "column")
        else:
            yield key
            yield from [_WIND_UNCERTAINTY] if key == _WIND else []


def with_remembered(
    given: Turbine, defaults: Mapping[str, Any], stored: Turbine, where: str, keep_type: bool
) -> Turbine:
    """The given settings, and those of the stored that they neither state nor `forget`.

    The `defaults` replace a stored setting, unless that came from the turbine's own table.
    """
    own = set(given.origin.own or ())
    by_default = set(keys_in(defaults))
    was_own = _own_keys(stored)
    kept = []
    for key in dict.fromkeys((*_unusual(stored), *was_own)):
        stated = own if key in was_own else own | by_default
        if key in stated or _forgotten(key, given) or _displaced(key, given, stored, stated):
            continue
        if _value(stored, key) != _value(given, key):
            kept.append(key)
    if keep_type and given.type.name != stored.type.name and not _forgotten(("type",), given):
        kept.insert(0, ("type",))
    if not kept:
        return given

    document = _merged(given, stored, kept)
    names = [".".join(key) for key in kept if key != _WIND_UNCERTAINTY or _WIND not in kept]
    still_own = own | set(was_own).intersection(kept)
    document["origin"] |= {"kept": names, "own": sorted(still_own)}
    try:
        return validated(Turbine, document, where)
    except InputError as error:
        raise InputError(
            f"{error} The store keeps {', '.join(names)} from before: state what no longer "
            "holds anew, or list it in forget."
        ) from None


def _merged(given: Turbine, stored: Turbine, kept: list[Key]) -> dict[str, Any]:
    document = given.model_dump()
    remembered = stored.model_dump()
    if not _AGE.isdisjoint(kept):
        document |= {name: None for (name,) in _AGE}
    for *tables, name in kept:
        if tables[:1] == ["hot_spots"] and tables[1] not in document["hot_spots"]:
            of_type = document["type"]["hot_spots"]
            base = of_type.get(tables[1]) or remembered["hot_spots"][tables[1]]
            document["hot_spots"][tables[1]] = dict(base)
        _table(document, tables)[name] = _table(remembered, tables)[name]
    if ("ignored_columns",) in kept:
        document["ignored_columns"] = [
            label
            for label in stored.ignored_columns
            if fold_name(split_unit(label)[0]) not in _columns(given)
        ]
    return document


def _own_keys(stored: Turbine) -> list[Key]:
    if stored.origin.own is not None:
        return [key for key in stored.origin.own if _value(stored, key) is not None]
    # The first release did not note them. A turbine's age and history are most likely its own.
    return [key for key in _unusual(stored) if key in _AGE or key[0] == "prior_damage"]


def _unusual(turbine: Turbine) -> Iterator[Key]:
    """The settings that differ from those of a new turbine of its type."""
    for name, field in Turbine.model_fields.items():
        value = getattr(turbine, name)
        if name == "hot_spots":
            for spot, own in value.items():
                yield from _differences((name, spot), own, turbine.type.hot_spots.get(spot))
        elif name not in _NOT_REMEMBERED:
            yield from _differences((name,), value, field.get_default(call_default_factory=True))


def _differences(key: Key, value: Any, usual: Any) -> Iterator[Key]:
    whole = len(key) == _DEPTHS.get(key[0])
    if isinstance(value, BaseModel) and not whole:
        for name, field in type(value).model_fields.items():
            by_default = field.get_default(call_default_factory=True)
            usually = getattr(usual, name, by_default)
            yield from _differences((*key, name), getattr(value, name), usually)
    elif isinstance(value, dict) and not whole:
        for name, entry in value.items():
            yield from _differences((*key, name), entry, (usual or {}).get(name))
    elif value != usual:
        yield key


def _value(turbine: Turbine, key: Key) -> Any:
    """None where the turbine has no such setting."""
    value: Any = turbine.all_hot_spots if key[0] == "hot_spots" else getattr(turbine, key[0], None)
    for name in key[1:]:
        value = value.get(name) if isinstance(value, dict) else getattr(value, name, None)
    return value


def _forgotten(key: Key, given: Turbine) -> bool:
    if key == _WIND_UNCERTAINTY and _forgotten(_WIND, given):
        return True
    name = ".".join(key)
    return any(name == listed or name.startswith(f"{listed}.") for listed in given.forget)


def _displaced(key: Key, given: Turbine, stored: Turbine, stated: set[Key]) -> bool:
    """Whether the same thing is now said in another way."""
    if key in _AGE:
        return not _AGE.isdisjoint(stated)
    if key[0] != "channels":
        return False
    name = key[1]
    column = stored.channels[name].column
    now = given.channels.get(name)
    if now and now.column:
        # A calibration belongs to the column that it was written for. That may also give the unit.
        other_column = fold_name(now.column) != fold_name(column or name)
        return other_column or (key[2] == "unit" and now.unit is not None)
    ringed = any(name in ring.moments for ring in given.gauges.values())
    return column is not None and (ringed or fold_name(column) in _columns(given))


def _columns(turbine: Turbine) -> set[str]:
    return {fold_name(channel.column) for channel in turbine.channels.values() if channel.column}


def _table(document: dict[str, Any], names: list[str]) -> dict[str, Any]:
    for name in names:
        document = document.setdefault(name, {})
    return document
