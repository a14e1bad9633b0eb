"""From a turbine's totals to its status."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, time

from rotorwatch.detectors.monitor.damage import Service, Wear, wear_at
from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, SECOND_NS, to_datetime, to_ns
from rotorwatch.detectors.monitor.modes import mode_statuses
from rotorwatch.detectors.monitor.spans import Spans
from rotorwatch.detectors.monitor.status import (
    AverageStatus,
    ChannelStatus,
    HotSpotStatus,
    LoadStatus,
    ModeStatus,
    ToothForceStatus,
    TurbineStatus,
)
from rotorwatch.detectors.monitor.teeth import torque_limits
from rotorwatch.detectors.monitor.totals import Totals, TrackTotal
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.models.advice.derating import advise
from rotorwatch.models.drivetrain.teeth import Gear
from rotorwatch.models.fatigue.life import YEAR_S
from rotorwatch.models.fatigue.weights import equivalent_range
from rotorwatch.models.signals.roles import Role
from rotorwatch.models.turbine.installation import Turbine

# A turbine at or past its target is still advised on the year ahead.
_LEAST_YEARS_NEEDED = 1.0
# The structure's own weight stresses a real hot spot more than this.
_SUSPICIOUS_STRESS_MPA = 0.2
_GOOD_COVERAGE = 0.9


def assess(
    turbine_id: str, turbine: Turbine, tracks: Mapping[str, Track], totals: Totals, extents: Spans
) -> TurbineStatus:
    """`extents` are the periods of monitoring: one for records without dates, one for the rest."""
    service, assumptions = _service(turbine, extents)
    loads: dict[str, LoadStatus] = {}
    wears: list[Wear] = []
    for name, track in tracks.items():
        if (total := totals.tracks.get(name)) is None or total.count is None:
            continue
        counter = track.counter(turbine.ucmult)
        counter.merge(total.count)
        sums = counter.weighted_sums()
        here = [
            wear_at(point, track, total, sums, totals.statistics, turbine, service)
            for point in track.points
        ]
        wears += here
        if role := turbine.roles.get(name):
            loads[name] = _load(role, track, total, counter.samples, counter.exact, here, service)

    hot_spots = _hot_spots(turbine, wears)
    modes = mode_statuses(turbine, totals.modes, totals.health.modes)
    target_years = turbine.target_life_years or turbine.type.design_life_years
    age_years = service.before_years + service.monitored_s / YEAR_S
    advice = advise(
        [wear.outlook for wear in wears if wear.outlook],
        max(target_years - age_years, _LEAST_YEARS_NEEDED),
        turbine.type.power,
        turbine.site,
        turbine.advice,
        unknown=list(dict.fromkeys(w.point.hot_spot for w in wears if w.damage is None)),
    )
    if hot_spots:
        assumptions += _life_assumptions(turbine, hot_spots, target_years)
    else:
        assumptions = []
    gear = turbine.type.gear
    tooth_force = _tooth_force(gear, totals) if gear else None
    if gear and gear.assumed and tooth_force:
        assumptions.append(f"tooth_force: {gear.assumed}")
    return TurbineStatus(
        turbine_id,
        turbine.type.name,
        to_datetime(extents[0][0]) if extents else None,
        to_datetime(extents[-1][1]) if extents else None,
        totals.windows,
        loads,
        hot_spots,
        modes,
        totals.health.rotor.status(),
        tooth_force,
        {
            name: AverageStatus(to_datetime(o.window_ns), o.source, o.revolutions, o.orders)
            for name in turbine.roles
            if (o := totals.orders.get(name))
        },
        {
            name: ChannelStatus(role.unit, s.samples, s.mean, s.minimum, s.maximum)
            for name, role in turbine.roles.items()
            if (s := totals.statistics.get(name))
        },
        totals.health.alerts,
        advice,
        _warnings(turbine, totals, loads, modes),
        assumptions,
    )


def _service(turbine: Turbine, extents: Spans) -> tuple[Service, list[str]]:
    monitored_s = sum(end_ns - start_ns for start_ns, end_ns in extents) / SECOND_NS
    if turbine.years_in_service is not None:
        return Service(turbine.years_in_service, monitored_s), []
    if turbine.commissioned and extents and extents[-1][0] >= DATED_FROM_NS:
        since_ns = extents[-1][0] - to_ns(datetime.combine(turbine.commissioned, time(), UTC))
        return Service(max(since_ns / SECOND_NS / YEAR_S, 0.0), monitored_s), []
    remedy = (
        "its data has no dates to set against commissioned, so set years_in_service"
        if turbine.commissioned
        else "set commissioned or years_in_service"
    )
    assumption = f"The turbine is taken as new when monitoring began: {remedy}."
    return Service(0.0, monitored_s), [assumption]


def _load(
    role: Role,
    track: Track,
    total: TrackTotal,
    samples: int,
    exact: bool,
    wears: Sequence[Wear],
    service: Service,
) -> LoadStatus:
    worst = max(wears, key=lambda wear: wear.severity, default=None)
    computable = math.isfinite(total.plain_sum) and (total.duration_s > 0 or not total.plain_sum)
    missing = max(round((service.monitored_s / total.observed_s - 1) * samples), 0)
    return LoadStatus(
        samples,
        missing,
        total.duration_s,
        samples / (samples + missing),
        role.unit,
        track.slope,
        equivalent_range(total.plain_sum, track.slope, total.duration_s) if computable else None,
        worst.damage if worst else None,
        "measured",
        worst.outlook.life if worst and worst.outlook else None,
        worst.point.hot_spot if worst else None,
        exact,
        worst.note if worst else "No hot spot turns this load into a stress, so it has no damage.",
    )


def _hot_spots(turbine: Turbine, wears: Sequence[Wear]) -> dict[str, HotSpotStatus]:
    statuses = {}
    for name, spot in turbine.all_hot_spots.items():
        places = sorted(
            (wear for wear in wears if wear.point.hot_spot == name), key=lambda w: w.point.angle_deg
        )
        if not places:
            continue
        worst = max(places, key=lambda wear: wear.severity)
        partial = "Only one of its two moments is measured, so another angle may be worse."
        notes = [worst.note, partial if len(places) < len(spot.angles_deg) else None]
        statuses[name] = HotSpotStatus(
            turbine.roles[spot.channels[0]].component,
            spot.curve.build().name,
            worst.point.angle_deg,
            worst.damage,
            worst.life_used,
            "measured",
            worst.outlook.life if worst.outlook else None,
            {f"{wear.point.angle_deg:g}": wear.damage for wear in places},
            " ".join(filter(None, notes)) or None,
        )
    return statuses


def _tooth_force(gear: Gear, totals: Totals) -> ToothForceStatus | None:
    for channel, factor in gear.kn_per_knm.items():
        if found := totals.statistics.get(channel):
            total = totals.torques.get(channel)
            current = total and gear.limit_kn and total.limit_knm == torque_limits(gear)[channel]
            counted = total if current else None
            return ToothForceStatus(
                channel,
                factor * found.mean,
                factor * found.peak,
                factor * total.latest_knm if total else None,
                to_datetime(total.latest_ns) if total else None,
                gear.limit_kn,
                counted.exceedances if counted else None,
                counted.beyond_s if counted else None,
                counted.observed_s if counted else None,
            )
    return None


def _life_assumptions(
    turbine: Turbine, hot_spots: Mapping[str, HotSpotStatus], target_years: float
) -> list[str]:
    assumptions = []
    if turbine.target_life_years is None:
        assumptions.append(f"The target is the type's design life of {target_years:g} years.")
    unrated = [name for name in hot_spots if name not in turbine.prior_damage]
    if unrated and (turbine.commissioned or turbine.years_in_service):
        assumptions.append(
            f"Service before monitoring is charged at the observed rate for {', '.join(unrated)}: "
            "set prior_damage where it is known."
        )
    by_text: dict[str, list[str]] = {}
    for name in hot_spots:
        if text := turbine.all_hot_spots[name].assumed:
            by_text.setdefault(text, []).append(name)
    return assumptions + [f"{', '.join(names)}: {text}" for text, names in by_text.items()]


def _warnings(
    turbine: Turbine,
    totals: Totals,
    loads: Mapping[str, LoadStatus],
    modes: Mapping[str, ModeStatus],
) -> list[str]:
    seen = {name: found for name in turbine.roles if (found := totals.statistics.get(name))}
    warnings = [w for name, found in seen.items() if (w := turbine.roles[name].doubt(found.peak))]
    for name, spot in turbine.all_hot_spots.items():
        peak = max((seen[channel].peak for channel in spot.channels if channel in seen), default=0)
        stress_mpa = peak * spot.nominal_mpa(turbine.roles[spot.channels[0]].quantity)
        if 0 < stress_mpa < _SUSPICIOUS_STRESS_MPA:
            warnings.append(
                f"The stress at {name} never exceeds {stress_mpa:.2g} MPa: check the unit of "
                f"{' and '.join(spot.channels)}, and the turbine's type."
            )
    if patchy := [name for name, load in loads.items() if load.coverage < _GOOD_COVERAGE]:
        warnings.append(
            f"{', '.join(patchy)}: under {_GOOD_COVERAGE:.0%} of the monitored time has data. "
            "The rest is charged at the observed rate."
        )
    if inexact := [name for name, load in loads.items() if not load.exact]:
        warnings.append(
            f"{', '.join(inexact)}: part of the count is approximate, because it was made with "
            "other curves and is taken from histograms, or because too many cycles stayed open."
        )
    limit = turbine.alerts.reference_mismatch
    if far := [name for name, mode in modes.items() if mode.reference_check == "differs"]:
        warnings.append(
            f"{', '.join(far)}: more than {limit:.0%} from the reference. Check that the turbine "
            f"is a {turbine.type.name}."
        )
    return warnings
