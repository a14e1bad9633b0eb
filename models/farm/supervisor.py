"""When a simulated turbine runs: the wind's limits, ordered stops, and stops by chance."""

import math

import numpy as np

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.fatigue.life import DAY_S

# After a stop for the wind, it must come back inside the limits by this much.
_ABOVE_CUT_IN_MS, _BELOW_CUT_OUT_MS = 0.5, 3.0
_SHORTEST_STOP_S, _MEAN_STOP_S = 300, 3000


class Supervisor:
    def __init__(
        self, scenario: Scenario, turbine: str, power: PowerCurve, rng: np.random.Generator
    ) -> None:
        ordered = [stop for stop in scenario.stops if stop.turbine in (None, turbine)]
        self._stops = [(stop.start, stop.end or math.inf) for stop in ordered]
        by_chance = scenario.wind_ms is None and not scenario.ideal
        self._per_s = by_chance * scenario.stops_per_day / DAY_S
        self._power, self._rng, self._windy_enough = power, rng, True

    def plan(self, start_s: int, end_s: int) -> list[float]:
        """Draws the chance stops of the next stretch. Returns when any stop begins or ends."""
        self._stops = [stop for stop in self._stops if stop[1] > start_s]
        if self._rng.random() < self._per_s * (end_s - start_s):
            begins = int(self._rng.integers(start_s, end_s))
            length_s = _SHORTEST_STOP_S + int(self._rng.exponential(_MEAN_STOP_S))
            self._stops.append((begins, begins + length_s))
        return [time_s for stop in self._stops for time_s in stop]

    def runs(self, time_s: int, wind_ms: float) -> bool:
        margin = not self._windy_enough
        lowest = self._power.cut_in_ms + margin * _ABOVE_CUT_IN_MS
        self._windy_enough = (
            lowest <= wind_ms <= self._power.cut_out_ms - margin * _BELOW_CUT_OUT_MS
        )
        return self._windy_enough and not any(start <= time_s < end for start, end in self._stops)
