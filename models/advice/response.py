"""How a design's energy and loads answer to derating, at each wind."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Literal, Self

import msgspec
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from rotorwatch.models.arrays import Floats
from rotorwatch.models.parameters import Parameters, rises

MODES = (1, 2, 3)
LOADS = ("tower_base_fa", "tower_base_ss", "blade1_flap", "blade1_edge", "shaft_torque")
_STEP_PERCENT = 5  # a finer rating would only follow the noise of the estimates

Row = tuple[NonNegativeFloat, ...]


class Setting(msgspec.Struct, frozen=True):
    """A way to run: one of Griffith et al.'s modes and a rating. Full power and a stop have no
    mode."""

    rating: float = 1.0
    mode: int | None = None

    @property
    def label(self) -> str:
        if self.mode:
            return f"Mode {self.mode} at {self.rating:.0%}"
        return "full power" if self.rating else "a stop"


FULL, STOP = Setting(), Setting(0.0)


class Derated(Parameters):
    """The mean power and each load's DEL, over those at full power. A stop has a rating of 0."""

    mode: Literal[1, 2, 3] | None = None
    rating: float = Field(ge=0, lt=1)
    power: Row
    loads: dict[str, tuple[PositiveFloat, ...]]


class DeratingTables(Parameters):
    """`power` is the share of the rated power, and `loads` are DELs in kNm, both at full power.
    `design` marks the model that they are for. `borrowed` tables are another turbine's."""

    version: Literal[1] = 1
    source: str = Field(max_length=500)
    design: str = ""
    borrowed: bool = False
    rated_wind_ms: PositiveFloat
    winds_ms: Row = Field(min_length=2)
    power: Row
    loads: dict[str, tuple[PositiveFloat, ...]]
    settings: tuple[Derated, ...]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if not rises(self.winds_ms):
            raise ValueError("winds_ms must rise")
        parts: list[DeratingTables | Derated] = [self, *self.settings]
        for part in parts:
            if part.loads.keys() != set(LOADS):
                raise ValueError(f"every setting needs the loads {', '.join(LOADS)}")
            if any(len(row) != len(self.winds_ms) for row in (part.power, *part.loads.values())):
                raise ValueError("every row needs a value for each of winds_ms")
        keys = [(one.mode, one.rating) for one in self.settings]
        if len(set(keys)) < len(keys) or [key for key in keys if not all(key)] != [(None, 0)]:
            raise ValueError("settings must differ, and have a mode, but for one stop")
        return self

    def __hash__(self) -> int:
        return hash((self.source, self.design, self.borrowed))

    def lent(self) -> "DeratingTables":
        return self.model_copy(update={"borrowed": True})

    @cached_property
    def offered(self) -> tuple[Setting, ...]:
        """Full power first and a stop last. No rating lies below those that were simulated."""
        derated = [
            Setting(percent / 100, mode)
            for percent in range(100 - _STEP_PERCENT, 0, -_STEP_PERCENT)
            for mode in MODES
            if any(s.mode == mode and s.rating <= percent / 100 for s in self.settings)
        ]
        return FULL, *derated, STOP

    def ratios(self, setting: Setting) -> Floats:
        """A row for the power and for each of LOADS, straight between the simulated ratings."""
        if setting == FULL:
            return np.ones((1 + len(LOADS), len(self.winds_ms)))
        known = sorted((s for s in self.settings if s.mode == setting.mode), key=lambda s: s.rating)
        rows = [[s.power, *(s.loads[name] for name in LOADS)] for s in known]
        ratings, units = [*(s.rating for s in known), 1.0], np.eye(len(known) + 1)
        shares = np.array([np.interp(setting.rating, ratings, unit) for unit in units])
        return np.asarray(np.tensordot(shares[:-1], rows, 1) + shares[-1])


class Response:
    """The tables at some winds of one turbine. Each array has a row for each of `settings`."""

    def __init__(
        self,
        tables: DeratingTables,
        settings: tuple[Setting, ...],
        winds_ms: tuple[float, ...],
        rated_wind_ms: float,
    ) -> None:
        self.settings, scaled = settings, np.array(winds_ms) * tables.rated_wind_ms / rated_wind_ms
        units = np.eye(len(tables.winds_ms))
        onto = np.array([np.interp(scaled, tables.winds_ms, unit) for unit in units])
        ratios = np.array([tables.ratios(setting) for setting in settings])
        self.power: Floats = (ratios[:, 0] * tables.power) @ onto
        self._sizes = {
            name: (ratios[:, 1 + place] * tables.loads[name]) @ onto
            for place, name in enumerate(LOADS)
        }

    def size(self, mix: Mapping[str, float]) -> Floats:
        """The DEL of loads that add as variances do, with these weights."""
        return np.asarray(np.sqrt(sum(w * self._sizes[name] ** 2 for name, w in mix.items())))


response_of = lru_cache(maxsize=64)(Response)


def table_load(channel: str) -> str | None:
    """The one of LOADS that a channel answers like."""
    blades = channel.startswith(("blade2_", "blade3_"))
    name = f"blade1{channel[6:]}" if blades else channel.replace("generator_", "shaft_")
    return name if name in LOADS else None
