"""The highest rating at which every hot spot reaches the target life."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec
from pydantic import Field, NonNegativeFloat

from rotorwatch.models.advice.energy import HOURS_PER_YEAR, PowerCurve, WindClimate
from rotorwatch.models.fatigue.life import DAY_S, LifeBand
from rotorwatch.models.parameters import Parameters
from rotorwatch.models.phrases import duration_phrase, years_phrase

Action = Literal["continue", "derate", "inspect"]
Confidence = Literal["none", "provisional", "established"]


class AdviceRules(Parameters):
    # Below about half power a turbine leaves the range that the load curve could describe.
    lowest_rating: float = Field(default=0.5, gt=0, le=1)
    # One storm is not a climate: with less data than this, no derating is advised.
    least_hours: NonNegativeFloat = 24.0
    # Until then, derating is advised only if even the p90 life falls short.
    established_days: NonNegativeFloat = 30.0
    # A p90 life shorter than this calls for an inspection, however little data there is.
    urgent_years: NonNegativeFloat = 1.0


@dataclass(frozen=True)
class Outlook:
    """One hot spot's life at today's loads, and how it answers to derating.

    `shares` holds each S-N slope with its share of the damage. A life that is `assumed` is a
    stand-in's, and is never acted on.
    """

    name: str
    life: LifeBand
    observed_s: float
    shares: tuple[tuple[float, float], ...]
    derating_exponent: float
    assumed: bool = False

    def life_at(self, rating: float) -> float:
        """The p50 life with all ranges scaled by rating ** derating_exponent.

        Cycles stay on their branch of the S-N curve, which understates the gain a little.
        """
        load = rating**self.derating_exponent
        return float(self.life.p50 / sum(share * load**slope for slope, share in self.shares))


class Advice(msgspec.Struct, frozen=True):
    """What to do. `rating` is the share of rated power to run at.

    `indicated_rating` is the highest rating at which the p50 life reaches the target, whether or
    not there is yet the evidence to act on it. It is null if no rating does.
    """

    action: Action
    rating: float
    reason: str
    confidence: Confidence
    limited_by: str | None = None
    years_needed: float | None = None
    indicated_rating: float | None = None
    energy_loss_fraction: float = 0.0
    energy_loss_mwh_per_year: float | None = None
    load_curve: str | None = None


def highest_rating(outlooks: Sequence[Outlook], years: float, lowest: float) -> float | None:
    """The highest whole percentage at which every p50 life lasts the given years."""
    ratings = (percent / 100 for percent in range(100, 0, -1) if percent / 100 >= lowest)
    return next((r for r in ratings if all(o.life_at(r) >= years for o in outlooks)), None)


def advise(
    outlooks: Sequence[Outlook],
    years_needed: float,
    power: PowerCurve,
    wind: WindClimate,
    rules: AdviceRules,
    unknown: Sequence[str] = (),
) -> Advice:
    """Advice for a turbine that must last `years_needed` more years.

    `unknown` names the hot spots that are measured but whose damage could not be worked out.
    """
    if not outlooks:
        reason = "No change is advised, but nothing supports this: no load has a remaining life."
        return Advice("continue", 1.0, reason, "none")

    full = power.capacity_factor(wind)

    def loss(rating: float) -> float:
        return 1 - power.capacity_factor(wind, rating) / full

    def established(spot: Outlook) -> bool:
        return spot.observed_s >= rules.established_days * DAY_S and not spot.assumed

    def proven_short(spot: Outlook) -> bool:
        if spot.assumed or spot.observed_s < rules.least_hours * 3600:
            return False
        return (spot.life.p50 if established(spot) else spot.life.p90) < years_needed

    def advice(action: Action, rating: float, spot: Outlook, conclusion: str) -> Advice:
        life = spot.life
        reason = (
            f"From {duration_phrase(spot.observed_s)} of data, {spot.name} has "
            f"{years_phrase(life.p50)} years left (p10 {years_phrase(life.p10)}, p90 "
            f"{years_phrase(life.p90)}) against the {years_phrase(years_needed)} needed"
            f"{conclusion}."
        )
        if unknown:
            reason += f" This leaves out {', '.join(unknown)}, whose damage is not known."
        curve = (
            f"Power is capped at the rating, and load ranges at {spot.name} are assumed to scale "
            f"with rating^{spot.derating_exponent:.2g}. Energy is for a mean wind of "
            f"{wind.mean_wind_ms:g} m/s."
        )
        mwh = power.rated_kw and power.rated_kw * HOURS_PER_YEAR / 1000 * full * loss(rating)
        return Advice(
            action,
            rating,
            reason,
            "established" if established(spot) and not unknown else "provisional",
            spot.name,
            years_needed,
            indicated,
            loss(rating),
            mwh,
            curve,
        )

    indicated = highest_rating(outlooks, years_needed, rules.lowest_rating)
    short = [spot for spot in outlooks if proven_short(spot)]
    rating = highest_rating(short, years_needed, rules.lowest_rating)
    # Where no rating saves a spot, the cap still serves the spots that one does save.
    saved = [s for s in short if highest_rating([s], years_needed, rules.lowest_rating)]
    cap = highest_rating(saved, years_needed, rules.lowest_rating) or 1.0
    cost = f"a rating of {cap:.0%}, which costs {loss(cap):.1%} of the energy"
    meanwhile = f"; the other hot spots need {cost}" if saved else ""

    weakest = min(outlooks, key=lambda spot: spot.life.p90)
    if weakest.life.p90 < rules.urgent_years and weakest not in saved and not weakest.assumed:
        check = ": check the gauge, its unit and the hot spot's figures, then inspect the structure"
        return advice("inspect", cap, weakest, check + meanwhile)
    if rating is None:
        lost = min((s for s in short if s not in saved), key=lambda spot: spot.life.p50)
        hopeless = f", and no rating down to {rules.lowest_rating:.0%} reaches that: inspect it"
        return advice("inspect", cap, lost, hopeless + meanwhile)
    if short:
        limiting = min(short, key=lambda spot: spot.life_at(cap))
        return advice("derate", cap, limiting, f"; it reaches that at {cost}")

    shortest = min(outlooks, key=lambda spot: spot.life.p50)
    if indicated == 1.0:
        return advice("continue", 1.0, shortest, ", and it is the shortest life found")
    prospect = (
        f"a rating of {indicated:.0%} would reach it for {loss(indicated):.1%} of the energy"
        if indicated
        else f"no rating down to {rules.lowest_rating:.0%} would reach it"
    )
    thin = "a stand-in's life, too little" if shortest.assumed else "too little data"
    early = f"; that is {thin} to derate on, but if the rate holds, {prospect}"
    return advice("continue", 1.0, shortest, early)
