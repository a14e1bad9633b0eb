"""The runs of Griffith et al.'s sensitivity study: one turbine, sound and faulty, in one wind."""

from dataclasses import dataclass

import numpy as np

from rotorwatch.models.arrays import Floats
from rotorwatch.models.environment.turbulence import standard_deviation
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.farm.faults import Fault, damaged
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.farm.sensors import Sensors
from rotorwatch.models.farm.weather import MARK_S, weather
from rotorwatch.models.structure.assembly import output_units
from rotorwatch.models.structure.condition import AS_DESIGNED
from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.simulator import Simulator, Spell

RATE_HZ = 25
_SETTLING_S, _INTENSITY = 30, 0.16  # as in the paper: turbulence category A
_STATIONS = 12


def with_stations(design: Design, stations_m: list[float] | None) -> Design:
    """With gauges at these spans, or else at its own and evenly along the blade."""
    blade = design.blade
    even = np.round(blade.length_m * np.arange(1, _STATIONS) / _STATIONS, 1).tolist()
    spans = tuple(sorted(set(stations_m or [*blade.gauges_m, *even])))
    return design.model_copy(update={"blade": blade.model_copy(update={"gauges_m": spans})})


@dataclass(frozen=True)
class Study:
    plant: Plant
    wind_ms: float
    duration_s: int
    seed: int
    sea: SeaState

    @classmethod
    def of(cls, plant: Plant, scenario: Scenario) -> "Study":
        """In the scenario's first wind, and the sea that goes with it."""
        first = next(weather(scenario, np.random.default_rng(scenario.seed)))
        return cls(plant, first.wind_ms, scenario.duration, scenario.seed, first.sea)

    def run(self, fault: Fault | None) -> dict[str, Floats]:
        """What the sensors read. Every run has the same turbulence, waves and sensor noise."""
        design, wind_ms = self.plant.design, np.array([self.wind_ms])
        simulator = Simulator(self.plant, RATE_HZ, np.random.default_rng(self.seed))
        simulator.become(damaged(AS_DESIGNED, [(fault, fault.size)] if fault else []))
        wind = np.zeros(1), wind_ms, standard_deviation("normal", wind_ms, _INTENSITY)
        simulator.settle(Spell(_SETTLING_S, *wind, self.sea))
        parts = [
            simulator.advance(Spell(min(MARK_S, self.duration_s - done_s), *wind, self.sea))
            for done_s in range(0, self.duration_s, MARK_S)
        ]
        names = list(output_units(design))
        truth = {name: np.concatenate([part.channels[name] for part in parts]) for name in names}
        times_s = np.arange(self.duration_s * RATE_HZ) / RATE_HZ
        return Sensors(design, names, [], [self.seed], noisy=True).read(truth, times_s, RATE_HZ)
