"""A status, laid out for reading."""

from collections.abc import Sequence

from rotorwatch.detectors.life.status import HotSpotStatus
from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, to_ns
from rotorwatch.detectors.monitor.status import FarmStatus, ToothForceStatus, TurbineStatus
from rotorwatch.models.phrases import date_phrase, duration_phrase
from rotorwatch.services.cli.output import figure, print_json, print_table, say
from rotorwatch.services.report.phrases import SOURCE_NAMES, as_of, dates_phrase, notes_on
from rotorwatch.services.report.ranking import band_phrase, weakest

_LIFE = "Life p10 / p50 / p90 (years)"
_DATES = "<Limit reached p10 / p50 / p90"


def _action(status: TurbineStatus) -> str:
    advice = status.advice
    return advice.headline + (" (provisional)" if advice.confidence == "provisional" else "")


def show_statuses(statuses: Sequence[TurbineStatus], as_json: bool) -> None:
    if as_json:
        print_json(FarmStatus(list(statuses)))
        return
    if not statuses:
        say("The store has no turbine yet.")
    for number, status in enumerate(statuses):
        if number:
            say()
        _show(status)


def show_ranking(statuses: Sequence[TurbineStatus]) -> None:
    """A line for each turbine, numbered in the order given, and what the lives rest on."""
    rows = []
    for rank, status in enumerate(statuses, 1):
        name, spot = weakest(status)
        figures = (
            (figure(spot.life_used, ".3%"), figure(spot.damage_per_year, ".4f"), spot.basis)
            if spot
            else ("-",) * 3
        )
        rows.append(
            (
                str(rank),
                status.id,
                name,
                band_phrase(spot.remaining_life_years if spot else None),
                *figures,
            )
        )
    print_table(
        ("Rank", "<Turbine", "<Shortest life", _LIFE, "Life used", "Damage a year", "<Basis"), rows
    )
    _show_dates(statuses)
    told: dict[str, dict[str, list[str]]] = {
        "Alerts": {},
        "Warnings": {},
        "Notes": {},
        "Assumed": {},
    }
    for status in statuses:
        spot = weakest(status)[1]
        notes = [spot.note or spot.band_reason] if spot else [status.advice.reason]
        own = [alert.message for alert in status.alerts], status.warnings, notes, status.assumptions
        for section, texts in zip(told.values(), own, strict=True):
            for text in filter(None, texts):
                section.setdefault(text, []).append(status.id)
    for title, section in told.items():
        _show_list(
            title,
            [
                t if len(ids) == len(statuses) else f"{', '.join(ids)}: {t}"
                for t, ids in section.items()
            ],
        )


def _show_dates(statuses: Sequence[TurbineStatus]) -> None:
    """Each turbine's shortest life as dates, with the day from which its years count."""
    rows = [
        (status.id, date_phrase(day), dates_phrase(weakest(status)[1]))
        for status in statuses
        if (day := as_of(status))
    ]
    if rows:
        say()
        print_table(("<Turbine", "<Life as of", _DATES), rows)


def _show_list(title: str, texts: Sequence[str]) -> None:
    if texts:
        say()
        say(f"{title}:")
    for text in texts:
        say(f"- {text}", 2)


def show_farm(statuses: Sequence[TurbineStatus]) -> None:
    """A line for each turbine, and then whatever needs attention."""
    rows = []
    for status in statuses:
        name, spot = weakest(status)
        life = band_phrase(spot.remaining_life_years if spot else None)
        rows.append((status.id, name, life, str(len(status.alerts)), _action(status)))
    print_table(("<Turbine", "<Shortest life", _LIFE, "Alerts", "<Advice"), rows)
    _show_dates(statuses)
    for status in statuses:
        texts = [alert.message for alert in status.alerts]
        for text in texts + ([status.advice.reason] if status.advice.action != "continue" else []):
            say()
            say(f"{status.id} {text}", 4)


def _show(status: TurbineStatus) -> None:
    period = "no dates"
    if status.start and status.end and to_ns(status.start) >= DATED_FROM_NS:
        period = f"{status.start:%F %H:%M} to {status.end:%F %H:%M} UTC"
    say(f"{status.id} ({status.type}), {period}")
    if status.loads:
        say()
        print_table(
            ("<Load", "Slope", "DEL (1 Hz)", "Damage", _LIFE, "Coverage", "<Basis"),
            (
                (
                    name,
                    figure(load.slope),
                    f"{figure(load.equivalent_load)} {load.unit}",
                    figure(load.damage, ".2e"),
                    band_phrase(load.remaining_life_years),
                    f"{int(1000 * load.coverage) / 10:g}%",
                    load.basis,
                )
                for name, load in status.loads.items()
            ),
        )
    if status.hot_spots:
        _show_hot_spots(status)
    if status.modes:
        say()
        print_table(
            (
                "<Mode",
                "Frequency (Hz)",
                "Damping",
                "Reference (Hz)",
                "Difference",
                "<Baseline",
                "<From",
            ),
            (
                (
                    name,
                    f"{mode.frequency_hz:.3f} ± {mode.frequency_std_hz:.3f}"
                    if mode.frequency_hz
                    else "-",
                    figure(mode.damping_ratio, ".1%"),
                    figure(mode.reference_hz, ".3f"),
                    figure(mode.deviation, "+.1%"),
                    mode.baseline_check + ("" if mode.shift is None else f" {mode.shift:+.2%}"),
                    mode.channel,
                )
                for name, mode in status.modes.items()
            ),
        )
    if teeth := status.tooth_force:
        say()
        say(_tooth_force(teeth), 2)
    say()
    for alert in status.alerts:
        say(f"Alert: {alert.message}", 2)
    say(f"Advice: {_action(status)}. {status.advice.reason}", 2)
    _show_notes(status)


def _show_hot_spots(status: TurbineStatus) -> None:
    say()
    print_table(
        ("<Hot spot", "Worst angle", "Damage", "Life used", _LIFE, "<Main uncertainty"),
        (
            (
                name,
                f"{spot.angle_deg:g}°",
                figure(spot.damage, ".2e"),
                figure(spot.life_used, ".1%"),
                band_phrase(spot.remaining_life_years) + _other_angle(spot),
                SOURCE_NAMES[spot.dominant] if spot.dominant else "-",
            )
            for name, spot in status.hot_spots.items()
        ),
    )
    if day := as_of(status):
        say()
        say(f"Lives are as of {date_phrase(day)}, when the data ends.")
        print_table(
            ("<Hot spot", _DATES),
            ((name, dates_phrase(spot)) for name, spot in status.hot_spots.items()),
        )


def _other_angle(spot: HotSpotStatus) -> str:
    """Where the life is limited, if that is not where the damage is greatest."""
    if spot.life_angle_deg in (None, spot.angle_deg):
        return ""
    return f" at {spot.life_angle_deg:g}°"


def _tooth_force(teeth: ToothForceStatus) -> str:
    text = f"Tooth force: mean {teeth.mean_kn:.0f} kN, peak {teeth.peak_kn:.0f} kN."
    if not teeth.exceedances:
        return text + (f" It stayed within {teeth.limit_kn:g} kN." if teeth.observed_s else "")
    times = "once" if teeth.exceedances == 1 else f"{teeth.exceedances} times"
    beyond = duration_phrase(teeth.beyond_limit_s or 0)
    return f"{text} It passed {teeth.limit_kn:g} kN {times}, for {beyond} in all."


def _show_notes(status: TurbineStatus) -> None:
    subjects: dict[str, list[str]] = {}
    without_spot = {name: load for name, load in status.loads.items() if load.hot_spot is None}
    notes = [(name, load.note) for name, load in without_spot.items()]
    notes += [(name, note) for name, spot in status.hot_spots.items() for note in notes_on(spot)]
    notes += [(name, mode.note) for name, mode in status.modes.items()]
    for name, note in notes:
        if note:
            subjects.setdefault(note, []).append(name)
    if status.rotor.baseline_windows and status.rotor.reason:
        subjects.setdefault(status.rotor.reason, []).append("rotor")
    sections = {
        "Warnings": status.warnings,
        "Notes": [f"{', '.join(names)}: {note}" for note, names in subjects.items()],
        "Edits": [
            f"{e.number}, {e.kind} from {e.start:%F %H:%M} UTC: {e.note}" for e in status.edits
        ],
        "Assumed": [*status.assumptions, *status.advice.assumptions],
    }
    for title, texts in sections.items():
        _show_list(title, texts)
