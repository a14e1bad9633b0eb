"""Load and derating tables in files: those that ship, and those that `rotorwatch model` writes."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from rotorwatch.models.advice.response import DeratingTables
from rotorwatch.models.errors import InputError
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.models.structure.design import Design
from rotorwatch.services.config.documents import read_document, shipped_documents, validated
from rotorwatch.services.config.windows import local_path

Tables = TypeVar("Tables", LoadTables, DeratingTables)
_REFERENCE = "nrel-5mw-land"
# The key in a type, which is also the command that writes the file, and the shipped folder.
_NAMES = {LoadTables: ("tables", "loads"), DeratingTables: ("derating", "derating")}


def design_mark(design: Design) -> str:
    return hashlib.sha256(design.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]


@cache
def _shipped(kind: type[LoadTables | DeratingTables]) -> dict[str, Any]:
    return {n: kind.model_validate(doc) for n, doc in shipped_documents(_NAMES[kind][1]).items()}


def tables_for(kind: type[Tables], design: Design | None, named: Tables | None) -> Tables:
    """A type's. Tables that were made for another design are only borrowed."""
    mark = design and design_mark(design)
    if named is None:
        shipped: dict[str, Tables] = _shipped(kind)
        own = next((tables for tables in shipped.values() if tables.design == mark), None)
        return own or shipped[_REFERENCE].lent()
    fitting = not named.design or mark in (None, named.design)
    return named if fitting else named.lent()


def read_tables(kind: type[Tables], name: Any, folder: Path, where: str) -> Tables:
    """A file's name, or the tables themselves."""
    key = _NAMES[kind][0]
    if isinstance(name, dict):
        return validated(kind, name, f"{where}: {key}")
    if not isinstance(name, str):
        raise InputError(f"{where}: {key} must name a file from `rotorwatch model {key}`.")
    return validated(kind, read_document(folder / local_path(name)), name)
