"""What an owner sets for advice: limits, prices, repairs and the growth of a defect."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from rotorwatch.models.arrays import Floats
from rotorwatch.models.parameters import Parameters, rises
from rotorwatch.models.planning.access import Waves

TIERS = ("up_tower", "blade_off", "replacement", "failure")  # below the first, none is needed
_EXAMPLES = {
    "price_per_mwh": 80.0,
    "discount_rate": 0.05,
    "up_tower": 40e3,
    "blade_off": 400e3,
    "replacement": 900e3,
    "failure": 3e6,
    "visit": 30e3,
    "standby_per_day": 2500.0,
    "inspection": 7500.0,
    "collapse": 7.5e6,
}
Cost = Annotated[float, Field(ge=0, le=1e13)] | None
Days = Annotated[int, Field(ge=0, le=730)]
Length = Annotated[float, Field(ge=0.01, le=100)]


class Costs(Parameters):
    """`costs[name]` is the figure that was set, or else an example in euros. `failure` is that of
    a blade with a defect, and `collapse` that of a hot spot. A `visit` brings a crew, which is paid
    `standby_per_day` while it waits for the weather."""

    currency: str = Field(default="EUR", min_length=1, max_length=8)
    price_per_mwh: Annotated[float, Field(gt=0, le=1e7)] | None = None
    discount_rate: Annotated[float, Field(ge=0, le=0.5)] | None = None
    up_tower: Cost = None
    blade_off: Cost = None
    replacement: Cost = None
    failure: Cost = None
    visit: Cost = None
    standby_per_day: Cost = None
    inspection: Cost = None
    collapse: Cost = None

    @model_validator(mode="after")
    def _one_currency(self) -> Self:
        unset = [name for name in self.examples if name != "discount_rate"]
        if self.currency != "EUR" and unset:
            raise ValueError(f"the examples are in EUR, so set {', '.join(unset)} too")
        return self

    def __getitem__(self, name: str) -> float:
        given: float | None = getattr(self, name)
        return _EXAMPLES[name] if given is None else given

    def discount(self, years: Floats | float) -> Floats:
        """What money that is due in so many years is worth today, as a share."""
        return np.asarray((1 + self["discount_rate"]) ** -years)

    @property
    def examples(self) -> list[str]:
        return [name for name in _EXAMPLES if getattr(self, name) is None]


class Repairs(Parameters):
    """The length at which each tier begins, and the days for which it stops the turbine. Those of
    the upper tiers include the wait for a crane. A crew is booked `lead_days` ahead."""

    up_tower_m: Length = 0.5
    blade_off_m: Length = 2.5
    replacement_m: Length = 5.0
    failure_m: Length = 8.0
    up_tower_days: int = Field(default=3, ge=1, le=30)
    blade_off_days: Days = 45
    replacement_days: Days = 90
    failure_days: Days = 180
    lead_days: int = Field(default=21, ge=0, le=365)

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not rises(self.sizes_m):
            raise ValueError(f"{', '.join(f'{tier}_m' for tier in TIERS)} must rise in that order")
        return self

    @property
    def sizes_m(self) -> tuple[float, ...]:
        return tuple(map(self.begins_m, TIERS))

    def begins_m(self, tier: str) -> float:
        return float(getattr(self, f"{tier}_m"))

    def days_of(self, tier: str) -> int:
        return int(getattr(self, f"{tier}_days"))


class Growth(Parameters):
    """Paris' law for a disbond of length L: dL/dN goes with range^slope × L^size_exponent, at the
    slope of the blade's `load`. Spreads are of logarithms. The defaults are our assumptions."""

    # Of a disbond of 1 m at full power in the site's wind, before any growth has been seen.
    metres_per_year: float = Field(default=0.5, ge=1e-4, le=1e3)
    spread: float = Field(default=1.0, ge=0.01, le=2)
    # A plate has half the slope. A disbond far longer than the blade is deep feels its length less.
    size_exponent: float = Field(default=2.0, ge=0, le=6)
    load: Literal["flap", "edge"] = "flap"
    # Of the coming weeks' growth round the law, the wind's own changes included.
    scatter: float = Field(default=0.3, ge=0.01, le=1.5)
    # The error that all of the detector's lengths share.
    detector_error: float = Field(default=0.1, ge=0, le=0.5)
    # The chance that the detector, or the operator, does not stop the turbine at a set length.
    unwatched: float = Field(default=0.05, ge=0, le=1)
    tip_radius_mm: float = Field(default=0.1, ge=1e-3, le=100)


class AdviceRules(Parameters):
    lowest_rating: float = Field(default=0.5, gt=0, le=1)
    # Those that the turbine's controller can run.
    modes: tuple[Literal[1, 2, 3], ...] = (1, 2, 3)
    # Of a defect's failure before its repair, and of a hot spot's within a year.
    failure_limit: float = Field(default=1e-3, ge=1e-6, le=1)
    # One storm is not a climate: with less data than this, no derating is advised for a life.
    least_hours: NonNegativeFloat = 24.0
    # Until then, it is advised only if even the p90 life falls short.
    established_days: NonNegativeFloat = 30.0
    # A p90 life shorter than this calls for an inspection, however little data there is.
    urgent_years: NonNegativeFloat = 1.0
    # The mean wind is this much higher on the waves' roughest day.
    wind_season: float = Field(default=0.15, ge=0, le=0.5)
    # By default a type at sea has the usual ones, and one on land can always be reached.
    waves: Waves | None = None
    costs: Costs = Costs()
    repairs: Repairs = Repairs()
    growth: Growth = Growth()
