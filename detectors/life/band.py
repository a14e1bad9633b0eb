"""A life's band for its reader: the days on which it ends, and why it is as wide as it is."""

from datetime import date, timedelta

import msgspec

from rotorwatch.detectors.life.ledger import Basis
from rotorwatch.detectors.life.wear import Wear
from rotorwatch.models.fatigue.life import DAY_S, YEAR_S, LifeBand, Source
from rotorwatch.models.phrases import LONGEST_MEANINGFUL_YEARS, duration_phrase

_BASIS_REASONS: dict[Basis, str] = {
    "statistics": (
        "the loads are estimated from SCADA by load tables. Data from gauges would narrow it; "
        "more SCADA would not."
    ),
    "virtual": (
        "the loads are estimated, by virtual gauges and by load tables in winds not yet seen. Data "
        "from gauges would narrow it."
    ),
    "measured": (
        "the gauges have not yet seen enough of the site's winds, so load tables stand in for "
        "them. More data from the gauges will narrow it."
    ),
}
_REASONS: dict[Source, str] = {
    "wind": (
        "the site's long-run mean wind is uncertain. A wind assessment (site.mean_wind_ms and "
        "site.mean_wind_uncertainty), or years of data, would narrow it."
    ),
    "calibration": (
        "of the gauges' calibration. A better one (uncertainty.calibration) would narrow it; more "
        "data would not."
    ),
    "prior": "the damage before monitoring is uncertain (prior_damage_spread).",
    "sn_curve": "like details differ in fatigue strength. No monitoring narrows that.",
    "miner": "Miner's sum at failure scatters. No monitoring narrows that.",
}


class LifeDates(msgspec.Struct, frozen=True):
    """The days on which Miner's sum reaches its limit. There is a 10% chance that it does before
    p10. One that is over 100 years away is null; a limit already reached has the day of the data.
    """

    p10: date | None
    p50: date | None
    p90: date | None


def life_dates(life: LifeBand | None, as_of: date | None) -> LifeDates | None:
    """`as_of` is the day from which the life counts. Records without dates have none."""
    if life is None or as_of is None:
        return None

    def after(years: float) -> date | None:
        if years > LONGEST_MEANINGFUL_YEARS:
            return None
        return as_of + timedelta(days=round(years * YEAR_S / DAY_S))

    return LifeDates(p10=after(life.p10), p50=after(life.p50), p90=after(life.p90))


def band_reason(wear: Wear) -> str | None:
    """A sentence on the largest source of the band's variance, and what would narrow it."""
    if wear.prospect is None:
        return None
    source = wear.prospect.dominant
    if source == "sampling":
        reason = f"{duration_phrase(wear.observed_s)} of data cannot show the site's weather."
    elif source == "basis":
        reason = _BASIS_REASONS[wear.basis]
    else:
        reason = _REASONS[source]
    return f"The band is wide mainly because {reason}"


def note_on(wear: Wear) -> str | None:
    """Why a figure is absent, or how far to trust a life from a short record."""
    if not (wear.provisional and wear.prospect):
        return wear.note
    if wear.prospect.dominant == "sampling":
        return band_reason(wear)
    return f"{band_reason(wear)} The life is provisional, as the record is short."
