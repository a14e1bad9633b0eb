"""From a track's totals to the damage and remaining life at each place that it loads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.totals import TrackTotal
from rotorwatch.detectors.monitor.tracks import Point, Track
from rotorwatch.models.advice.derating import Outlook
from rotorwatch.models.fatigue.life import DAY_S, YEAR_S, Usage, remaining_life
from rotorwatch.models.fatigue.weights import Weight
from rotorwatch.models.phrases import duration_phrase
from rotorwatch.models.turbine.installation import Turbine

# Slower samples miss the rotor's and the tower's cycles altogether.
_SLOWEST_HZ = 0.9
# Less than a few turns of the rotor holds no rate at all.
_SHORTEST_S = 20.0
# A smaller sum comes from rounding, and its reciprocal would overflow.
_LEAST_DAMAGE = 1e-200


@dataclass(frozen=True)
class Service:
    """How long the turbine ran before monitoring began, and how long it has been monitored."""

    before_years: float
    monitored_s: float


@dataclass(frozen=True)
class Wear:
    """The state of one place. `note` says why a figure is absent, or how far to trust it."""

    point: Point
    damage: float | None = None
    life_used: float | None = None
    outlook: Outlook | None = None
    note: str | None = None

    @property
    def severity(self) -> tuple[bool, float, float]:
        """Orders places, the worst last. One whose damage is unknown might be the worst."""
        life = self.outlook.life.p50 if self.outlook else math.inf
        return self.damage is None, -life, self.damage or 0.0


def wear_at(
    point: Point,
    track: Track,
    total: TrackTotal,
    sums: Mapping[Weight, float],
    statistics: Mapping[str, Statistics],
    turbine: Turbine,
    service: Service,
) -> Wear:
    for channel in track.mix:
        if fault := turbine.roles[channel].doubt(statistics[channel].peak):
            return Wear(point, note=fault)
    if total.count and (rate_hz := total.count.samples / total.observed_s) < _SLOWEST_HZ:
        return Wear(point, note=f"At {rate_hz:.2g} Hz the samples are too far apart for damage.")
    parts = [(term.weight.slope, term.factor * sums[term.weight]) for term in point.terms]
    damage = sum(part for _, part in parts)
    if not math.isfinite(damage):
        note = f"A cycle's mean is at or beyond the ultimate strength of {point.hot_spot}."
        return Wear(point, note=f"{note} Check the gauge's offset and unit.")
    if total.duration_s < _SHORTEST_S:
        return Wear(point, damage, note=f"A life needs at least {_SHORTEST_S:g} s of data.")
    if damage < _LEAST_DAMAGE:
        return Wear(point, damage, note="No cycles were counted, so there is no rate to go on.")

    spot = turbine.all_hot_spots[point.hot_spot]
    prior = turbine.prior_damage.get(point.hot_spot)
    shares = tuple((slope, part / damage) for slope, part in parts)
    gaps_years = max(service.monitored_s - total.observed_s, 0.0) / YEAR_S
    usage = Usage(
        damage,
        total.duration_s,
        sum(slope * share for slope, share in shares),
        total.scatter,
        gaps_years + (service.before_years if prior is None else 0.0),
        prior or 0.0,
        turbine.prior_damage_spread,
        spot.damage_limit,
    )
    life = remaining_life(usage, turbine.uncertainty)
    name = point.hot_spot + (f" at {point.angle_deg:g}°" if len(spot.channels) > 1 else "")
    outlook = Outlook(name, life, total.duration_s, shares, track.derating_exponent)
    wide = (
        f"The band is wide because {duration_phrase(total.duration_s)} of data cannot show the "
        "site's weather."
    )
    short = total.duration_s < turbine.advice.established_days * DAY_S
    return Wear(point, damage, usage.used / spot.damage_limit, outlook, wide if short else None)
