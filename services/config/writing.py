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
    wrapped = [
        line
        for comment in comments
        for line in textwrap.wrap(
            re.sub(r"[\x00-\x1f\x7f]", " ", comment),
            _WIDTH,
            initial_indent="# ",
            subsequent_indent="#   ",
        )
    ]
    return "\n".join([*wrapped, *_table((), document)]).strip("\n") + "\n"


def _table(path: tuple[str, ...], table: Mapping[str, Any]) -> Iterator[str]:
    values = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    if path and (values or not table):
        yield f"\n[{'.'.join(map(_key, path))}]"
    for key, value in values.items():
        yield from _entry(_key(key), value)
    for key, value in table.items():
        if key not in values:
            yield from _table((*path, key), value)


def _entry(key: str, value: object) -> Iterator[str]:
    if not isinstance(value, list):
        yield f"{key} = {_value(value)}"
    elif len(line := f"{key} = {_value(value)}") <= _WIDTH:
        yield line
    else:
        yield f"{key} = ["
        line = " "
        for item in map(_value, value):
            if line.strip() and len(line) + len(item) + 2 > _WIDTH:
                yield line
                line = " "
            line += f" {item},"
        yield from (line, "]")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, float):
        short = f"{value:.7g}"
        return re.sub(r"e\+?(-?)0*", r"e\1", short if float(short) == value else repr(value))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
