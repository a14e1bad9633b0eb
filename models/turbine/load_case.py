"""One run of a turbine as designed, in a wind of exactly known mean and standard deviation."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rotorwatch.models.dynamics.layout import LAGGING
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.simulator import NORMAL_SHEAR, Response, Simulator, Spell


@dataclass(frozen=True)
class LoadCase:
    """The first `settling_s` are run and left out."""

    wind_ms: float
    sigma_ms: float = 0.0
    sea: SeaState | None = None
    shear: float = NORMAL_SHEAR
    duration_s: int = 600
    settling_s: int = 50
    rate_hz: int = 25

    def run(
        self, plant: Plant, seed: int, off: Collection[str] = (), wake: int = LAGGING
    ) -> Response:
        rng = np.random.default_rng(seed)
        simulator = Simulator(plant, self.rate_hz, rng, off, self.shear, wake)
        if self.sigma_ms:
            end_s = self.settling_s + self.duration_s
            simulator.turbulence.standardise(self.wind_ms * self.settling_s, self.wind_ms * end_s)
        weather = np.array([[0.0], [self.wind_ms], [self.sigma_ms]])
        if self.settling_s:
            simulator.settle(Spell(self.settling_s, weather[0], weather[1], weather[2], self.sea))
        return simulator.advance(
            Spell(self.duration_s, weather[0], weather[1], weather[2], self.sea)
        )
