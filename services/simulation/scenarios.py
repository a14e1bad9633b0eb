"""A scenario from its file and from the command line's short forms."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rotorwatch.models.errors import InputError
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.services.config.documents import Document, given_over, read_document, validated
from rotorwatch.services.config.metocean import read_metocean


def load_scenario(path: Path | None, options: Mapping[str, Any]) -> tuple[Scenario, str | None]:
    """Options that were given come before the file. Also returns the type that the file names."""
    document = read_document(path) if path else {}
    kind = document.pop("type", None)
    if path and isinstance(kind, str) and kind.casefold().endswith(".toml"):
        kind = str(path.parent / kind)
    where = path.name if path else "options"
    if path and isinstance(document.get("metocean"), str):
        document["metocean"] = read_metocean(document["metocean"], path.parent, where)
    return validated(Scenario, given_over(document, options), where), kind and str(kind)


def settings_of(text: str) -> Document:
    """`a=1,b=2` as a table."""
    pairs = [[word.strip() for word in part.split("=")] for part in text.split(",") if part.strip()]
    for pair in pairs:
        if len(pair) != 2 or not all(pair):
            raise InputError(f'"{"=".join(pair)}" is not NAME=VALUE.')
    return {
        key: int(value) if key == "blade" and value.isdecimal() else value for key, value in pairs
    }


def fault_of(text: str) -> Document:
    """`disbond=3,blade=2` or `sensor_dead,channel=pitch`"""
    first, _, rest = text.partition(",")
    kind, has_size, size = first.partition("=")
    return {"kind": kind.strip()} | ({"size": size} if has_size else {}) | settings_of(rest)


def positional(text: str, separator: str, keys: Sequence[str], form: str) -> Document:
    """Two values or more, in the order of `keys`."""
    if not 2 <= len(values := text.split(separator)) <= len(keys):
        raise InputError(f'"{text}" is not {form}.')
    return dict(zip(keys, values, strict=False))
