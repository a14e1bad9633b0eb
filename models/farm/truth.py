"""The true state of a simulated turbine over a stretch of time."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.dynamics.layout import BLADE_MODES, Machine
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.structure.assembly import modes_of
from rotorwatch.models.structure.condition import Condition
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.modes import sensed_at
from rotorwatch.models.turbine.periodic import RPM
from rotorwatch.models.turbine.references import ReferenceModes

Activity = Literal["running", "stopping", "idling", "starting"]
Cell = str | float | int | None


@dataclass(frozen=True)
class Truth:
    """`means` are those of the true signals. `faults` has each present fault's label and size."""

    start_s: int
    duration_s: int
    activity: Activity
    sea: SeaState | None
    condition: Condition
    means: dict[str, float]
    frequencies_hz: dict[str, float | None]
    faults: list[tuple[str, float]]
    tooth_peak_kn: float | None
    tooth_exceedances: int | None

    def cells(self) -> dict[str, Cell]:
        """As one row of a table, apart from the time."""
        structure = asdict(self.condition)
        blades = structure.pop("blades")
        return {
            "duration_s": self.duration_s,
            "activity": self.activity,
            "faults": " ".join(f"{label}={size:.6g}" for label, size in self.faults),
            **self.means,
            **{f"{name}_hz": hz for name, hz in self.frequencies_hz.items()},
            "tooth_peak_kn": self.tooth_peak_kn,
            "tooth_exceedances": self.tooth_exceedances,
            **{f"wave_{key}": value for key, value in self.sea or ()},
            **structure,
            **{f"blade{n + 1}_{k}": v for n, blade in enumerate(blades) for k, v in blade.items()},
        }


def true_means(channels: Mapping[str, Floats]) -> dict[str, float]:
    means = {
        "wind_ms": "wind_speed",
        "rotor_speed_rpm": "rotor_speed",
        "pitch_deg": "pitch",
        "power_kw": "power",
        "temperature_c": "air_temperature",
    }
    spread = {"wind_sigma_ms": float(np.std(channels["wind_speed"]))}
    return {name: float(np.mean(channels[channel])) for name, channel in means.items()} | spread


def true_frequencies(
    design: Design, condition: Condition, machine: Machine, means: Mapping[str, float], steady: bool
) -> dict[str, float | None]:
    """The whole turbine's at the mean wind, speed and pitch, which a start or a stop does not have;
    and the edgewise frequency of each blade alone, clamped and at rest."""
    found: dict[str, float] = {}
    if steady:
        point = means["wind_ms"], means["rotor_speed_rpm"] * RPM, math.radians(means["pitch_deg"])
        found = sensed_at(machine, *point)
    frequencies_hz = {name: found.get(name) for name in ReferenceModes.model_fields}
    edge = BLADE_MODES.index("edge_1")
    for number, blade in enumerate(condition.blades):
        modes, factors, _ = modes_of(design, blade)
        circular = modes.circular_frequency[edge] * math.sqrt(factors[edge] / blade.mass)
        frequencies_hz[f"blade{number + 1}_alone"] = float(circular / (2 * math.pi))
    return frequencies_hz
