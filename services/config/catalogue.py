"""Turbine types: those that ship, those in farm.toml, and those in files of their own."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.advice.response import DeratingTables
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.consistency import Rating, doubts_about
from rotorwatch.models.turbine.definition import TurbineType
from rotorwatch.services.config.documents import (
    Document,
    overlay,
    read_document,
    shipped_documents,
    validated,
)
from rotorwatch.services.config.inheritance import kept_figures, sentences
from rotorwatch.services.config.tables import read_tables, tables_for
from rotorwatch.services.config.windows import local_path


class _Modelled(Parameters):
    model: Design


def design_of(model: Any, power: PowerCurve | Document, where: str) -> Design:
    """A type's `model` table, checked, with the type's power curve."""
    model = model | {"power": power} if isinstance(model, dict) else model
    return validated(_Modelled, {"model": model}, where).model


@dataclass
class Catalogue:
    """Wherever a type is named, the path of a .toml file can stand. `designs` has the types that
    have a physical model, and `kept` the figures that each should not have left to its base."""

    types: dict[str, TurbineType] = field(default_factory=dict)
    designs: dict[str, Design] = field(default_factory=dict)
    documents: dict[str, Document] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    kept: dict[str, dict[str, str]] = field(default_factory=dict)

    def copy(self) -> "Catalogue":
        return Catalogue(*(dict(part) for part in vars(self).values()))

    def define(self, documents: dict[str, Document], folder: Path, where: str) -> None:
        """Adds types, which may be based on each other in any order."""
        for name in documents:
            if name in self.types:
                why = (
                    "is defined twice"
                    if name not in shipped_documents("types")
                    else "ships with Rotorwatch"
                )
                raise InputError(f"{where}: the type {name} {why}. Use another name, and based_on.")
        for name in documents:
            self._add(name, documents, folder, where, ())

    def name_of(self, reference: str, folder: Path, seen: tuple[Path, ...] = ()) -> str:
        """A type's name. A file is read, and its type added, the first time that it is named."""
        if reference in self.types or not reference.casefold().endswith(".toml"):
            return reference
        path = (folder / local_path(reference)).absolute()
        if known := [name for name, file in self.files.items() if file == path.resolve()]:
            return known[0]
        if path.resolve() in seen:
            raise InputError(f"{path.name}: the type is based on itself.")
        document = read_document(path)
        if isinstance(base := document.get("based_on"), str):
            document["based_on"] = self.name_of(base, path.parent, (*seen, path.resolve()))
        name = str(document.get("name", path.stem))
        self.define({name: document}, path.parent, path.name)
        self.files[name] = path.resolve()
        return name

    def type_named(self, name: str, where: str) -> TurbineType:
        if name not in self.types:
            raise InputError(f'{where}: there is no type "{name}". {suggest(name, self.types)}')
        return self.types[name]

    def design_named(self, name: str, where: str) -> Design:
        if self.type_named(name, where).name not in self.designs:
            raise InputError(
                f"{where}: the type {name} has no physical model. {suggest('', self.designs)} "
                "`rotorwatch model draft` makes one from an OpenFAST deck."
            )
        return self.designs[name]

    def _add(
        self,
        name: str,
        pending: dict[str, Document],
        folder: Path,
        where: str,
        seen: tuple[str, ...],
    ) -> None:
        if name in self.types:
            return
        if name in seen:
            raise InputError(f"{where}: types.{name} is based on itself.")
        document = pending[name] | {"name": name}
        own, here = {}, f"{where}: type {name}"
        self.kept[name] = {}
        if "tables" in document:
            own["tables"] = read_tables(LoadTables, document["tables"], folder, here).model_dump()
        if "derating" in document:
            derating = read_tables(DeratingTables, document["derating"], folder, here)
            own["derating"] = derating.model_dump()
        if (base := document.pop("based_on", None)) is not None:
            base = self.name_of(str(base), folder)
            if base in pending:
                self._add(base, pending, folder, where, (*seen, name))
            elif base not in self.types:
                hint = suggest(base, [*self.types, *pending])
                raise InputError(
                    f'{where}: types.{name}.based_on: there is no type "{base}". {hint}'
                )
            self.kept[name] = kept_figures(document, self.documents[base], self.kept[base])
            document = overlay(self.documents[base], document)
        document |= own
        rest = {key: value for key, value in document.items() if key != "model"}
        kind = validated(TurbineType, rest, here)
        if (model := document.get("model")) is not None:
            self.designs[name] = design_of(model, kind.power, here)
            kind = kind.model_copy(
                update={"gauges_m": kind.gauges_m or self.designs[name].blade.gauges_m}
            )
        design = self.designs.get(name)
        # Earlier drafts left the rated wind out. Its default is no claim of theirs, only a doubt.
        stated = "rated_wind_ms" in kind.power.model_fields_set
        if design and stated and (impossible := Rating.of(design).impossibility()):
            raise InputError(f"{here}: {impossible}")
        settled = {
            "doubts": tuple(doubts_about(kind, design)),
            "inherited": sentences(name, self.kept[name]),
            "tables": tables_for(LoadTables, design, kind.tables),
            "derating": tables_for(DeratingTables, design, kind.derating),
            "offshore": bool(design and design.hull) if kind.offshore is None else kind.offshore,
        }
        kind = kind.model_copy(update=settled)
        self.types[name], self.documents[name] = kind, document


@cache
def _shipped() -> Catalogue:
    catalogue = Catalogue()
    catalogue.define(shipped_documents("types"), Path(), "rotorwatch")
    return catalogue


def shipped_catalogue() -> Catalogue:
    return _shipped().copy()
