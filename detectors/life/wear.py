"""The damage and the remaining life of one place, and the service and weather behind them."""

import math
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from rotorwatch.detectors.life.exposure import Exposure
from rotorwatch.detectors.life.ledger import Basis
from rotorwatch.detectors.monitor.tracks import Point
from rotorwatch.models.arrays import Floats
from rotorwatch.models.fatigue.life import (
    LifeUncertainty,
    Prospect,
    Usage,
)
from rotorwatch.models.loads.climate import Climate, Seen, long_run
from rotorwatch.models.turbine.installation import Turbine


@dataclass(frozen=True)
class Service:
    """How long a turbine ran before monitoring began, has been monitored, and must still last.

    `as_of` is the day on which the data ends, and from which lives count. Records without dates
    have none.
    """

    before_years: float
    monitored_s: float
    years_left: float
    as_of: date | None = None


@dataclass(frozen=True)
class Weather:
    """What a turbine has seen, and what it is to expect."""

    seen: Seen
    climate: Climate
    rose: Floats

    @classmethod
    def of(cls, exposure: Exposure, turbine: Turbine) -> "Weather":
        seen = exposure.seen(turbine.type.power)
        climate = long_run(turbine.site, turbine.type.power, seen, turbine.uncertainty)
        return cls(seen, climate, exposure.rose)


@dataclass(frozen=True)
class Wear:
    """The state of one place. `note` says why a figure is absent. A `provisional` life rests on a
    short record.

    `slopes` has each S-N slope with its share of the damage. `by_wind` is the damage of a year to
    come in each wind bin, and `seen_by_wind` that which was done. `producing` is the share of
    all damage to come that each bin does in production.
    """

    point: Point
    basis: Basis
    latest: Basis
    observed_s: float
    damage: float | None = None
    note: str | None = None
    provisional: bool = False
    usage: Usage | None = None
    uncertainty: LifeUncertainty | None = None
    slopes: tuple[tuple[float, float], ...] = ()
    coverage: float = 1.0
    slow_share: float | None = None
    by_wind: Floats | None = field(default=None, compare=False)
    seen_by_wind: Floats | None = field(default=None, compare=False)
    producing: Floats | None = field(default=None, compare=False)

    @cached_property
    def prospect(self) -> Prospect | None:
        return Prospect(self.usage, self.uncertainty) if self.usage and self.uncertainty else None

    @property
    def years(self) -> float:
        """The central life, which is below zero once the limit is passed."""
        usage = self.usage
        return float((usage.limit - usage.used) / usage.per_year.median) if usage else math.inf

    @property
    def used(self) -> float:
        """Miner's sum so far, with earlier service and gaps where there is a rate to charge."""
        return self.usage.used if self.usage else self.damage or 0.0

    @cached_property
    def severity(self) -> tuple[bool, float, float]:
        """Orders places by their life, the shortest last. One of unknown damage might have it."""
        return self.damage is None, -max(self.years, 0.0), self.used
