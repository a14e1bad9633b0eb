"""The weather over a whole farm, at ten-minute marks.

Without a metocean model it is plausible for a North Sea site, and is not fitted to any.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from rotorwatch.models.environment import typical
from rotorwatch.models.environment.waves import SeaState
from rotorwatch.models.farm.scenario import Scenario
from rotorwatch.models.fatigue.life import DAY_S, YEAR_S

MARK_S = 600
STANDARD_C = 15.0
# The hours over which each of these forgets its past: the wind's speed, its gustiness, its veering,
# the air's temperature, the swell, and the waves' heading.
_MEMORY_H = np.array([12.0, 2.0, 6.0, 48.0, 24.0, 12.0])
_SEA_LAG_H = 3.0
_TIDES = ((12.4206, 0.77), (12.0, 0.23))  # the moon's and the sun's, in hours and shares
_COLDEST_DAY, _COLDEST_HOUR = 30, 4
_LIGHTEST_MS = 0.5


@dataclass(frozen=True)
class Weather:
    """`gustiness` is a factor on the turbulence model's standard deviation."""

    wind_ms: float
    gustiness: float
    direction_deg: float
    temperature_c: float
    tide_m: float
    sea: SeaState


def weather(scenario: Scenario, rng: np.random.Generator) -> Iterator[Weather]:
    """From the scenario's start, without end."""
    keep = np.exp(-MARK_S / 3600 / _MEMORY_H)
    state, phases = rng.standard_normal(len(keep)), rng.random(len(_TIDES))
    site, free, varied = scenario.metocean, scenario.wind_ms is None, not scenario.ideal
    climate = site.wind if site else scenario.climate
    direction_deg, felt_ms = free * 360 * rng.random(), None
    (periods,) = rng.spawn(1)
    length = periods.standard_normal()
    for mark in count():
        speed, gusts, veering, warmth, swell, heading = state.tolist()
        wind_ms = scenario.wind_ms
        if wind_ms is None:
            wind_ms = max(float(climate.wind_at(speed)), _LIGHTEST_MS)
        felt_ms = wind_ms if felt_ms is None else felt_ms
        felt_ms += (wind_ms - felt_ms) * MARK_S / 3600 / _SEA_LAG_H
        height_m = min(typical.wave_height_m(felt_ms) * math.exp(0.25 * swell * free), 15)
        sea = SeaState(
            height_m=height_m,
            peak_period_s=typical.peak_period_s(height_m),
            heading_deg=30 * heading * free,
        )
        if site and site.seas:
            sea = site.sea(felt_ms, (heading * free, swell * free, length * free))
            length = keep[-1] * length + math.sqrt(1 - keep[-1] ** 2) * periods.standard_normal()
        time_s = scenario.start.timestamp() + mark * MARK_S
        season = math.cos(2 * math.pi * (time_s - _COLDEST_DAY * DAY_S) / YEAR_S)
        daily = math.cos(2 * math.pi * (time_s - _COLDEST_HOUR * 3600) / DAY_S)
        tide = sum(
            share * math.cos(2 * math.pi * (mark * MARK_S / 3600 / period_h + phase))
            for (period_h, share), phase in zip(_TIDES, phases, strict=True)
        )
        yield Weather(
            wind_ms,
            math.exp(0.15 * gusts * free),
            direction_deg,
            10 - 7 * season - 3 * daily + 3 * warmth if varied else STANDARD_C,
            varied * scenario.tide_m * tide,
            scenario.waves or sea,
        )
        direction_deg += veering * free
        state = keep * state + np.sqrt(1 - keep**2) * rng.standard_normal(len(keep))
