"""From a turbine's totals to its status."""

from collections.abc import Sequence
from datetime import UTC, datetime, time

from msgspec.structs import replace

from rotorwatch.detectors.life.review import review
from rotorwatch.detectors.life.status import hot_spot_statuses, load_statuses, virtual_statuses
from rotorwatch.detectors.life.unused import unused_by_stand_in
from rotorwatch.detectors.life.wear import Service
from rotorwatch.detectors.monitor.advising import decide
from rotorwatch.detectors.monitor.edits import Edit, setting_at
from rotorwatch.detectors.monitor.frames import (
    DATED_FROM_NS,
    LAST_NS,
    SECOND_NS,
    WINDOW_NS,
    to_datetime,
    to_ns,
)
from rotorwatch.detectors.monitor.modes import mode_statuses
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.remarks import life_assumptions, warnings_of
from rotorwatch.detectors.monitor.spans import Spans
from rotorwatch.detectors.monitor.status import (
    AverageStatus,
    ChannelStatus,
    ToothForceStatus,
    TurbineStatus,
)
from rotorwatch.detectors.monitor.teeth import torque_limits
from rotorwatch.detectors.monitor.totals import Totals
from rotorwatch.models.advice.adviser import advise
from rotorwatch.models.advice.decision import Decision
from rotorwatch.models.advice.records import Advice
from rotorwatch.models.drivetrain.teeth import Gear
from rotorwatch.models.fatigue.life import YEAR_S
from rotorwatch.models.turbine.installation import Turbine


def assess(
    turbine_id: str, plan: Plan, totals: Totals, extents: Spans, edits: Sequence[Edit]
) -> TurbineStatus:
    """`extents` are the periods of monitoring: one for records without dates, one for the rest."""
    turbine = plan.turbine
    service, assumptions = service_of(turbine, extents)
    own, stand_in = review(totals.books, plan, service, totals.statistics)
    loads, shown = load_statuses(own, service), stand_in or own
    if stand_in:
        loads |= {
            n: s for n, s in load_statuses(stand_in, service, False).items() if n not in loads
        }
    hot_spots = hot_spot_statuses(shown, service, sized=not stand_in)
    modes = mode_statuses(turbine, totals.modes, totals.health.modes)
    virtual = virtual_statuses(totals.books, plan.tracks)
    advice = _advice(decide(totals, (own, stand_in), service, edits), extents)
    if (setting := setting_at(edits, LAST_NS)).mode:
        assumptions.append(f"It is run in {setting.label}. Its lives are those at full power.")
    if hot_spots:
        assumptions += life_assumptions(turbine, shown, totals.statistics)
    else:
        assumptions = []
    assumptions += turbine.type.inherited
    warnings = warnings_of(turbine, totals, loads, modes, virtual)
    if stand_in:
        warnings += unused_by_stand_in(turbine)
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
        warnings,
        assumptions,
        virtual=virtual,
    )


def decision_on(
    plan: Plan, totals: Totals, extents: Spans, edits: Sequence[Edit] = (), reviewing: bool = False
) -> Decision | None:
    service = service_of(plan.turbine, extents)[0]
    reviews = review(totals.books, plan, service, totals.statistics)
    return decide(totals, reviews, service, edits, reviewing)


def folded_extents(totals: Totals, extents: Spans) -> Spans:
    end_ns = totals.through_ns + WINDOW_NS
    return [(start, min(end, end_ns)) for start, end in extents if start < end_ns]


def _advice(decision: Decision | None, extents: Spans) -> Advice:
    if decision is None:
        withheld = "the type has no derating tables"
        return Advice(
            "continue", 1.0, f"There is no advice: {withheld}.", "none", withheld=withheld
        )
    advice = advise(decision)
    dated = extents and extents[-1][0] >= DATED_FROM_NS
    return advice if dated or advice.repair else replace(advice, until=None)


def service_of(turbine: Turbine, extents: Spans) -> tuple[Service, list[str]]:
    monitored_s = sum(end_ns - start_ns for start_ns, end_ns in extents) / SECOND_NS
    before_years, assumptions = turbine.years_in_service, []
    if turbine.commissioned and extents and extents[-1][0] >= DATED_FROM_NS:
        since_ns = extents[-1][0] - to_ns(datetime.combine(turbine.commissioned, time(), UTC))
        before_years = max(since_ns / SECOND_NS / YEAR_S, 0.0)
    if before_years is None:
        remedy = (
            "its data has no dates to set against commissioned, so set years_in_service"
            if turbine.commissioned
            else "set commissioned or years_in_service"
        )
        before_years = 0.0
        assumptions.append(f"The turbine is taken as new when monitoring began: {remedy}.")
    years_left = max(turbine.target_years - before_years - monitored_s / YEAR_S, 0.0)
    dated = extents and extents[-1][0] >= DATED_FROM_NS
    service = Service(
        before_years=before_years,
        monitored_s=monitored_s,
        years_left=years_left,
        as_of=to_datetime(extents[-1][1]).date() if dated else None,
    )
    return service, assumptions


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
