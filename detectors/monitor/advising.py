"""A turbine's totals, as the situation on which it is advised."""

from collections.abc import Sequence
from copy import deepcopy

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.life.review import Review
from rotorwatch.detectors.life.wear import Service
from rotorwatch.detectors.monitor.edits import Edit, passed
from rotorwatch.detectors.monitor.frames import LAST_NS, WINDOW_NS, to_datetime, to_ns
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.models.advice.decision import Decision, Situation
from rotorwatch.models.advice.seasons import Works, year_of
from rotorwatch.models.signals.roles import COMPOSITE_SLOPE

# A turbine at or past its target is still advised on the year ahead.
_LEAST_YEARS_NEEDED = 1.0
_FINDINGS = {
    "frequency_shift": "a shift in frequency",
    "disbond": "a disbond of unknown length",
    "mass_imbalance": "a mass imbalance",
    "ice": "ice",
    "pitch_offset": "a pitch offset",
    "rotor_asymmetry": "an asymmetry",
}


def decide(
    totals: Totals,
    reviews: tuple[Review, Review | None],
    service: Service,
    edits: Sequence[Edit] = (),
    reviewing: bool = False,
) -> Decision | None:
    """`edits` that are dated after the data count at once. None for a type without derating
    tables."""
    own, stand_in = reviews
    turbine, shown = own.plan.turbine, stand_in or own
    kind, site, load = turbine.type, turbine.site, turbine.advice.growth.load
    if kind.derating is None:
        return None
    disbonds, now_ns = totals.disbonds, max(totals.through_ns, 0) + WINDOW_NS
    if ahead := passed(edits, totals.through_ns, LAST_NS):
        disbonds = deepcopy(disbonds)
        if disbonds.take(ahead, totals.books, totals.health.rotor, load):
            now_ns, reviewing = (
                max(now_ns, *(to_ns(e.start) for e in ahead if e.blade or e.kind == "reset")),
                True,
            )
    works = Works(
        kind.power,
        kind.derating,
        turbine.advice,
        round(shown.weather.climate.mean_wind_ms, 1),
        site.weibull_shape,
        site.availability,
        turbine.roles[f"blade1_{load}"].slope or COMPOSITE_SLOPE,
        bool(kind.offshore),
    )
    year, years = year_of(works), max(service.years_left, _LEAST_YEARS_NEEDED)
    known = {*disbonds.sightings, *disbonds.sound_ns}
    situation = Situation(
        year,
        to_datetime(now_ns).date(),
        years,
        shown.outlooks(year.settings, years, assumed=bool(stand_in)),
        disbonds.defects(now_ns, totals.books, own.accounts, load),
        concerns_of(
            [a for a in totals.health.alerts if a.kind != "disbond" or a.component not in known]
        ),
        [name for name, places in shown.places.items() if any(w.damage is None for w in places)],
    )
    return Decision(situation, totals.course, reviewing or totals.review_due)


def concerns_of(alerts: Sequence[Alert]) -> list[str]:
    warnings = (a for a in alerts if a.kind in _FINDINGS and a.severity == "warning")
    return list(dict.fromkeys(f"{_the(a.component)} for {_FINDINGS[a.kind]}" for a in warnings))


def _the(component: str) -> str:
    return component if component[-1].isdigit() else f"the {component}"
