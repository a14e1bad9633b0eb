"""A hot spot's dates and angles, as the report and the terminal both word them."""

from collections.abc import Iterable
from datetime import date

from rotorwatch.detectors.life.status import HotSpotStatus
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.fatigue.life import Source
from rotorwatch.models.phrases import LONGEST_MEANINGFUL_YEARS

SOURCE_NAMES: dict[Source, str] = {
    "sampling": "Short record",
    "wind": "Future wind",
    "calibration": "Calibration",
    "basis": "Estimated loads",
    "prior": "Prior damage",
    "sn_curve": "S-N curve",
    "miner": "Miner's sum",
}
_MONTH_WITHIN_YEARS = 3  # further off, a month would claim more than is known


def as_of(status: TurbineStatus) -> date | None:
    """The day from which a turbine's lives count, if it has any and its data has dates."""
    return next((spot.as_of for spot in status.hot_spots.values() if spot.end_of_life), None)


def dates_phrase(spot: HotSpotStatus | None) -> str:
    """When the limit is reached, at p10, p50 and p90: "Mar 2016 / 2041 / >2114"."""
    if not (spot and spot.end_of_life and spot.as_of):
        return "-"
    ends = spot.end_of_life
    return " / ".join(_day_phrase(day, spot.as_of) for day in (ends.p10, ends.p50, ends.p90))


def _day_phrase(day: date | None, since: date) -> str:
    if day is None:
        return f">{since.year + LONGEST_MEANINGFUL_YEARS}"
    if day <= since:
        return "already"
    return f"{day:%b %Y}" if day.year - since.year < _MONTH_WITHIN_YEARS else str(day.year)


def angles_phrase(spot: HotSpotStatus) -> str | None:
    """Where the damage, the life used and the life are each worst, if not all at one angle."""
    if spot.life_angle_deg is None:
        return None
    if spot.angle_deg == spot.life_angle_deg == spot.life_used_angle_deg:
        return None
    sentences = [f"The damage so far is greatest at {spot.angle_deg:g}°."]
    if spot.life_used_angle_deg != spot.angle_deg:
        sentences.append(
            f"With earlier service and gaps, most life is used at {spot.life_used_angle_deg:g}°."
        )
    damage = spot.damage_by_angle[f"{spot.life_angle_deg:g}"]
    sentences.append(
        f"The life is limited at {spot.life_angle_deg:g}°, where the damage so far is {damage:.2e}."
    )
    return " ".join(sentences)


def notes_on(spot: HotSpotStatus) -> Iterable[str]:
    """Its note, the reason for its band unless the note gives that, and its angles."""
    if spot.note:
        yield spot.note
    if spot.band_reason and spot.band_reason not in (spot.note or ""):
        yield spot.band_reason
    if angles := angles_phrase(spot):
        yield angles
