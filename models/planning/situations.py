"""Turbines as a scenario describes them, for the studies of derating and of visits."""

import math
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from rotorwatch.models.advice.decision import Defect, Situation
from rotorwatch.models.advice.prognosis import Reading
from rotorwatch.models.advice.response import LOADS
from rotorwatch.models.advice.rules import AdviceRules, Length
from rotorwatch.models.advice.seasons import Forecast, Works, Year
from rotorwatch.models.advice.sparing import Outlook
from rotorwatch.models.constants import P90
from rotorwatch.models.fatigue.life import LifeBand
from rotorwatch.models.loads.site import UNKNOWN_SITE, Site
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.planning.access import YEAR
from rotorwatch.models.planning.effects import damage_factors
from rotorwatch.models.signals.roles import COMPOSITE_SLOPE
from rotorwatch.models.turbine.definition import TurbineType


class Sized(Parameters):
    """`error` is the standard deviation of its logarithm."""

    size_m: Length
    days_ago: float = Field(default=0.0, ge=0, le=15000)
    error: float = Field(default=0.05, ge=0.005, le=1)


class Disbond(Parameters):
    """It is `watched` if a detector will follow it from now on."""

    readings: tuple[Sized, ...] = Field(min_length=1, max_length=200)
    watched: bool = True

    @model_validator(mode="before")
    @classmethod
    def _size_alone(cls, given: object) -> object:
        if isinstance(given, dict) and "size_m" in given and "readings" not in given:
            rest = {key: value for key, value in given.items() if key != "size_m"}
            return rest | {"readings": [{"size_m": given["size_m"]}]}
        return given

    def defect(self, name: str) -> Defect:
        """The turbine is taken to have run at full power since the readings."""
        readings = [Reading(r.size_m, r.error, r.days_ago / YEAR) for r in self.readings]
        return Defect(name, readings, self.watched)


class Spot(Parameters):
    """`used` and `per_year` are shares of its limit, and `spread` is that of its life's logarithm.
    With a `margin`, the median detail bears so many limits."""

    load: str = "tower_base_fa"
    used: float = Field(ge=0, le=100)
    per_year: float = Field(gt=0, le=100)
    slope: float | None = Field(default=None, ge=1, le=25)
    spread: float = Field(default=0.6, gt=0, le=3)
    margin: float = Field(default=1.0, ge=1, le=1e4)

    @model_validator(mode="after")
    def _tabled(self) -> Self:
        if self.load not in LOADS:
            raise ValueError(f"load must be one of {', '.join(LOADS)}")
        return self

    def outlook(self, name: str, year: Year) -> Outlook:
        left, reach = 1 - self.used, math.exp(P90 * self.spread)
        band = (
            max(n / self.per_year, 0.0) for n in (1 / reach - self.used, left, reach - self.used)
        )
        factors = damage_factors(year, self.load, self.slope)
        return Outlook(
            name,
            LifeBand(*band),
            math.inf,
            factors,
            self.used,
            self.per_year,
            self.margin,
            self.spread,
        )


class Coming(Parameters):
    """From today on: each day's mean wind at the hub, and its highest significant wave."""

    wind_ms: tuple[Annotated[float, Field(ge=0, le=60)], ...] = Field(default=(), max_length=365)
    height_m: tuple[Annotated[float, Field(ge=0, le=30)], ...] = Field(default=(), max_length=365)


class Setup(Parameters):
    """What both studies share."""

    version: Literal[1] = 1
    seed: int = Field(default=1, ge=0)
    type: str = "nrel-5mw-monopile"
    today: date = Field(ge=date(1980, 1, 1), le=date(2150, 1, 1))
    years_needed: PositiveFloat = Field(default=15.0, le=60)
    site: Site = UNKNOWN_SITE
    advice: AdviceRules = AdviceRules()
    forecast: Coming = Coming()

    @property
    def coming(self) -> Forecast:
        return Forecast(self.forecast.wind_ms, self.forecast.height_m)

    def works(self, kind: TurbineType) -> Works:
        assert kind.derating
        site = self.site
        weather = site.mean_wind_ms, site.weibull_shape, site.availability
        return Works(
            kind.power, kind.derating, self.advice, *weather, COMPOSITE_SLOPE, bool(kind.offshore)
        )

    def situation(
        self, year: Year, disbonds: dict[str, Disbond], hot_spots: dict[str, Spot]
    ) -> Situation:
        return Situation(
            year,
            self.today,
            self.years_needed,
            [spot.outlook(name, year) for name, spot in hot_spots.items()],
            [disbond.defect(name) for name, disbond in disbonds.items()],
            forecast=self.coming,
        )


class Truth(Parameters):
    """The simulated farm, which the adviser does not know. Spreads are of logarithms."""

    turbines: int = Field(default=10, ge=1, le=500)
    years: int = Field(default=20, ge=1, le=60)
    disbonds_per_turbine_year: float = Field(default=0.01, gt=0, le=1)
    found_at_m: Length = 1.0
    found_spread: float = Field(default=0.35, ge=0, le=1)
    # The true median growth over that of advice.growth, and how far the size's exponent may be off.
    rate_factor: float = Field(default=1.5, ge=0.01, le=100)
    exponent_reach: float = Field(default=0.5, ge=0, le=2)
    # Of one day's reading, and of one day's growth under its load.
    reading_noise: float = Field(default=0.08, ge=0.005, le=0.5)
    growth_noise: float = Field(default=0.5, ge=0, le=2)


class DeratingStudy(Setup):
    disbonds: dict[str, Disbond] = Field(default_factory=dict, max_length=9)
    hot_spots: dict[str, Spot] = Field(default_factory=dict, max_length=100)
    lives: int = Field(default=0, ge=0, le=100_000)
    truth: Truth = Truth()

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if 0 < self.lives < 10:
            raise ValueError("lives must be 0, or 10 or more")
        return self


class VisitStudy(Setup):
    turbines: dict[str, Disbond] = Field(default_factory=dict, max_length=60)
    most_per_trip: int = Field(default=6, ge=1, le=20)
