"""A rotor whose loads have closed forms, drawn window by window for the rotor watch."""

import math
from copy import deepcopy
from functools import cache

import numpy as np

from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.monitor.frames import WINDOW_NS
from rotorwatch.detectors.rotor.observation import Gauges, Line, RotorWindow
from rotorwatch.detectors.rotor.watch import RotorWatch
from rotorwatch.models.turbine.signatures import DisbondLaw, Effects, Signatures

RPM = 12.0
DAY = 144
# Each gauge's mean and 1P amplitude, and what a degree of pitch and a kilogram add to them.
LOADS = {
    "flap": ((6000, 900), (-500, -20), (0, 0)),
    "edge": ((600, 3600), (-120, 0), (0, 0.45)),
    "torsion": ((-15, 45), (-4, -4), (0, 0.01)),
    "torsion_16m": ((-15, 30), (-3, -3), (0, 0.01)),
    "torsion_30m": ((-15, 15), (-2, -1.5), (0, 0.005)),
}
TOWER_PER_DEG, TOWER_PER_KG = 300, 10
CHANGES = {
    f"{name} {figure}": (per_deg[i], per_kg[i], 1e3 * (i and "torsion" in name), 0, 0, 0)
    for name, (_, per_deg, per_kg) in LOADS.items()
    for i, figure in enumerate(("level", "swing"))
} | {"tower_base_ss line": (TOWER_PER_DEG, TOWER_PER_KG, 0, 0, 0, 0)}
MODEL = Signatures(
    points=(Effects(rpm=RPM, pitch_deg=0, changes=CHANGES),),
    disbond=DisbondLaw(loss=0.02, exponent=1, reached_m={"torsion_16m": 0.1}),
)


class Rotor:
    """Its gauges differ in gain and zero, and drift with the temperature."""

    def __init__(self, model=MODEL, gauges=tuple(LOADS), memory=0.0, days=1):
        self.rng, self.watch, self.count = np.random.default_rng(3), RotorWatch(), 0
        self.model, self.gauges, self.memory, self.news = model, gauges, memory, []
        self.gain, self.zero, self.drift = self.rng.normal(0, 1, (3, len(LOADS), 3, 1))
        self.noise = np.zeros((len(LOADS) + 1, 3, 2))
        self.swing_noise = 1
        self.run(days * DAY)

    def run(self, windows, pitch=0, kg=0, gain=None, zero=None, **conditions):
        """`pitch` and `kg` are each blade's. `gain` and `zero` give a gauge's, on blade 2."""
        pitch, kg = np.broadcast_to(pitch, 3), np.broadcast_to(kg, 3)
        for _ in range(windows):
            self.noise *= self.memory
            self.noise += self.rng.normal(0, math.sqrt(1 - self.memory**2), self.noise.shape)
            wind, air_c = math.sin(self.count / 7), 10 + 4 * math.sin(self.count / 23)
            gauges = {}
            for i, (name, (loads, per_deg, per_kg)) in enumerate(LOADS.items()):
                size = max(map(abs, loads))
                error = size * (0.002 if name in ("flap", "edge") else 0.006)
                errors = error, error * self.swing_noise
                true = np.multiply(loads, (1 + 0.3 * wind, 1)) + errors * self.noise[i] / 1.5**0.5
                true += np.outer(pitch, per_deg) + np.outer(kg, per_kg)
                read = true * (1 + 0.04 * self.gain[i])
                read[:, :1] += size * (0.1 * self.zero[i] + 1e-3 * self.drift[i] * air_c)
                read[1] = read[1] * (gain or {}).get(name, 1) + ((zero or {}).get(name, 0), 0)
                if name in self.gauges:
                    gauges[name] = Gauges(*map(tuple, read.T.tolist()), *errors, 0.5 * size)
            line = (TOWER_PER_DEG * pitch + TOWER_PER_KG * kg) @ np.exp(
                2j * np.pi / 3 * np.arange(3)
            )
            line = complex(line + 30 * complex(*self.noise[-1, 0]))
            lines = (
                {"tower_base_ss": Line(line.real, line.imag, 30, 2000)}
                if self.gauges != BARE
                else {}
            )
            now = {"pitch_deg": 0.0, "temperature_c": air_c} | conditions
            seen = RotorWindow(120, RPM + wind, gauges, lines)
            self.news += self.watch.add(self.count * WINDOW_NS, seen, Conditions(**now), self.model)
            self.count += 1
        return [(alert.kind, alert.subject) for alert in self.watch.alerts]


BARE = "flap", "edge"
_after_a_day = cache(Rotor)


def learnt(model=MODEL):
    rotor = deepcopy(_after_a_day())
    rotor.model = model
    return rotor
