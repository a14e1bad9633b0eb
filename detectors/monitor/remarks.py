"""What a status warns of, and what it says that it assumed."""

from collections.abc import Collection, Mapping

from rotorwatch.detectors.life import unused
from rotorwatch.detectors.life.review import Review
from rotorwatch.detectors.life.stand_in import assumption
from rotorwatch.detectors.life.status import LoadStatus, VirtualStatus
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.status import ModeStatus
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.models.turbine.consistency import type_warnings
from rotorwatch.models.turbine.installation import Turbine

# The structure's own weight stresses a real hot spot more than this.
_SUSPICIOUS_STRESS_MPA = 0.2
_GOOD_COVERAGE = 0.9
_WORKED, _OTHER_POWER = 0.05, 2.0  # of the rated power
_DISAGREEING = 1.3  # of two DELs: three times what a virtual gauge is usually out by


def life_assumptions(turbine: Turbine, review: Review, channels: Collection[str]) -> list[str]:
    """`channels` are those that have had data."""
    assessed, names = review.plan.turbine, list(review.places)
    assumptions = [] if assessed is turbine else [assumption(turbine)]
    if turbine.target_life_years is None:
        assumptions.append(
            f"The target is the type's design life of {turbine.target_years:g} years."
        )
    unrated = [name for name in names if name not in assessed.prior_damage]
    if unrated and (turbine.commissioned or turbine.years_in_service):
        assumptions.append(
            f"Service before monitoring is charged at the long-run rate for {', '.join(unrated)}: "
            "set prior_damage where it is known."
        )
    by_text: dict[str, list[str]] = {}
    for name in names:
        if text := assessed.all_hot_spots[name].assumed:
            by_text.setdefault(text, []).append(name)
    assumptions += _weather_assumptions(turbine, review)
    assumptions += unused.unused_by_tables(turbine, review, channels)
    if assessed is turbine:
        assumptions += unused.borrowed_tables(turbine, review)
        assumptions += unused.unassessed_hot_spots(review)
    assumptions += unused.borrowed_derating(turbine)
    return assumptions + [f"{', '.join(spots)}: {text}" for text, spots in by_text.items()]


def _weather_assumptions(turbine: Turbine, review: Review) -> list[str]:
    wears = [wear for places in review.places.values() for wear in places if wear.usage]
    site, weather, assumptions = turbine.site, review.weather, []
    if any(wear.by_wind is None for wear in wears):
        assumptions.append(
            "Without a wind speed, the weather to come is taken to be like that observed. A calm "
            "spell then gives too long a life."
        )
    if any(wear.by_wind is not None for wear in wears):
        climate = weather.climate
        origin = "assumed: set site.mean_wind_ms" if site.assumed else "given for the site"
        assumptions.append(
            f"The long-run mean wind is {climate.mean_wind_ms:.1f} m/s: {climate.trust:.0%} of it "
            f"is the {weather.seen.mean_wind_ms:.1f} m/s seen, and the rest the "
            f"{site.mean_wind_ms:g} m/s {origin}."
        )
    setting = review.plan.tabling.setting
    if setting and any(account.tabled_s for account in review.accounts.values()):
        assumptions.append(
            f"Load tables are from {setting.tables.source}. Where SCADA has no turbulence, it is "
            f"{site.turbulence_intensity:g} (site.turbulence_intensity)."
        )
    return assumptions


def _foreign_power(turbine: Turbine, seen: Mapping[str, Statistics]) -> list[str]:
    """Tables are taken on trust, and the power is the one thing that can show another turbine."""
    wind, power, curve = seen.get("wind_speed"), seen.get("power"), turbine.type.power
    if not (wind and power and curve.rated_kw and power.maximum > _WORKED * curve.rated_kw):
        return []
    due_kw = curve.rated_kw * min(wind.maximum / curve.rated_wind_ms, 1.0) ** 3
    if due_kw / _OTHER_POWER < power.maximum < _OTHER_POWER * curve.rated_kw:
        return []
    return [
        f"The power reaches {power.maximum:.0f} kW in winds up to {wind.maximum:.1f} m/s, where a "
        f"{turbine.type.name} gives {due_kw:.0f} kW. Its load tables may not be this turbine's."
    ]


def warnings_of(
    turbine: Turbine,
    totals: Totals,
    loads: Mapping[str, LoadStatus],
    modes: Mapping[str, ModeStatus],
    virtual: Mapping[str, VirtualStatus],
) -> list[str]:
    seen = {name: found for name in turbine.roles if (found := totals.statistics.get(name))}
    warnings = [w for name, found in seen.items() if (w := turbine.roles[name].doubt(found.peak))]
    warnings += type_warnings(turbine)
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
            "The rest is filled from load tables, or charged at the long-run rate."
        )
    if inexact := [name for name, load in loads.items() if load.samples and not load.exact]:
        warnings.append(
            f"{', '.join(inexact)}: part of the count is approximate, because it was made with "
            "other curves and is taken from histograms, or because too many cycles stayed open."
        )
    if any(load.basis == "statistics" for load in loads.values()):
        warnings += _foreign_power(turbine, seen)
    for name, gauge in virtual.items():
        if (ratio := gauge.recent_ratio) and not 1 / _DISAGREEING < ratio < _DISAGREEING:
            warnings.append(
                f"{name}: the gauge's DEL is {ratio:.2g} times the virtual gauge's. Check the "
                "gauge's calibration, the accelerometer, and the turbine's type."
            )
    limit = turbine.alerts.reference_mismatch
    if far := [name for name, mode in modes.items() if mode.reference_check == "differs"]:
        warnings.append(
            f"{', '.join(far)}: more than {limit:.0%} from the reference. Check that the turbine "
            f"is a {turbine.type.name}."
        )
    return warnings
