"""Load tables in files: those that ship, and those that `rotorwatch model tables` writes."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from rotorwatch.models.errors import InputError
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.models.structure.design import Design
from rotorwatch.services.config.documents import read_document, shipped_documents, validated

_REFERENCE = "nrel-5mw-land"


def design_mark(design: Design) -> str:
    return hashlib.sha256(design.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]


@cache
def _shipped() -> dict[str, LoadTables]:
    return {n: LoadTables.model_validate(doc) for n, doc in shipped_documents("loads").items()}


def tables_for(design: Design | None, named: LoadTables | None) -> LoadTables:
    """A type's. Tables that were made for another design are only borrowed."""
    mark = design and design_mark(design)
    if named is None:
        own = next((tables for tables in _shipped().values() if tables.design == mark), None)
        return own or _shipped()[_REFERENCE].lent()
    fitting = not named.design or mark in (None, named.design)
    return named if fitting else named.lent()


def read_tables(name: Any, folder: Path, where: str) -> LoadTables:
    """A file's name, or the tables themselves."""
    if isinstance(name, dict):
        return validated(LoadTables, name, f"{where}: tables")
    if not isinstance(name, str):
        raise InputError(f"{where}: tables must name a file from `rotorwatch model tables`.")
    return validated(LoadTables, read_document(folder / name), name)
