"""A farm's turbines and types, from farm.toml and from what ships with the product."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from rotorwatch.detectors.monitor.frames import check_turbine_id
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.signals.roles import fold_name
from rotorwatch.models.signals.units import split_unit
from rotorwatch.models.turbine.definition import TurbineType
from rotorwatch.models.turbine.installation import Origin, Turbine
from rotorwatch.models.turbine.references import ReferenceTable
from rotorwatch.services.config.catalogue import Catalogue, shipped_catalogue
from rotorwatch.services.config.documents import Document, overlay, read_document, validated
from rotorwatch.services.config.kafka import KafkaSettings
from rotorwatch.services.config.references import references_of
from rotorwatch.services.config.remembered import keys_in, with_remembered
from rotorwatch.services.config.tables import read_tables
from rotorwatch.services.config.webhooks import Webhook

DEFAULT_TYPE, DEFAULT_TURBINE = "generic", "T01"
MOST_LISTED = 100_000
# A sender that puts a counter or a time in its turbine's id must not fill the store.
MOST_UNLISTED = 10_000


class _FarmFile(Parameters):
    version: int = Field(default=1, ge=1, le=1)
    defaults: dict[str, Any] = Field(default_factory=dict)
    types: dict[str, dict[str, Any]] = Field(default_factory=dict)
    turbines: dict[str, dict[str, Any]] = Field(default_factory=dict, max_length=MOST_LISTED)
    kafka: KafkaSettings = KafkaSettings()
    gateway: dict[str, Any] = Field(default_factory=dict)
    webhooks: tuple[Webhook, ...] = Field(default=(), max_length=20)


@dataclass(frozen=True)
class Farm:
    """Decides each turbine's settings.

    `new_type` is for turbines that are not listed. With `retype` it also replaces the type of one
    that the store already knows. `columns` maps channels to columns over all other settings.
    """

    source: str | None = None
    catalogue: Catalogue = field(default_factory=shipped_catalogue)
    defaults: Document = field(default_factory=dict)
    turbines: Mapping[str, Turbine] = field(default_factory=dict)
    new_type: str | None = None
    retype: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    gateway: Document = field(default_factory=dict)  # the gateway checks its own table
    webhooks: Sequence[Webhook] = ()
    untyped: frozenset[str] = frozenset()  # the listed turbines for which nothing gives a type
    _references: dict[str, ReferenceTable] = field(default_factory=dict, repr=False)
    _new: set[str] = field(default_factory=set, repr=False, compare=False)

    def settings_for(self, turbine_id: str, stored: Turbine | None = None) -> Turbine:
        """What farm.toml says comes first, then what the store remembers, then a new turbine."""
        where = f"turbine {turbine_id}"
        listed = self.turbines.get(turbine_id)
        if stored is None:
            turbine = listed or self._new_turbine(turbine_id)
        elif listed:
            keep_type = turbine_id in self.untyped
            known = self._retyped(stored, where) if keep_type else stored
            turbine = with_remembered(listed, self.defaults, known, where, keep_type)
        else:
            turbine = self._unlisted(stored, where)
        if not self.columns:
            return turbine
        taken = {fold_name(split_unit(column)[0]) for column in self.columns.values()}
        kept = {n: s for n, s in turbine.channels.items() if fold_name(s.column or "") not in taken}
        channels = {**kept, **self.columns}
        return validated(Turbine, turbine.model_dump() | {"channels": channels}, "--map")

    def kafka_at(self, brokers: Sequence[str]) -> KafkaSettings:
        """Brokers from the command line, each perhaps a list with commas, replace the file's."""
        listed = [address.strip() for text in brokers for address in text.split(",")]
        given = {"brokers": listed} if listed else {}
        return validated(KafkaSettings, self.kafka.model_dump() | given, "--broker")

    def references_for(self, type_name: str) -> ReferenceTable | None:
        """Slow the first time, so only the monitor asks for them."""
        if type_name not in self._references and (design := self.catalogue.designs.get(type_name)):
            try:
                self._references[type_name] = references_of(design)
            except InputError as error:
                raise InputError(f"type {type_name}: {error}") from None
        return self._references.get(type_name)

    def with_references(self, turbine: Turbine, stored: Turbine | None) -> Turbine:
        """A type that only the store knows keeps the references that it was stored with."""
        if turbine.type.name in self.catalogue.types:
            references = self.references_for(turbine.type.name)
        else:
            references = stored.references if stored else None
        return turbine.model_copy(update={"references": references})

    def chosen(self, turbine_id: str | None) -> str:
        """The turbine that a command is about: the one named, or else the only one there can be."""
        if turbine_id is not None:
            return check_turbine_id(turbine_id)
        if len(self.turbines) > 1:
            raise InputError(f"Give --turbine. {suggest('', self.turbines)}")
        return next(iter(self.turbines), DEFAULT_TURBINE)

    def _new_turbine(self, turbine_id: str) -> Turbine:
        if self.turbines and self.new_type is None:
            raise InputError(
                f'turbine: "{turbine_id}" is not in {self.source}. '
                f"{suggest(turbine_id, self.turbines)} Add it, or give --type."
            )
        if turbine_id not in self._new and len(self._new) >= MOST_UNLISTED:
            raise InputError(
                f'turbine: "{turbine_id}" is new, and {MOST_UNLISTED:,} new turbines have been '
                "seen since the start. Check the sender's ids, or list them in farm.toml."
            )
        self._new.add(turbine_id)
        return self.build({}, f"turbine {turbine_id}", listed=False)

    def _unlisted(self, stored: Turbine, where: str) -> Turbine:
        """The defaults reach a turbine that only ever had them, and not one with its own table."""
        asked = self.new_type if self.retype else None
        if not (self.turbines or self.defaults):
            return self._retyped(stored, where, asked)
        if self._had_own_table(stored):
            dropped = {"origin": Origin(listed=True, dropped=True, own=stored.origin.own)}
            return self._retyped(stored, where, asked).model_copy(update=dropped)
        default = None if self.new_type else self.defaults.get("type")
        kind = self.catalogue.types.get(asked or default or stored.type.name, stored.type)
        given = self.build({"type": kind}, where, listed=False)
        return with_remembered(given, self.defaults, stored, where, keep_type=False)

    def _had_own_table(self, stored: Turbine) -> bool:
        if stored.origin.listed is not None:
            return stored.origin.listed
        # The first release did not note it. An age that the defaults do not give was its own.
        defaults = self.build({"type": stored.type}, "defaults") if self.defaults else None
        own_history = any(
            getattr(stored, key) and getattr(stored, key) != getattr(defaults, key, None)
            for key in ("commissioned", "years_in_service", "prior_damage")
        )
        return own_history or (bool(self.turbines) and self.new_type is None)

    def _retyped(self, stored: Turbine, where: str, name: str | None = None) -> Turbine:
        """With today's figures for its type, or for the one named, if the catalogue has it."""
        kind = self.catalogue.types.get(name or stored.type.name, stored.type)
        if kind == stored.type:
            return stored
        return validated(Turbine, stored.model_dump() | {"type": kind}, where)

    def build(self, entry: Document, where: str, listed: bool = True) -> Turbine:
        """A turbine from its own table over the defaults. Its hot spots amend its type's."""
        if "references" in (document := overlay(self.defaults, entry)):
            raise InputError(f"{where}: references is not a setting. Give the type's modes.")
        if "origin" in document:
            raise InputError(f"{where}: origin is not a setting here.")
        kind = entry.get("type") or self.new_type or document.get("type", DEFAULT_TYPE)
        if not isinstance(kind, TurbineType):
            kind = self.catalogue.type_named(str(kind), where)
        if isinstance(own := document.get("hot_spots"), dict):
            amended = {
                name: spot.model_dump() for name, spot in kind.hot_spots.items() if name in own
            }
            document["hot_spots"] = overlay(amended, own)
        origin = Origin(listed=listed, own=tuple(sorted(set(keys_in(entry)))))
        return validated(Turbine, document | {"type": kind, "origin": origin}, where)


def load_farm(
    path: Path | None,
    new_type: str | None = None,
    *,
    retype: bool = False,
    columns: Mapping[str, str] | None = None,
) -> Farm:
    where = path.name if path else "settings"
    file = validated(_FarmFile, read_document(path) if path else {}, where)
    catalogue, folder = shipped_catalogue(), path.parent if path else Path()
    catalogue.define(file.types, folder, where)
    for entry in (file.defaults, *file.turbines.values()):
        if isinstance(entry.get("type"), str):
            entry["type"] = catalogue.name_of(entry["type"], folder)
        if "tables" in entry:
            entry["tables"] = read_tables(LoadTables, entry["tables"], folder, where)
        if isinstance(site := entry.get("site"), dict) and "metocean" in site:
            from rotorwatch.services.config.metocean import site_from  # slow to import

            entry["site"] = site_from(site, folder, where)
    if new_type is not None:
        new_type = catalogue.type_named(catalogue.name_of(new_type, Path()), "--type").name
    farm = Farm(where, catalogue, file.defaults, {}, new_type, retype, columns or {})
    farm = replace(
        farm, kafka=file.kafka.in_folder(folder), gateway=file.gateway, webhooks=file.webhooks
    )
    if not file.turbines:
        farm.build({}, where)
    turbines = {}
    for name, entry in file.turbines.items():
        try:
            check_turbine_id(name)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        listed = {"type": file.defaults["type"]} if "type" in file.defaults else {}
        turbines[name] = farm.build(listed | entry, f"{where}: turbine {name}")
    typed = new_type or "type" in file.defaults
    untyped = (name for name, entry in file.turbines.items() if not (typed or "type" in entry))
    return replace(farm, turbines=turbines, untyped=frozenset(untyped))
