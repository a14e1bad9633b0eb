"""The simulated periods from which a design's load tables are made."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from rotorwatch.models.advice.energy import PowerCurve
from rotorwatch.models.arrays import Floats
from rotorwatch.models.environment import typical
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.loads.tables import CHANGING, IDLING, PRODUCING
from rotorwatch.models.turbine.controller import Plant
from rotorwatch.models.turbine.simulator import Simulator, Spell

RATE_HZ, DURATION_S = 25, 600
_SETTLING_S = 100
_SHARES = {PRODUCING: 0.64, IDLING: 0.16, CHANGING: 0.2}
_REACH = np.array([0.55, 0.6, 0.35])  # of the logarithms of turbulence, wave height and period
_STORM = 1.4  # times the cut-out wind
_MISALIGNMENT_DEG = 30.0


def table_winds(power: PowerCurve, state: int) -> tuple[float, ...]:
    """They lie closest round the rated wind, where the loads turn."""
    low, rated, high = power.cut_in_ms, power.rated_wind_ms, power.cut_out_ms
    winds = {
        PRODUCING: [
            *np.linspace(low, rated, 7),
            *rated + (high - rated) * np.array([1, 3, 6, 9]) / 9,
        ],
        IDLING: [low / 3, *np.linspace(low, _STORM * high, 5)],
        CHANGING: [*np.linspace(low, rated, 3), (rated + high) / 2, high],
    }[state]
    return tuple(round(float(wind), 2) for wind in winds)


@dataclass(frozen=True)
class Trial:
    """A changing period begins as `running` says, and turns after `turn_s`."""

    state: int
    wind_ms: float
    sigma_ms: float
    sea: SeaState
    running: bool
    turn_s: int
    seed: tuple[int, ...]

    def run(self, plant: Plant) -> dict[str, Floats]:
        simulator = Simulator(plant, RATE_HZ, np.random.default_rng(self.seed))
        ends_m = self.wind_ms * _SETTLING_S, self.wind_ms * (_SETTLING_S + DURATION_S)
        simulator.turbulence.standardise(*ends_m)
        times, wind, sigma = np.array([[0.0], [self.wind_ms], [self.sigma_ms]])
        simulator.settle(Spell(_SETTLING_S, times, wind, sigma, self.sea, self.running))
        lengths = (self.turn_s, self.running), (DURATION_S - self.turn_s, not self.running)
        parts = [
            simulator.advance(Spell(length, times, wind, sigma, self.sea, running)).channels
            for length, running in lengths
            if length
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def trials(power: PowerCurve, periods: int, seed: int) -> Iterator[Trial]:
    """Spread evenly over each state's winds, and over the weather round what is typical."""
    for state, share in _SHARES.items():
        rng, winds = np.random.default_rng([seed, state]), table_winds(power, state)
        for number, draw in enumerate(qmc.Halton(5, seed=rng).random(round(share * periods))):
            wind_ms = float(np.interp(draw[0], np.linspace(0.03, 0.97, len(winds)), winds))
            gusty, rough, long = np.exp(_REACH * (2 * draw[1:4] - 1)).tolist()
            height_m = min(rough * typical.wave_height_m(wind_ms), 15.0)
            sea = SeaState(
                height_m=height_m,
                peak_period_s=long * typical.peak_period_s(height_m),
                heading_deg=_MISALIGNMENT_DEG * math.sqrt(3) * (2 * draw[4] - 1),
            )
            turns = state == CHANGING
            yield Trial(
                state,
                wind_ms,
                gusty * typical.mean_sigma_ms(wind_ms),
                sea,
                bool(rng.integers(2)) if turns else state == PRODUCING,
                int(rng.integers(100, 400)) if turns else DURATION_S,
                (seed, state, number),
            )
