"""One turbine: its type, its history, and how its sensors are wired."""

import re
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_serializer,
    field_validator,
    model_validator,
)

from rotorwatch.models.advice.response import LOADS
from rotorwatch.models.advice.rules import AdviceRules
from rotorwatch.models.errors import InputError, suggest
from rotorwatch.models.fatigue.curves import Slope
from rotorwatch.models.fatigue.hot_spots import HotSpot
from rotorwatch.models.fatigue.life import LifeUncertainty
from rotorwatch.models.fatigue.sections import GaugeRing
from rotorwatch.models.loads.site import UNKNOWN_SITE, Site
from rotorwatch.models.loads.tables import LoadTables
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.signals.roles import ROLES, STEEL_SLOPE, Role, fold_name, local_gauge
from rotorwatch.models.signals.units import find_unit, split_unit, unit_of
from rotorwatch.models.turbine.definition import TurbineType
from rotorwatch.models.turbine.reduced import Mounting
from rotorwatch.models.turbine.references import ReferenceModes, ReferenceTable

_LOAD_QUANTITIES = ("moment", "force", "stress", "strain")
_PLAUSIBLE = {"strain": 2e4, "stress": 3e3}


class ChannelSettings(Mounting):
    """Where a channel comes from: (column × gain + offset) is its value in `unit`."""

    column: str | None = None
    unit: str | None = None
    gain: float = 1.0
    offset: float = 0.0
    slope: Slope | None = None
    component: str | None = None
    derates_like: str | None = None
    # For a sensor fixed to the tower: the yaw angle at which it senses fore-aft motion.
    heading_deg: Annotated[float, Field(ge=-360, le=360)] | None = None
    # For a channel that is sent only on change: the longest that a value stands.
    hold_s: Annotated[float, Field(ge=1, le=1e8)] | None = None
    # For a gauge whose zero was wrong before it was reset: its mean is then taken as it reads.
    trust_new_zero: bool = False

    @model_validator(mode="before")
    @classmethod
    def _column_alone(cls, given: Any) -> Any:
        given = {"column": given} if isinstance(given, str) else given
        if isinstance(given, dict) and isinstance(given.get("column"), str):
            column, unit = split_unit(given["column"])
            return given | {"column": column, "unit": given.get("unit") or unit}
        return given

    @field_serializer("column")
    def _closed(self, column: str | None) -> str | None:
        """Brackets that are part of a name must not pass for a unit when it is read again."""
        return f"{column} []" if column and split_unit(column)[0] != column else column

    @field_validator("derates_like")
    @classmethod
    def _tabled(cls, load: str | None) -> str | None:
        if load not in (None, *LOADS):
            raise ValueError(f"it must be one of {', '.join(LOADS)}")
        return load

    @field_validator("gain")
    @classmethod
    def _not_zero(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("a gain of 0 would erase the signal")
        return gain


class AlertRules(Parameters):
    # No smaller shift is raised. Each mode also has a least shift of its own.
    frequency_shift: float = Field(default=0.0, ge=0, lt=1)
    # The same, until the baseline has seen a day.
    early_shift: float = Field(default=0.025, gt=0, lt=1)
    # Healthy turbines are often several percent from their design figures.
    reference_mismatch: float = Field(default=0.10, gt=0, lt=1)
    # No shift is raised before the baseline has so many windows, or on fewer than so many.
    baseline_windows: int = Field(default=12, ge=3, le=1008)
    confirming_windows: int = Field(default=3, ge=3, le=144)
    # Of a live feed. A logger that sends every ten minutes may be half as late again.
    silent_after_s: float = Field(default=900.0, ge=1, le=1e8)


class Origin(Parameters):
    """Where a turbine's stored settings came from. It is no setting itself.

    `listed` says whether a farm.toml has had a table for it, and is None where that is not known.
    It is `dropped` while the one in use has none. `own` has the settings that came from that table,
    and `kept` names those that only the store has.
    """

    listed: bool | None = None
    dropped: bool = False
    own: tuple[tuple[str, ...], ...] | None = None
    kept: tuple[str, ...] = ()

    def warnings(self) -> list[str]:
        if self.dropped:
            return [
                "farm.toml no longer lists this turbine, so it keeps all its stored settings. "
                "Under a new name it would start a new record."
            ]
        if self.kept:
            return [
                f"farm.toml no longer gives {', '.join(self.kept)}, so what the store has stays "
                "in force. Write that in again, or list it in forget."
            ]
        return []


class Turbine(Parameters):
    type: TurbineType
    commissioned: date | None = None
    years_in_service: NonNegativeFloat | None = None
    target_life_years: PositiveFloat | None = None
    prior_damage: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    prior_damage_spread: float = Field(default=0.3, ge=0, le=3)
    ucmult: float = Field(default=0.5, ge=0, le=1)
    # Windows whose samples are kept, so that channels which arrive apart are analysed together.
    held_windows: int = Field(default=6, ge=2, le=1008)
    # A little data that lies further than this from all the rest is taken to be wrongly dated.
    stray_after_days: float = Field(default=30.0, ge=1, le=1e5)
    channels: dict[str, ChannelSettings] = Field(default_factory=dict)
    ignored_columns: tuple[str, ...] = ()
    gauges: dict[str, GaugeRing] = Field(default_factory=dict)
    hot_spots: dict[str, HotSpot] = Field(default_factory=dict)
    site: Site = UNKNOWN_SITE
    # In place of the type's, such as those learnt on the farm's instrumented turbines.
    tables: LoadTables | None = None
    uncertainty: LifeUncertainty = LifeUncertainty()
    advice: AdviceRules = AdviceRules()
    alerts: AlertRules = AlertRules()
    # From the type's model. It is stored with the turbine, so a status needs no model to be run.
    references: ReferenceTable | None = None
    # Stored settings to give up, such as "commissioned" or "channels.power".
    forget: tuple[str, ...] = ()
    origin: Origin = Origin()

    @field_validator("forget")
    @classmethod
    def _settings(cls, keys: tuple[str, ...]) -> tuple[str, ...]:
        for key in keys:
            if (name := key.partition(".")[0]) not in cls.model_fields:
                raise ValueError(f'"{name}" is not a setting. {suggest(name, cls.model_fields)}')
        return keys

    def reference_modes(self, rpm: float | None, pitch_deg: float | None) -> ReferenceModes:
        modelled = self.references.at(rpm, pitch_deg) if self.references else ReferenceModes()
        return modelled.model_copy(update=self.type.modes.model_dump(exclude_none=True))

    @property
    def load_tables(self) -> LoadTables | None:
        return self.tables or self.type.tables

    @property
    def target_years(self) -> float:
        return self.target_life_years or self.type.design_life_years

    @cached_property
    def all_hot_spots(self) -> dict[str, HotSpot]:
        """The type's hot spots and the turbine's own, which replace those of the same name."""
        return self.type.hot_spots | self.hot_spots

    @cached_property
    def holds_s(self) -> dict[str, float]:
        return {name: one.hold_s for name, one in self.channels.items() if one.hold_s}

    @cached_property
    def roles(self) -> dict[str, Role]:
        """Every channel that this turbine can have: the standard roles and the user's own."""
        local = (f"blade{n}_torsion_{m:g}m" for n in (1, 2, 3) for m in self.type.gauges_m)
        roles = ROLES | {name: role for name in local if (role := local_gauge(name))}
        for name, ring in self.gauges.items():
            for moment in ring.moments:
                roles.setdefault(moment, Role(moment, "moment", name, slope=STEEL_SLOPE))
            for gauge in ring.angles_deg:
                if gauge in roles and roles[gauge].quantity != "strain":
                    raise InputError(f"gauges.{name}: {gauge} cannot be the name of a gauge")
                roles[gauge] = Role(gauge, "strain", name, _PLAUSIBLE["strain"])
        for name, settings in self.channels.items():
            roles[name] = _configured(
                roles.get(name) or local_gauge(name) or _own_role(name, settings), settings
            )
        return roles

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.commissioned and self.years_in_service is not None:
            raise ValueError("give commissioned or years_in_service, not both")
        self._check_wiring()
        for name, spot in self.all_hot_spots.items():
            try:
                self._check_hot_spot(spot)
            except ValueError as error:
                raise ValueError(f"hot_spots.{name}: {error}") from None
        for name in self.prior_damage:
            if name not in self.all_hot_spots:
                hint = suggest(name, self.all_hot_spots)
                raise ValueError(f'prior_damage: there is no hot spot "{name}". {hint}')
        return self

    def _check_wiring(self) -> None:
        for name in self.roles:
            if not re.fullmatch(r"[^@\[\]\x00-\x1f]{1,64}", name):
                raise ValueError(f"the channel name {name!r} must be 1 to 64 characters, no @ [ ]")
        moments = [moment for ring in self.gauges.values() for moment in ring.moments]
        for moment in moments:
            mapped = moment in self.channels and self.channels[moment].column
            if mapped or moments.count(moment) > 1:
                raise ValueError(f"{moment} comes from a ring of gauges and from another source")
            if self.roles[moment].quantity != "moment":
                raise ValueError(f"{moment} is not a moment, so gauges cannot give it")
        for name in self.holds_s:
            role = self.roles[name]
            if role.vibrates or role.quantity == "strain" or name == "azimuth":
                raise ValueError(f"channels.{name}.hold_s: only a slow SCADA value can be held")
        taken: dict[str, str] = {}
        for name, settings in self.channels.items():
            other = taken.setdefault(fold_name(settings.column or name), name)
            if other != name:
                raise ValueError(f"channels {other} and {name} are mapped to the same column")

    def _check_hot_spot(self, spot: HotSpot) -> None:
        loads = [name for name, role in self.roles.items() if role.slope]
        for channel in spot.channels:
            if channel not in loads:
                raise ValueError(f'"{channel}" is not a load channel. {suggest(channel, loads)}')
        quantities = {self.roles[channel].quantity for channel in spot.channels}
        if len(spot.channels) == 2 and quantities != {"moment"}:
            raise ValueError("two channels must both be moments")
        spot.damage_terms(quantities.pop())


def _own_role(name: str, settings: ChannelSettings) -> Role:
    unit = find_unit(settings.unit or "")
    if unit is None:
        raise InputError(
            f"channels.{name} is not a role. {suggest(name, ROLES)} A channel of your own needs "
            'a known unit, such as "microstrain", "kNm" or "m/s2".'
        )
    slope = STEEL_SLOPE if unit.quantity in _LOAD_QUANTITIES else None
    return Role(name, unit.quantity, name, _PLAUSIBLE.get(unit.quantity, float("inf")), slope=slope)


def _configured(role: Role, settings: ChannelSettings) -> Role:
    try:
        if settings.unit:
            unit_of(role.quantity, settings.unit)
    except InputError as error:
        raise InputError(f"channels.{role.name}: {error}") from None
    return replace(
        role,
        slope=settings.slope or role.slope,
        component=settings.component or role.component,
        derates_like=settings.derates_like,
    )
