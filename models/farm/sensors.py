"""From true signals to what sensors report: noise, and faults of their own."""

from collections.abc import Mapping, Sequence

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.farm.faults import Fault
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.periodic import RPM

_WRAPPING = ("azimuth", "yaw")


def noise_level(design: Design, channel: str) -> float:
    """A standard deviation, in the channel's unit. A gauge's range goes with the turbine's size."""
    torque_knm = design.rated_w / 1e3 / (design.controller.rated_rpm * RPM)
    levels = {
        "wind_speed": 0.05,
        "power": 5e-4 * design.rated_w / 1e3,
        "rotor_speed": 2e-4 * design.controller.rated_rpm,
        "generator_speed": 2e-4 * design.controller.rated_rpm * design.shaft.ratio,
        "azimuth": 0.05,
        "pitch": 0.005,
        "yaw": 0.02,
        "tilt_fa": 0.002,
        "air_temperature": 0.02,
        "tide": 0.02,
        "generator_torque": 5e-4 * torque_knm / design.shaft.ratio,
        "shaft_torque": 5e-4 * torque_knm,
        "tower_base": 5e-3 * torque_knm,
        "nacelle_acc": 1e-3,
        "_torsion": 5e-5 * torque_knm,
        "blade": 1e-3 * torque_knm,
    }
    return next((level for word, level in levels.items() if word in channel), 0.0)


class Sensors:
    """Each channel has its own random numbers, so a fault leaves the others as they were."""

    def __init__(
        self,
        design: Design,
        channels: Sequence[str],
        faults: Sequence[Fault],
        seed: Sequence[int],
        noisy: bool,
    ) -> None:
        def stream(name: str) -> np.random.Generator:
            return np.random.default_rng([*seed, *name.encode()])

        self._noise = {name: (noisy * noise_level(design, name), stream(name)) for name in channels}
        self._faults = [(f, stream(f"{f.label} {f.start}")) for f in faults if f.channel]
        self._stuck_at: dict[int, float] = {}

    def read(self, truth: Mapping[str, Floats], times_s: Floats, rate_hz: int) -> dict[str, Floats]:
        noise = {
            n: size * rng.standard_normal(len(times_s)) for n, (size, rng) in self._noise.items()
        }
        readings = {name: truth[name] + noise[name] for name in noise}
        for number, (fault, rng) in enumerate(self._faults):
            name, present = str(fault.channel), fault.present(times_s)
            values, size = readings[name], fault.size_at(times_s)
            match fault.kind:
                case "sensor_drift":
                    values += size
                case "sensor_gain":
                    values *= 1 + size
                case "sensor_spikes":
                    draws = rng.uniform(-1, 1, len(times_s))
                    values += (
                        size * np.sign(draws) * (np.abs(draws) < fault.per_hour / 3600 / rate_hz)
                    )
                case "sensor_clipped":
                    values[present] = np.clip(values, -size, size)[present]
                case "sensor_dead":
                    values[present] = noise[name][present]
                case "sensor_stuck" if present.any():
                    values[present] = self._stuck_at.setdefault(number, values[present][0])
        return {name: v % 360 if name in _WRAPPING else v for name, v in readings.items()}
