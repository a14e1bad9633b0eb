"""The sentences of advice."""

import math
from collections.abc import Sequence

from rotorwatch.models.advice.decision import Decision, Situation
from rotorwatch.models.advice.records import Advice, Money, Option
from rotorwatch.models.advice.repair import Appraisal
from rotorwatch.models.advice.response import STOP, Setting
from rotorwatch.models.advice.rules import TIERS
from rotorwatch.models.advice.sparing import Outlook
from rotorwatch.models.constants import P90
from rotorwatch.models.phrases import (
    chance_phrase,
    date_phrase,
    duration_phrase,
    money_phrase,
    years_phrase,
)

_BEYOND = {
    "blade_off": "the blade must come off",
    "replacement": "the blade must be replaced",
    "failure": "the blade fails",
}
_MODES = {
    1: "Mode 1 lowers the rated torque.",
    2: "Mode 2 lowers the rated torque, and feathers the blades below rated wind too.",
    3: "Mode 3 caps the thrust round the rated wind, and needs a good estimate of the wind. If the "
    "controller lacks it, set advice.modes.",
}
_LEARNT = 0.7  # readings have told something once they narrow the prior to this
_FIRST_DATED_YEAR = 1980  # records without dates are laid from 1970
_WORTH_NAMING = 0.005  # of a sum


def life(spot: Outlook, now: Situation, conclusion: str) -> str:
    band = spot.life
    given = math.isinf(spot.observed_s)
    until = f" up to {date_phrase(now.today)}" if now.today.year >= _FIRST_DATED_YEAR else ""
    seen = "" if given else f"From {duration_phrase(spot.observed_s)} of data{until}, "
    text = (
        f"{seen}{spot.name} has {years_phrase(band.p50)} years left (p10 {years_phrase(band.p10)}, "
        f"p90 {years_phrase(band.p90)}) against the {years_phrase(now.years_needed)} needed"
        f"{conclusion}."
    )
    left_out = f" This leaves out {', '.join(now.unknown)}, whose damage is not known."
    return text + (left_out if now.unknown else "")


def spared(spot: Outlook, row: int, price: str) -> str:
    return (
        f"; it has {years_phrase(float(spot.years[row]))} years in {price} and leaves "
        f"{spot.factors[row]:.0%} of the damage"
    )


def unsure(spots: Sequence[Outlook], row: int) -> str:
    """Of places that miss the target even at the advised setting."""
    if not spots:
        return ""
    spot = min(spots, key=lambda spot: spot.years[row])
    return (
        f". Even then {spot.name} has only {years_phrase(float(spot.years[row]))} years, but that "
        "life is too unsure to derate for"
    )


def stand_in_short(spot: Outlook, years_needed: float) -> str:
    how = "falls short" if spot.life.p50 < years_needed else "is only just clear"
    return (
        f". That {how}, but it is a stand-in's life and knows nothing of the real margins, so do "
        "not derate on it. Have the life assessed: give the type its own hot spots and load "
        "tables, or fit gauges"
    )


def worth(advice: Advice) -> str:
    if not (money := advice.money):
        return ""
    verb = "earns" if money.gain >= 0 else "loses"
    return (
        f" Against running on and stopping at the limit, that {verb} "
        f"{money_phrase(money.gain, money.currency)}{_marked(money)}.{_next_best(advice)}"
    )


def concerns(found: Sequence[str]) -> str:
    return f"Inspect {' and '.join(found)}: see the alert{'s' if len(found) > 1 else ''}."


def defect(decision: Decision) -> str:
    belief, tier = decision.beliefs[decision.worst], decision.next_tier
    component = decision.situation.defects[decision.worst].component
    from_m = decision.rules.repairs.begins_m(tier)
    least_m = decision.rules.repairs.up_tower_m
    soon, median = (_days(decision.days_to(tier, share=share)) for share in (0.1, 0.5))
    slow, usual, fast = (float(f"{belief.rate_at(share):.2g}") for share in (0.1, 0.5, 0.9))
    prior = 2 * P90 * decision.rules.growth.spread
    seen = math.log(belief.rate_at(0.9) / belief.rate_at(0.1)) < _LEARNT * prior
    grows = "It grows by" if seen else "Its growth is not yet clear, and is taken as"
    others = len(decision.beliefs) - 1
    when = f"which takes {median} (p10 {soon})" if belief.size_m < from_m else "which it has passed"
    return (
        f"{component} has a disbond of about {belief.size_m:.1f} m"
        + (f", the longest of {others + 1}" if others else "")
        + f". {grows} {usual:g} m a year at full power (p10 {slow:g}, p90 {fast:g}), "
        "and faster as it lengthens. "
        f"At {from_m:g} m {_BEYOND[tier]}, {when}."
        + (f" Below {least_m:g} m it needs no repair." if belief.size_m < least_m else "")
    )


def plan(decision: Decision, advice: Advice, found: Appraisal) -> str:
    setting, repair, money = found.plan.setting, advice.repair, advice.money
    assert repair
    assert money
    row, how = decision.year.settings.index(setting), "Run at full power"
    if setting.mode:
        days = _days(decision.days_to(decision.next_tier, row))
        how = (
            f"{setting.label} costs {decision.loss(row):.1%} of the energy and leaves "
            f"{decision.year.exposure[row].sum():.0%} of the growth, which through the seasons "
            f"makes that {days}. Run so"
        )
    text = "Stop" if setting == STOP else how
    if repair.on and repair.book_by:
        booking = (
            "now"
            if repair.book_by <= decision.situation.today
            else f"by {date_phrase(repair.book_by)}"
        )
        text += f" until a repair on {date_phrase(repair.on)}, and book the crew {booking}"
        if repair.wait_days >= 1.5:
            text += f"; it will wait about {repair.wait_days:.0f} days for calm water"
    else:
        text += " to the end of its life, with no repair"
    if repair.stop_at_m:
        chance = chance_phrase(repair.stop_chance)
        text += f". Stop if the disbond reads {repair.stop_at_m:.1f} m first (chance {chance})"
    if found.risk > 2 * decision.rules.failure_limit:
        text += f". No plan keeps the limit on failure: its chance is {chance_phrase(found.risk)}"
    parts = ", ".join(
        f"{name} {'-' * (part < 0)}{money_phrase(part, '').strip()}"
        for name, part in found.parts.items()
        if abs(part) > _WORTH_NAMING * abs(found.cost)
    )
    return (
        f"{text}. That gives up {found.lost_mwh:,.0f} MWh, and is expected to cost "
        f"{money_phrase(found.cost, money.currency)}{f' ({parts})' if parts else ''}, against "
        f"{money_phrase(decision.neglect.cost, money.currency)} if nothing is done"
        f"{_marked(money)}."
        f"{_next_best(advice)}"
    )


def option(other: Option) -> str:
    label = Setting(other.rating, other.mode).label
    return label + (f" with a repair on {date_phrase(other.repair_on)}" if other.repair_on else "")


def _next_best(advice: Advice) -> str:
    other, money = advice.next_best, advice.money
    if not (other and money and other.allowed and other.gain is not None):
        return ""
    amount = money_phrase(money.gain - other.gain, money.currency)
    if other.gain > money.gain:
        return f" Today {option(other)} would earn {amount} more, too little to change for."
    return f" The next best is {option(other)}, which earns {amount} less."


def _marked(money: Money) -> str:
    return ", at example costs" if money.examples else ""


def _days(days: float | None) -> str:
    if days is None or days >= 730:
        return f"{years_phrase(days / 365 if days else 1e3)} years"
    return "under a day" if days < 1 else "a day" if days < 1.5 else f"{days:.0f} days"


def assumptions(decision: Decision, advice: Advice) -> list[str]:
    """None where nothing rests on them."""
    if not (advice.mode or advice.money or advice.defects):
        return []
    works, rules, costs = decision.year.works, decision.rules, decision.rules.costs
    tables = works.tables
    found = [_MODES[advice.mode]] if advice.mode else []
    found.append(
        f"What derating does to energy and loads is from {tables.source}"
        + (", which is another turbine" if tables.borrowed else "")
        + f", in a mean wind of {works.mean_wind_ms:g} m/s."
    )
    if advice.defects:
        growth, repairs = rules.growth, rules.repairs
        found.append(
            f"A disbond grows with the {growth.load}wise load to the power {works.slope:g} and its "
            f"length to the power {growth.size_exponent:g}. Until it has been seen to grow, one of "
            f"1 m gains {growth.metres_per_year:g} m a year (advice.growth). The tiers begin at "
            f"{', '.join(f'{m:g}' for m in repairs.sizes_m)} m, and a crew takes "
            f"{repairs.lead_days} days to come (advice.repairs)."
        )
        if not all(one.inspected for one in advice.defects):
            found.append(
                "The length is the detector's, and a gauge whose gain has risen reads the same. "
                "Check the gauge, or enter an inspection."
            )
    if advice.money:
        used = [*TIERS, "visit", "standby_per_day"] if advice.defects else ["collapse"]
        figures = [
            f"{name} {costs[name]:,.10g}{'*' * (name in costs.examples)}"
            for name in ("price_per_mwh", "discount_rate", *used)
        ]
        marked = " Those with * are examples: set advice.costs." if "*" in "".join(figures) else ""
        found.append(f"Money is in {costs.currency}: {'; '.join(figures)}.{marked}")
    return found
