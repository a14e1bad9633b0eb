"""What each setting does to a year's energy and damage at a site."""

import msgspec
import numpy as np

from rotorwatch.models.advice.response import LOADS, response_of
from rotorwatch.models.advice.seasons import Year
from rotorwatch.models.arrays import Floats, middles
from rotorwatch.models.signals.roles import ROLES, STEEL_SLOPE


class Effect(msgspec.Struct, frozen=True):
    """As shares of those at full power. `damage` is that in producing winds, by load."""

    mode: int | None
    rating: float
    energy: float
    damage: dict[str, float]


def damage_factors(year: Year, load: str, slope: float | None = None) -> Floats:
    """For each setting."""
    works, winds_ms = year.works, middles(year.edges_ms)
    response = response_of(works.tables, year.settings, tuple(winds_ms), works.power.rated_wind_ms)
    sizes = response.size({load: 1.0})
    damage = (sizes / sizes.max()) ** (slope or ROLES[load].slope or STEEL_SLOPE)
    yearly = damage @ year.shares.sum(axis=0)
    return np.asarray(yearly / yearly[0])


def effects_of(year: Year) -> list[Effect]:
    factors, mwh = {load: damage_factors(year, load) for load in LOADS}, year.mwh.sum(axis=1)
    return [
        Effect(
            s.mode,
            s.rating,
            float(mwh[row] / mwh[0]),
            {n: float(f[row]) for n, f in factors.items()},
        )
        for row, s in enumerate(year.settings)
    ]
