"""Advice, as a status gives it. The JSON form is public."""

from datetime import date
from typing import Literal

import msgspec

Action = Literal["continue", "derate", "stop", "repair", "inspect"]
Confidence = Literal["none", "provisional", "established"]


class Band(msgspec.Struct, frozen=True):
    """There is a 10% chance of less than p10. A time of over 100 years is null."""

    p10: float | None
    p50: float | None
    p90: float | None


class DefectStatus(msgspec.Struct, frozen=True):
    """A disbond. Its growth, and the days until each tier begins, are at full power. `tiers` has
    the chance that it is in each today. The last two are Griffith et al.'s K_t and K_t^b."""

    component: str
    size_m: Band
    readings: int
    inspected: bool
    watched: bool
    metres_per_year: Band
    tiers: dict[str, float]
    days_to: dict[str, Band]
    stress_concentration: float
    damage_ratio: float


class Money(msgspec.Struct, frozen=True):
    """Discounted expectations. `gain` is against doing nothing, and is the sum of `parts`.
    `examples` names the costs that have not been set."""

    currency: str
    gain: float
    parts: dict[str, float]
    examples: list[str]


class Repair(msgspec.Struct, frozen=True):
    """The crew is to be ready `on` a day, and is then expected to wait for the weather. If the
    disbond reads `stop_at_m` before that, the turbine is to be stopped. `tiers` has the chance of
    what the crew finds, and `cost` is all that the defect is expected to cost."""

    on: date | None
    book_by: date | None
    wait_days: float
    stop_at_m: float | None
    stop_chance: float
    tiers: dict[str, float]
    cost: float | None


class Option(msgspec.Struct, frozen=True):
    """One way to run, with its best repair date if there is a defect. A stop has a rating of 0.

    `life_years` is the shortest p50 life if it were kept for good, and `days_to_next_tier` the
    defect's median. It is `allowed` if it keeps the limit on failure and the target life of every
    hot spot, even one whose life is too unsure to derate for.
    """

    mode: int | None
    rating: float
    allowed: bool
    energy_loss_fraction: float
    life_years: float | None
    gain: float | None
    failure_probability: float | None
    repair_on: date | None = None
    days_to_next_tier: float | None = None


class Advice(msgspec.Struct, frozen=True):
    """What to do, and `until` when. `rating` is the share of rated power to run at, in `mode`.

    `energy_loss_fraction` and `energy_loss_mwh_per_year` are rates at that setting, and
    `energy_given_up_mwh` is the sum until then. `failure_probability` is that of a defect before
    its repair, or else of a hot spot within a year. `withheld` says why there are no such figures.
    `indicated_rating` is what the lives point to, whether or not there is the evidence to act on
    it; it is null if no rating reaches the target, and for a stand-in that is not acted on.
    """

    action: Action
    rating: float
    reason: str
    confidence: Confidence
    mode: int | None = None
    until: date | None = None
    limited_by: str | None = None
    years_needed: float | None = None
    indicated_rating: float | None = None
    energy_loss_fraction: float = 0.0
    energy_loss_mwh_per_year: float | None = None
    energy_given_up_mwh: float | None = None
    life_gained_years: float | None = None
    failure_probability: float | None = None
    money: Money | None = None
    repair: Repair | None = None
    next_best: Option | None = None
    withheld: str | None = None
    defects: list[DefectStatus] = msgspec.field(default_factory=list)
    assumptions: list[str] = msgspec.field(default_factory=list)

    @property
    def headline(self) -> str:
        if self.confidence == "none":
            return "none"
        setting = f"Mode {self.mode} at {self.rating:.0%}"
        on = f"repair on {self.repair.on}" if self.repair and self.repair.on else None
        first = {
            "derate": f"derate, {setting}",
            "inspect": "inspect" + (f", {setting}" if self.mode else ""),
            "repair": "run on",
            "continue": "continue for now" if self.withheld else "continue",
        }.get(self.action, self.action)
        return f"{first}; {on}" if on and self.action != "continue" else first

    @property
    def key(self) -> str:
        """The reason's figures move with every window; this changes only with what is advised."""
        on = self.repair and self.repair.on
        return f"{self.action}/{self.mode or 0}/{self.rating:g}/{on or ''}"
