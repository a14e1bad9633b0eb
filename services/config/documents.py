"""Reading TOML into parameters, with messages that name the file and the key."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.parameters import Parameters
from rotorwatch.services.config.windows import QUOTED_OR_COMMENT, with_backslashes_kept
from rotorwatch.services.readers.text import decode_text

Document = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)
LARGEST_BYTES, DEEPEST = 8 * 2**20, 32  # ten thousand turbines with a mapping each fit
_PROBLEMS_SHOWN = 3
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{DEEPEST + 1}}}")
_SLIPS = (
    (r"[\u2018-\u201e]", 'The line has curly quotes: type plain ones, as in "text".'),
    (r"[^\S \t]|\u200b", "The line has a no-break or invisible space: type a plain one."),
    (r"=\s*-?\d+,\d+\s*$", "Write a number with a decimal point and no commas, as in 4.3."),
    (r"^```", "Remove the lines of ``` that were copied with the example."),
    (r"\\", "Put a path in quotes."),
)


def read_document(path: Path) -> Document:
    """In any encoding, and with backslashes as Windows users type them."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be a file's name.") from None
    try:
        if len(data) > LARGEST_BYTES:
            raise InputError(f"It has over {LARGEST_BYTES >> 20} MiB, the most for a TOML file.")
        return _parsed(with_backslashes_kept(decode_text(data)))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _parsed(text: str) -> Document:
    too_deep = InputError(f"Its tables and lists are nested more than {DEEPEST} deep.")
    # The parser's memory grows with the square of a dotted key's length.
    if _LONG_KEY.search(QUOTED_OR_COMMENT.sub("", text)):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{error}.{_hint(text, str(error))}") from None
    except ValueError:
        raise InputError("A number has too many digits.") from None
    level: list[Any] = [document]
    for _ in range(DEEPEST + 1):
        inner = (one for node in level for one in (node.values() if type(node) is dict else node))
        level = [one for one in inner if isinstance(one, dict | list)]
    if level:
        raise too_deep
    return document


def _hint(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = QUOTED_OR_COMMENT.sub("", text.split("\n")[int(found[1]) - 1]) if found else ""
    return next((f" {hint}" for pattern, hint in _SLIPS if re.search(pattern, line)), "")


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
