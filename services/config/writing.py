"""TOML for people to read and edit: a comment at the top, and long columns wrapped."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rotorwatch.models.errors import InputError
from rotorwatch.models.parameters import Parameters

_WIDTH = 100


def check_writable(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Give --overwrite to replace it.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: Its folder does not exist.")


def write_text(path: Path, text: str, overwrite: bool) -> None:
    check_writable(path, overwrite)
    try:
        path.write_text(text, "utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def write_model(path: Path, model: Parameters, comment: str, overwrite: bool) -> None:
    document = {"version": 1} | model.model_dump(mode="json", exclude_defaults=True)
    write_text(path, toml_text(document, [comment]), overwrite)


def toml_text(document: Mapping[str, Any], comments: Sequence[str] = ()) -> str:
    wrapped = [line for comment in comments for line in comment_lines(comment)]
    return "\n".join([*wrapped, *_table((), document)]).strip("\n") + "\n"


def comment_lines(comment: str, width: int = _WIDTH) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in comment)
    return textwrap.wrap(printable, width, initial_indent="# ", subsequent_indent="#   ")


def _table(path: tuple[str, ...], table: Mapping[str, Any]) -> Iterator[str]:
    values = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    if path and (values or not table):
        yield f"\n[{'.'.join(map(toml_key, path))}]"
    for key, value in values.items():
        yield from _entry(toml_key(key), value)
    for key, value in table.items():
        if key not in values:
            yield from _table((*path, key), value)


def _entry(key: str, value: object) -> Iterator[str]:
    if not isinstance(value, list):
        yield f"{key} = {toml_value(value)}"
    elif len(line := f"{key} = {toml_value(value)}") <= _WIDTH:
        yield line
    else:
        yield f"{key} = ["
        line = " "
        for item in map(toml_value, value):
            if line.strip() and len(line) + len(item) + 2 > _WIDTH:
                yield line
                line = " "
            line += f" {item},"
        yield from (line, "]")


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: object) -> str:
    if isinstance(value, float):
        short = f"{value:.7g}"
        return re.sub(r"e\+?(-?)0*", r"e\1", short if float(short) == value else repr(value))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(k)} = {toml_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, str):  # a \t or \n would be read back as part of a Windows path
        return f'"{"".join(map(_escaped, value))}"'
    return json.dumps(value)


def _escaped(letter: str) -> str:
    if letter in '"\\':
        return f"\\{letter}"
    return letter if letter.isprintable() else f"\\U{ord(letter):08x}"
