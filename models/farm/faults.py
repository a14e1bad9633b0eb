"""Faults that start at a time and grow, and what they do to a turbine's structure."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from rotorwatch.models.arrays import Flags, Floats
from rotorwatch.models.errors import suggest
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.structure.condition import Condition

_UNITS_S = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}


def _seconds(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if not (found := re.fullmatch(r"\s*(\d{1,9}\.?\d*|\.\d+)\s*(s|min|h|d|)\s*", given)):
        raise ValueError(f'"{given[:40]}" is not a duration such as 90s, 10min, 2h or 3d')
    return round(float(found[1]) * _UNITS_S[found[2]])


Seconds = Annotated[int, BeforeValidator(_seconds), Field(ge=0, le=10**9)]

# Each kind's least and greatest size, and the size's meaning.
_ANY = -1e12, 1e12
KINDS: dict[str, tuple[tuple[float, float], str]] = {
    "disbond": ((0, 6), "metres of trailing edge"),
    "blade_stiffness": ((0, 0.8), "the share of bending stiffness lost"),
    "ice": ((0, 1e4), "kilograms on a blade"),
    "mass_imbalance": ((0, 1e4), "kilograms at three quarters of the span"),
    "pitch_offset": ((-20, 20), "degrees towards feather"),
    "scour": ((0, 30), "metres of seabed"),
    "foundation_stiffness": ((0, 0.95), "the share lost"),
    "shaft_stiffness": ((0, 0.95), "the share lost"),
    "sensor_drift": (_ANY, "an offset in the channel's unit"),
    "sensor_gain": ((-1, 10), "the share by which it reads high"),
    "sensor_spikes": (_ANY, "their height in the channel's unit"),
    "sensor_clipped": ((0, 1e12), "the largest value that it reads"),
    "sensor_stuck": ((1, 1), "none"),
    "sensor_dead": ((1, 1), "none"),
}
_ON_A_BLADE = ("disbond", "blade_stiffness", "ice", "mass_imbalance", "pitch_offset")


class Fault(Parameters):
    """It goes from `start_size` to `size` over `grow`, and is gone at `end`.

    Ice is on all blades, and other faults of a blade on the first, unless `blade` says otherwise.
    """

    kind: str
    turbine: str = "T01"
    size: float = 1.0
    start_size: float = 0.0
    blade: Literal[1, 2, 3] | None = None
    channel: str | None = None
    start: Seconds = 0
    grow: Seconds = 0
    end: Seconds | None = None
    per_hour: float = Field(default=12.0, gt=0, le=36000)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind not in KINDS:
            raise ValueError(f'there is no fault "{self.kind}". {suggest(self.kind, KINDS, 20)}')
        (least, greatest), meaning = KINDS[self.kind]
        if least < greatest and "size" not in self.model_fields_set:
            raise ValueError(f"{self.kind} needs a size: {meaning}")
        if not all(least <= size <= greatest for size in (self.size, self.start_size or self.size)):
            sizes = f"runs from {least:g} to {greatest:g}: {meaning}"
            raise ValueError(
                f"{self.kind} has no size" if least == greatest else f"{self.kind} {sizes}"
            )
        if self.kind.startswith("sensor") != (self.channel is not None):
            raise ValueError(f"{self.kind} {'takes no' if self.channel else 'needs a'} channel")
        if self.blade and self.kind not in _ON_A_BLADE:
            raise ValueError(f"{self.kind} is not a fault of one blade")
        if self.end is not None and self.end <= self.start:
            raise ValueError("end must come after start")
        return self

    @property
    def blades(self) -> tuple[int, ...]:
        if self.kind not in _ON_A_BLADE:
            return ()
        return (self.blade,) if self.blade else (1, 2, 3) if self.kind == "ice" else (1,)

    @property
    def label(self) -> str:
        place = self.channel or "+".join(f"blade{n}" for n in self.blades)
        return f"{self.kind}:{place}" if place else self.kind

    def present(self, times_s: Floats) -> Flags:
        return (times_s >= self.start) & (times_s < (self.end or np.inf))

    def size_at(self, times_s: Floats) -> Floats:
        grown = np.clip((times_s - self.start) / self.grow, 0, 1) if self.grow else 1.0
        size = self.start_size + grown * (self.size - self.start_size)
        return np.where(self.present(times_s), size, 0.0)


def damaged(condition: Condition, sizes: Iterable[tuple[Fault, float]]) -> Condition:
    for fault, size in sizes:
        blades = list(condition.blades)
        for place in (blade - 1 for blade in fault.blades):
            blade = blades[place]
            match fault.kind:
                case "disbond":
                    blade = replace(blade, disbond_m=max(blade.disbond_m, size))
                case "blade_stiffness":
                    blade = replace(blade, bending=blade.bending * (1 - size))
                case "ice":
                    blade = replace(blade, ice_kg=blade.ice_kg + size)
                case "mass_imbalance":
                    blade = replace(blade, added_kg=blade.added_kg + size)
                case "pitch_offset":
                    blade = replace(blade, pitch_offset_deg=blade.pitch_offset_deg + size)
            blades[place] = blade
        condition = replace(condition, blades=tuple(blades))
        if fault.kind == "scour":
            condition = replace(condition, scour_m=condition.scour_m + size)
        elif fault.kind in ("foundation_stiffness", "shaft_stiffness"):
            left: Any = {fault.kind: getattr(condition, fault.kind) * (1 - size)}
            condition = replace(condition, **left)
    return condition
