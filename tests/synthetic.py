"""Synthetic signals with the size and the spectrum of a 5 MW turbine's.

They are filtered noise and rotor harmonics: far quicker than the physical model, for tests that
need days of data, and independent of it.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from rotorwatch.models.arrays import Floats

_SETTLING_S = 3000.0


@dataclass
class SyntheticTurbine:
    """Each call of `samples` carries on where the last one ended."""

    rng: np.random.Generator
    rate_hz: float = 10.0
    mean_wind_ms: float = 9.0
    tower_hz: float = 0.312
    edge_hz: float = 1.085
    drivetrain_hz: float = 1.70
    tower_load: float = 1.0
    _memory: dict[str, Floats] = field(default_factory=dict)
    _azimuth_deg: float = 0.0

    def __post_init__(self) -> None:
        self.samples(round(_SETTLING_S * self.rate_hz))

    def samples(self, count: int) -> dict[str, Floats]:
        gusts = self._noise("gusts", count, -1 / 12, -1 / 1.5)
        wind = self.mean_wind_ms * np.exp(0.15 * self._noise("weather", count, -1 / 1800, -1 / 100))
        rpm = np.clip(wind * (1.1 + 0.08 * self._noise("speed", count, -1 / 30, -1 / 8)), 7, 12.1)
        azimuth = self._azimuth_deg + np.cumsum(rpm) * 6 / self.rate_hz
        self._azimuth_deg = float(azimuth[-1] % 360)
        angle, level = np.radians(azimuth), wind / 10
        thrust = np.minimum(level**2, 1.5 / level) * (1 + 0.1 * gusts)
        power = 5000 * np.minimum((wind * (1 + 0.03 * gusts) / 11.4) ** 3, 1)
        fore_aft = level * self._mode("fore-aft", count, 1.035 * self.tower_hz, 0.06)
        side = level * self._mode("side-side", count, self.tower_hz, 0.01)
        passing = level * np.cos(3 * angle)
        twist = level * self._mode("drivetrain", count, self.drivetrain_hz, 0.02)
        channels = {
            "wind_speed": wind * (1 + 0.12 * gusts),
            "power": power,
            "rotor_speed": rpm,
            "azimuth": azimuth % 360,
            "shaft_torque": power * 10.1 / rpm + 60 * twist + 30 * passing,
            "tower_base_fa": self.tower_load * (45000 * thrust + 2000 * fore_aft + 900 * passing),
            "tower_base_ss": self.tower_load * (0.8 * power + 1500 * side + 200 * passing),
        }
        for blade in (1, 2, 3):
            position = angle + (blade - 1) * 2 * np.pi / 3
            flapping = level * self._mode(f"flap {blade}", count, 0.7, 0.4)
            edgewise = level * self._mode(f"edge {blade}", count, self.edge_hz, 0.01)
            flap = 7000 * thrust + 700 * level * np.cos(position) + 400 * flapping
            channels[f"blade{blade}_flap"] = flap
            channels[f"blade{blade}_edge"] = 3500 * np.sin(position) + 0.25 * power + 150 * edgewise
        for name, values in channels.items():
            if name.startswith(("blade", "tower", "shaft")):
                values += 5 * self.rng.standard_normal(count)
        return channels

    def _mode(self, name: str, count: int, frequency_hz: float, damping: float) -> Floats:
        pole = 2 * math.pi * frequency_hz * complex(-damping, math.sqrt(1 - damping**2))
        return self._noise(name, count, pole, pole.conjugate())

    def _noise(self, name: str, count: int, first: complex, second: complex) -> Floats:
        """White noise through two poles, given in 1/s, scaled to a variance of one."""
        _, a1, a2 = np.poly(np.exp(np.array([first, second]) / self.rate_hz)).real
        gain = math.sqrt((1 - a2) * (1 + a2 - a1) * (1 + a2 + a1) / (1 + a2))
        memory = self._memory.get(name, np.zeros(2))
        noise: Floats
        noise, self._memory[name] = lfilter(
            [gain], [1, a1, a2], self.rng.standard_normal(count), zi=memory
        )
        return noise
