"""The values that the OPC UA server offers for a turbine, each with how far it can be trusted."""

from dataclasses import dataclass
from typing import Literal

from rotorwatch.services.report.ranking import weakest
from rotorwatch.services.room.board import Card

Quality = Literal["Good", "UncertainSubNormal", "UncertainLastUsableValue", "BadNoData"]

# Each variable's type and meaning. The first six are of the hot spot with the shortest life.
VARIABLES = {
    "HotSpot": ("String", "The hot spot with the shortest life."),
    "Damage": ("Double", "Miner's sum of the monitored time."),
    "LifeUsed": ("Double", "The share of life used, with earlier service."),
    "LifeP10": ("Double", "Years left; there is a 10% chance of less."),
    "LifeP50": ("Double", "Years left."),
    "LifeP90": ("Double", "Years left; there is a 10% chance of more."),
    "ActiveAlerts": ("UInt32", "Alerts that are neither shelved nor closed."),
    "AlertState": ("String", "none, acknowledged, or new if any is unacknowledged."),
    "AdvisedAction": ("String", "continue, derate, stop, repair or inspect."),
    "AdvisedRating": ("Double", "The share of rated power. It is advice, and not a set-point."),
    "AdvisedMode": ("UInt32", "The derating mode, and 0 for none."),
    "AdviceReason": ("String", "Why."),
}


@dataclass(frozen=True)
class Reading:
    value: float | str | None
    quality: Quality


def readings_of(card: Card) -> dict[str, Reading]:
    (name, spot), advice = weakest(card.status), card.status.advice
    life, shown = spot and spot.remaining_life_years, [one for one in card.alerts if one.shown]
    new = any(one.state == "new" for one in shown)
    # A life with a note rests on too little data, and a stand-in's has no chance of failure.
    sure = bool(spot and not spot.note and spot.failure_probability is not None)
    advised = advice.confidence != "none"

    def read(value: float | str | None, sure: bool = True) -> Reading:
        if value is None:
            return Reading(None, "BadNoData")
        if card.stale or card.damage:
            return Reading(value, "UncertainLastUsableValue")
        return Reading(value, "Good" if sure else "UncertainSubNormal")

    values = {
        "AdvisedAction": advice.action,
        "AdvisedRating": advice.rating,
        "AdvisedMode": advice.mode or 0,
        "AdviceReason": advice.reason,
    }
    return {
        "HotSpot": read(name if spot else None),
        "Damage": read(spot.damage if spot else None),
        "LifeUsed": read(spot.life_used if spot else None, sure),
        **{f"Life{p.upper()}": read(getattr(life, p, None), sure) for p in ("p10", "p50", "p90")},
        "ActiveAlerts": Reading(len(shown), "Good"),
        "AlertState": Reading("new" if new else "acknowledged" if shown else "none", "Good"),
        **{
            key: read(value if advised else None, advice.confidence == "established")
            for key, value in values.items()
        },
    }
