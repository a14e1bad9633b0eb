"""A decision, as advice that a reader can follow and check."""

from datetime import timedelta

import numpy as np
from msgspec.structs import replace

from rotorwatch.models.advice import wording
from rotorwatch.models.advice.decision import Decision
from rotorwatch.models.advice.horizon import LATEST_DAY
from rotorwatch.models.advice.records import Action, Advice, Money, Repair
from rotorwatch.models.advice.repair import PARTS, Plan
from rotorwatch.models.advice.response import STOP
from rotorwatch.models.advice.sparing import Outlook, shortest
from rotorwatch.models.phrases import chance_phrase
from rotorwatch.models.planning.access import YEAR

_NO_LIFE = "no load has a remaining life"
_NO_PRICE = "a repair cannot be priced without the type's power.rated_kw"
_STAND_IN = "a stand-in's life is too little to derate on"
UNPRICED = "the alert's fault has no model of cost"
_FAR_OFF_DAYS = LATEST_DAY - 180  # a repair that is best later than this need not be thought of


def advise(decision: Decision) -> Advice:
    now, plan = decision.situation, decision.course.plan
    advice = _for_life(decision)
    if plan:
        advice = _for_defect(decision, plan, advice)
    elif now.defects:
        found = f"{wording.defect(decision)} Inspect it: {_NO_PRICE}."
        advice = _inspection(advice, found, _NO_PRICE)
    if now.concerns:
        found = wording.concerns(now.concerns)
        if plan and advice.action not in ("continue", "inspect"):
            advice = replace(advice, reason=f"{advice.reason} {found}")
        else:
            advice = _inspection(advice, found, UNPRICED)
    advice = replace(advice, defects=decision.statuses())
    return replace(advice, assumptions=wording.assumptions(decision, advice))


def _inspection(advice: Advice, found: str, withheld: str) -> Advice:
    """Any derating that the lives need stands."""
    acting = advice.action != "continue"
    return replace(
        advice,
        action="inspect",
        reason=f"{found} {advice.reason}" if acting else found,
        confidence=advice.confidence if acting else "provisional",
        money=advice.money if acting else None,
        next_best=advice.next_best if acting else None,
        withheld=advice.withheld if acting else withheld,
    )


def _running(decision: Decision, advice: Advice, row: int) -> Advice:
    setting, mwh = decision.year.settings[row], decision.lives.mwh
    return replace(
        advice,
        rating=setting.rating,
        mode=setting.mode,
        energy_loss_fraction=decision.loss(row),
        energy_loss_mwh_per_year=float(mwh[0] - mwh[row]) if decision.priced else None,
    )


def _money(decision: Decision, parts: dict[str, float]) -> Money:
    costs = decision.rules.costs
    return Money(costs.currency, sum(parts.values()), parts, costs.examples)


def _for_life(decision: Decision) -> Advice:
    now, lives, row = decision.situation, decision.lives, decision.usual
    if not now.outlooks:
        reason = f"No change is advised, but nothing supports this: {_NO_LIFE}."
        return Advice("continue", 1.0, reason, "none", withheld=_NO_LIFE)
    reaching = lives.running & (shortest(now.outlooks, len(lives.settings)) >= lives.needed)
    indicated = int(np.where(reaching, lives.mwh, -1).argmax()) if reaching.any() else None
    indicated = 0 if reaching[0] else indicated
    action, spot, conclusion, withheld = _conclude(decision, indicated)
    if action == "continue" and spot.assumed and indicated:
        indicated = None  # nothing is advised, and a stand-in could not bear the figure out
    sure = lives.established(spot) and not (withheld or now.unknown)
    advice = Advice(
        action,
        1.0,
        wording.life(spot, now, conclusion),
        "established" if sure else "provisional",
        limited_by=spot.name,
        years_needed=lives.needed,
        indicated_rating=None if indicated is None else lives.settings[indicated].rating,
        failure_probability=float(lives.risks[row]) if lives.rated else None,
        withheld=withheld,
    )
    advice = _running(decision, advice, row)
    if not lives.binding:
        return advice
    others = lives.meeting(safe=decision.safe) & (np.arange(len(lives.settings)) != row)
    second = int(np.where(others, lives.gains, -np.inf).argmax()) if others.any() else 0
    parts = {name: float(part[row]) for name, part in lives.parts.items()}
    yearly_mwh = advice.energy_loss_mwh_per_year
    advice = replace(
        advice,
        until=now.today + timedelta(days=round(lives.needed * YEAR)),
        energy_given_up_mwh=yearly_mwh and yearly_mwh * lives.needed,
        life_gained_years=float(lives.years[row] - lives.years[0]),
        money=_money(decision, parts) if decision.priced else None,
        next_best=decision.option(second) if second != row else None,
    )
    return replace(advice, reason=advice.reason + wording.worth(advice)) if row else advice


def _conclude(decision: Decision, indicated: int | None) -> tuple[Action, Outlook, str, str | None]:
    """The action, the place that calls for it, the sentence's end, and why more is withheld."""
    lives, row, spots = decision.lives, decision.usual, decision.situation.outlooks
    price = f"{lives.settings[row].label}, which costs {decision.loss(row):.1%} of the energy"
    meanwhile = f"; the other hot spots need {price}" if row else ""
    weakest = min(spots, key=lambda spot: spot.life.p90)
    saved = row and lives.binds(weakest)
    if weakest.life.p90 < decision.rules.urgent_years and not saved and not weakest.assumed:
        check = ": check the gauge, its unit and the hot spot's figures, then inspect the structure"
        return "inspect", weakest, check + meanwhile, None
    if lives.lost or not lives.meeting(1.0 if row == 0 else 0.1, safe=False)[row]:
        lost = min(lives.lost or lives.binding, key=lambda spot: spot.years[row])
        lowest = min(setting.rating for setting in lives.settings[:-1])
        hopeless = f", and no rating down to {lowest:.0%} reaches that: inspect it"
        return "inspect", lost, hopeless + meanwhile, None
    if not decision.safe:
        spot = max(lives.rated, key=lambda s: float(s.failed(s.used + s.per_year * s.factors)[row]))
        risk = (
            f"; its chance of failing within a year is {chance_phrase(lives.risks[row])}, over the "
            f"limit of {chance_phrase(decision.rules.failure_limit)}, and an inspection costs less "
            "than a derating that would keep that"
        )
        return "inspect", spot, risk + (f"; meanwhile run in {price}" if row else ""), None
    if row:
        spot = min(lives.binding, key=lambda spot: (spot.life.p50 >= lives.needed, spot.years[row]))
        unsure = [one for one in spots if one.years[row] < lives.needed and not lives.binds(one)]
        return "derate", spot, wording.spared(spot, row, price) + wording.unsure(unsure, row), None
    spot = min(spots, key=lambda spot: spot.life.p50)
    if decision.course.stand_in_short:
        return "inspect", spot, wording.stand_in_short(spot, lives.needed), _STAND_IN
    if indicated == 0:
        return "continue", spot, ", and it is the shortest life found", None
    if spot.assumed and lives.brief(spot):
        withheld = "that is a stand-in's life, from too little data to act on"
        return "continue", spot, f"; {withheld}", withheld
    if spot.assumed or lives.binds(spot):
        return "continue", spot, "; that is too close to act on before the next review", None
    prospect = (
        f"{lives.settings[indicated].label} would reach it for "
        f"{decision.loss(indicated):.1%} of the energy"
        if indicated
        else "no rating would reach it"
    )
    thin = "too patchy a record" if spot.coverage < lives.LEAST_COVERAGE else "too little data"
    withheld = f"that is {thin} to derate on"
    return "continue", spot, f"; {withheld}, but if the rate holds, {prospect}", withheld


def _for_defect(decision: Decision, plan: Plan, for_life: Advice) -> Advice:
    now, found, neglect = decision.situation, decision.prospects.appraise(plan), decision.neglect
    row, on, defect = (
        decision.year.settings.index(plan.setting),
        plan.repair_on,
        now.defects[decision.worst],
    )
    action: Action = "stop" if plan.setting == STOP else "derate" if row else "repair"
    if action == "repair" and (on is None or (on - now.today).days > _FAR_OFF_DAYS):
        action = "inspect" if for_life.action == "inspect" else "continue"
    before, after = (
        min((decision.days_to("failure", place) or np.inf) / YEAR, now.years_needed)
        for place in (decision.usual, row)
    )
    second = next((other for other in decision.plans if other.setting != plan.setting), None)
    confirmed = not all(reading.detected for reading in defect.readings)
    advice = Advice(
        action,
        1.0,
        "",
        "established" if confirmed else "provisional",
        until=on or now.today + timedelta(days=round(now.years_needed * YEAR)),
        limited_by=defect.component,
        years_needed=now.years_needed,
        indicated_rating=for_life.indicated_rating,
        energy_given_up_mwh=found.lost_mwh,
        life_gained_years=(now.years_needed if on else after) - before,
        failure_probability=found.risk,
        money=_money(decision, {part: neglect.parts[part] - found.parts[part] for part in PARTS}),
        repair=Repair(
            on,
            on and on - timedelta(days=decision.rules.repairs.lead_days),
            found.wait_days,
            found.stop_at_m,
            found.stop_chance,
            found.tiers,
            found.cost,
        ),
        next_best=decision.option(decision.year.settings.index(second.setting), second)
        if second
        else None,
    )
    advice = _running(decision, advice, row)
    also = f" {for_life.reason}" if for_life.action != "continue" else ""
    reason = f"{wording.defect(decision)} {wording.plan(decision, advice, found)}{also}"
    return replace(advice, reason=reason)
