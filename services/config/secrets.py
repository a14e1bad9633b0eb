"""Passwords come from the environment or from a file, and never from farm.toml."""

import os
from pathlib import Path

from rotorwatch.models.errors import InputError


def find_secret(variable: str) -> str | None:
    """The variable's value, or else what is in the file that `<variable>_FILE` names."""
    if value := os.environ.get(variable):
        return value
    if not (path := os.environ.get(f"{variable}_FILE")):
        return None
    try:
        return Path(path).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", None) or "It is not UTF-8 text"
        raise InputError(f"{variable}_FILE: {path}: {cause}.") from None


def read_secret(variable: str) -> str:
    if (secret := find_secret(variable)) is None:
        raise InputError(f"Set the password in {variable}, or name its file in {variable}_FILE.")
    return secret
