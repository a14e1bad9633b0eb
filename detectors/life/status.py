"""Loads, hot spots and virtual gauges, as a status gives them. The JSON form is public."""

import math
from collections.abc import Mapping, Sequence
from datetime import date

import msgspec

from rotorwatch.detectors.life.agreement import Agreement
from rotorwatch.detectors.life.band import LifeDates, band_reason, life_dates, note_on
from rotorwatch.detectors.life.books import Books
from rotorwatch.detectors.life.ledger import Basis
from rotorwatch.detectors.life.review import Review, worst
from rotorwatch.detectors.life.section import Section
from rotorwatch.detectors.life.wear import Service, Wear
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.detectors.virtual.gauges import UNITS
from rotorwatch.models.fatigue.life import LifeBand, Source
from rotorwatch.models.fatigue.weights import equivalent_range
from rotorwatch.models.turbine.installation import Turbine

_NO_HOT_SPOT = "No hot spot turns this load into a stress, so it has no damage."
_PARTIAL = "Only one of its two moments is known, so another angle may be worse."


class LoadStatus(msgspec.Struct, frozen=True, rename={"equivalent_load": "del"}):
    """One load channel. `del` is the 1 Hz damage-equivalent range of what was counted, or else of
    the tables, in `unit`. `lifetime_del` is that of a life in the site's wind.

    Damage and life are those of `hot_spot`, where this load alone acts. `basis` has most of the
    time. `note` says why a figure is null, or why the band is wide. The life counts from `as_of`,
    and `end_of_life` has it as dates.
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
    as_of: date | None = None
    end_of_life: LifeDates | None = None


class HotSpotStatus(msgspec.Struct, frozen=True):
    """A hot spot, with each figure at the place round its section where that is worst.

    `damage` is that of the monitored windows, at `angle_deg`. `life_used` is the share of the limit
    that damage, earlier service and gaps make together, at `life_used_angle_deg`; `basis_shares`
    divides it. The life, the damage a year and the probabilities are at `life_angle_deg`, which has
    used `life_used_at_life_angle`.

    The life counts from `as_of`, the day on which the data ends, and `end_of_life` has it as dates.
    `spread` divides the band's variance, and `band_reason` puts its `dominant` source in words. The
    probabilities are of reaching the limit, and of failing, before the target date.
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
    life_used_angle_deg: float | None = None
    life_angle_deg: float | None = None
    life_used_at_life_angle: float | None = None
    as_of: date | None = None
    end_of_life: LifeDates | None = None
    band_reason: str | None = None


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
        life = wear.prospect.life if wear and wear.prospect else None
        loads[name] = LoadStatus(
            samples=count.samples if count else 0,
            missing=missing,
            duration_s=duration_s,
            coverage=coverage,
            unit=role.unit,
            slope=slope,
            equivalent_load=equivalent_range(plain, slope, duration_s) if computable else None,
            damage=wear.damage if wear else None,
            basis=account.basis,
            remaining_life_years=life,
            hot_spot=wear.point.hot_spot if wear else None,
            exact=account.exact,
            note=note_on(wear) if wear else _NO_HOT_SPOT,
            latest_basis=ledger.latest,
            lifetime_del=rate and equivalent_range(rate, slope, 1.0),
            as_of=service.as_of,
            end_of_life=life_dates(life, service.as_of),
        )
    return loads


def hot_spot_statuses(review: Review, service: Service, sized: bool) -> dict[str, HotSpotStatus]:
    return {
        name: _hot_spot_status(review.plan.turbine, name, places, service, sized)
        for name, places in review.places.items()
    }


def _hot_spot_status(
    turbine: Turbine, name: str, places: Sequence[Wear], service: Service, sized: bool
) -> HotSpotStatus:
    spot = turbine.all_hot_spots[name]
    section = Section.of(places)
    usage = section.limiting.usage
    ahead = section.limiting.prospect
    life = ahead.life if ahead else None
    limit, failure = ahead.chances(service.years_left) if ahead else (None, None)
    notes = [note_on(section.limiting), _PARTIAL if len(places) < len(spot.angles_deg) else None]
    return HotSpotStatus(
        component=turbine.roles[spot.channels[0]].component,
        curve=spot.curve.build().name if sized else "set to last the design life",
        angle_deg=section.damaged.point.angle_deg,
        damage=section.damaged.damage,
        life_used=section.life_used,
        basis=section.limiting.basis,
        remaining_life_years=life,
        damage_by_angle={f"{place.point.angle_deg:g}": place.damage for place in places},
        note=" ".join(filter(None, notes)) or None,
        latest_basis=section.limiting.latest,
        basis_shares=_basis_shares(section.used),
        slow_cycle_share=section.damaged.slow_share,
        damage_per_year=usage.per_year.median if usage else None,
        spread=ahead.spread if ahead else None,
        dominant=ahead.dominant if ahead else None,
        limit_probability=limit,
        failure_probability=failure if sized else None,
        life_used_angle_deg=section.used.point.angle_deg if usage else None,
        life_angle_deg=section.limiting.point.angle_deg if usage else None,
        life_used_at_life_angle=usage.used / usage.limit if usage else None,
        as_of=service.as_of,
        end_of_life=life_dates(life, service.as_of),
        band_reason=band_reason(section.limiting),
    )


def _basis_shares(wear: Wear) -> dict[str, float] | None:
    if wear.usage is None:
        return None
    return {basis: part.median / wear.usage.used for basis, part in wear.usage.done.items()}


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
