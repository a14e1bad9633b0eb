"""Loads, hot spots and virtual gauges, as a status gives them. The JSON form is public."""

import math
from collections.abc import Mapping

import msgspec

from rotorwatch.detectors.life.agreement import Agreement
from rotorwatch.detectors.life.books import Books
from rotorwatch.detectors.life.ledger import Basis
from rotorwatch.detectors.life.review import Review, worst
from rotorwatch.detectors.life.wear import Service
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.detectors.virtual.gauges import UNITS
from rotorwatch.models.fatigue.life import LifeBand, Source
from rotorwatch.models.fatigue.weights import equivalent_range


class LoadStatus(msgspec.Struct, frozen=True, rename={"equivalent_load": "del"}):
    """One load channel. `del` is the 1 Hz damage-equivalent range of what was counted, or else of
    the tables, in `unit`. `lifetime_del` is that of a life in the site's wind.

    Damage and life are those of `hot_spot`, where this load alone acts. `basis` has most of the
    time. `note` says why a figure is null, or why the band is wide.
    """

    samples: int
    missing: int
    duration_s: float
    coverage: float
    unit: str
    slope: float
    equivalent_load: float | None
    damage: float | None
    basis: Basis
    remaining_life_years: LifeBand | None
    hot_spot: str | None
    exact: bool
    note: str | None
    latest_basis: Basis
    lifetime_del: float | None


class HotSpotStatus(msgspec.Struct, frozen=True):
    """The worst place of a hot spot. `damage` is that of the monitored windows; `life_used` is the
    share of the limit that it makes together with earlier service and gaps.

    `basis_shares` divides the life used, and `spread` the band's variance. The probabilities are of
    reaching the limit, and of failing, before the target date.
    """

    component: str
    curve: str
    angle_deg: float
    damage: float | None
    life_used: float | None
    basis: Basis
    remaining_life_years: LifeBand | None
    damage_by_angle: dict[str, float | None]
    note: str | None
    latest_basis: Basis
    basis_shares: dict[str, float] | None
    slow_cycle_share: float | None
    damage_per_year: float | None
    spread: dict[Source, float] | None
    dominant: Source | None
    limit_probability: float | None
    failure_probability: float | None


class VirtualStatus(msgspec.Struct, frozen=True):
    """`gauge_ratio` is the gauge's DEL over this one's while both worked, and `recent_ratio` the
    same over about a day."""

    unit: str
    mean: float
    minimum: float
    maximum: float
    gauge_ratio: float | None
    recent_ratio: float | None


def load_statuses(review: Review, service: Service, sized: bool = True) -> dict[str, LoadStatus]:
    """A stand-in's loads are not `sized`."""
    loads = {}
    for name, account in review.accounts.items():
        if not (role := review.plan.turbine.roles.get(name)):
            continue
        ledger, slope, missing = account.ledger, account.track.slope, 0
        if count := ledger.count:
            missing = max(round((service.monitored_s / ledger.observed_s - 1) * count.samples), 0)
            coverage, duration_s = count.samples / (count.samples + missing), ledger.duration_s
        else:
            coverage, duration_s = (
                min(account.tabled_s / service.monitored_s, 1.0),
                account.tabled_s,
            )
        plain = float((account.sums if count else account.tabled_sums)[0])
        computable = sized and math.isfinite(plain) and (duration_s > 0 or not plain)
        wear = worst(review.wears[name]) if review.wears[name] else None
        rate = account.lifetime_rate() if computable else None
        loads[name] = LoadStatus(
            count.samples if count else 0,
            missing,
            duration_s,
            coverage,
            role.unit,
            slope,
            equivalent_range(plain, slope, duration_s) if computable else None,
            wear.damage if wear else None,
            account.basis,
            wear.prospect.life if wear and wear.prospect else None,
            wear.point.hot_spot if wear else None,
            account.exact,
            wear.note
            if wear
            else "No hot spot turns this load into a stress, so it has no damage.",
            ledger.latest,
            rate and equivalent_range(rate, slope, 1.0),
        )
    return loads


def hot_spot_statuses(review: Review, service: Service, sized: bool) -> dict[str, HotSpotStatus]:
    statuses, turbine = {}, review.plan.turbine
    for name, places in review.places.items():
        spot, wear = turbine.all_hot_spots[name], worst(places)
        usage, ahead = wear.usage, wear.prospect
        limit, failure = ahead.chances(service.years_left) if ahead else (None, None)
        partial = "Only one of its two moments is known, so another angle may be worse."
        notes = [wear.note, partial if len(places) < len(spot.angles_deg) else None]
        statuses[name] = HotSpotStatus(
            turbine.roles[spot.channels[0]].component,
            spot.curve.build().name if sized else "set to last the design life",
            wear.point.angle_deg,
            wear.damage,
            usage.used / usage.limit if usage else None,
            wear.basis,
            ahead.life if ahead else None,
            {f"{place.point.angle_deg:g}": place.damage for place in places},
            " ".join(filter(None, notes)) or None,
            wear.latest,
            {basis: part.median / usage.used for basis, part in usage.done.items()}
            if usage
            else None,
            wear.slow_share,
            usage.per_year.median if usage else None,
            ahead.spread if ahead else None,
            max(ahead.spread, key=lambda source: ahead.spread[source]) if ahead else None,
            limit,
            failure if sized else None,
        )
    return statuses


def virtual_statuses(books: Books, tracks: Mapping[str, Track]) -> dict[str, VirtualStatus]:
    statuses = {}
    for name, unit in UNITS.items():
        if found := books.virtual.get(name):
            agreement = books.agreements.get(name, Agreement())
            slope = tracks[name].slope if name in tracks else 1.0
            ever, lately = agreement.ratio(slope), agreement.ratio(slope, lately=True)
            statuses[name] = VirtualStatus(
                unit, found.mean, found.minimum, found.maximum, ever, lately
            )
    return statuses
