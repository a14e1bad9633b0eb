"""Reading TOML into parameters, with messages that name the file and the key."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.parameters import Parameters

Document = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)
_PROBLEMS_SHOWN = 3


def read_document(path: Path) -> Document:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-16" if b"\x00" in data[:4] else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path.name}: Save it as UTF-8 text.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name}: {error}.") from None


@cache
def shipped_documents(folder: str) -> dict[str, Document]:
    """The TOML files that ship with the product, by name."""
    found = sorted(files("rotorwatch.services.config").joinpath(folder).iterdir(), key=str)
    return {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8"))
        for file in found
        if file.name.endswith(".toml")
    }


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """Tables merge key by key; anything else is replaced, as is a table that names its `kind`."""
    merged = dict(base)
    for key, value in changes.items():
        tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = overlay(base[key], value) if tables and "kind" not in value else value
    return merged


def given_over(document: Mapping[str, Any], options: Mapping[str, Any]) -> Document:
    """A file's settings under those options that were given."""
    nested = {k: given_over({}, v) if isinstance(v, dict) else v for k, v in options.items()}
    return overlay(document, {k: v for k, v in nested.items() if v not in (None, [], {})})


def validated(model: type[Model], document: Mapping[str, Any], where: str) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and is the more useful to hear of.
        errors = sorted(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        problems = [_problem(e["loc"], e["type"], e["msg"]) for e in errors[:_PROBLEMS_SHOWN]]
        raise InputError(f"{where}: {' '.join(problems)}") from None


def _problem(location: tuple[int | str, ...], kind: str, message: str) -> str:
    key = ".".join(map(str, location))
    if kind == "extra_forbidden":
        known = {name for model in _subclasses(Parameters) for name in model.model_fields}
        hint = suggest(str(location[-1]), known - {location[-1]})
        return f"{key} is not a setting here." + (f" {hint}" if hint.startswith("Closest") else "")
    if kind == "missing":
        return f"{key} is missing."
    message = message.removeprefix("Value error, ").rstrip(".")
    return f"{key}: {message}." if key else f"{message}."


def _subclasses(model: type[Parameters]) -> list[type[Parameters]]:
    return [found for child in model.__subclasses__() for found in (child, *_subclasses(child))]
