"""A turbine's damage, frequencies and coverage over time, in a few hundred steps for any span."""

import math
from collections.abc import Sequence
from itertools import pairwise

import msgspec

from rotorwatch.detectors.life.review import Review, review
from rotorwatch.detectors.life.section import Section
from rotorwatch.detectors.life.wear import Service
from rotorwatch.detectors.monitor.assessment import folded_extents, service_of
from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, LAST_NS, SECOND_NS, WINDOW_NS
from rotorwatch.detectors.monitor.trend import FIGURES, Point
from rotorwatch.models.fatigue.life import DAY_S, LifeBand
from rotorwatch.models.loads.climate import edges_of
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.drivers.settings import plan_of
from rotorwatch.services.store.snapshot import Snapshot

_STEPS, _CAMPBELL_WINDOWS, _CAMPBELL_SPEEDS = 256, 432, 25
_NOTHING = Point(0, {}, {}, {})

Series = list[float | None]


class Spot(msgspec.Struct, frozen=True):
    """`used` is the share of its life at each time, at the place that has used most, with earlier
    service at the start and gaps spread evenly. The life is that of the place that limits it.
    By wind bin there is the damage done, and a year's to come."""

    used: list[float]
    life_years: LifeBand | None
    seen_by_wind: list[float] | None
    yearly_by_wind: list[float] | None


class Track(msgspec.Struct, frozen=True):
    """A mode: its means in each step; its last windows as speed and frequency; and its reference at
    each of the Campbell diagram's speeds."""

    frequency_hz: Series
    baseline_hz: Series
    reference_hz: Series
    lately: list[tuple[float, float]]
    campbell_hz: Series


class Trends(msgspec.Struct, frozen=True):
    """`times_s` are the steps' ends since 1970, after the span's start. `coverage` has each load's
    share of each step: measured, virtual, and from statistics."""

    dated: bool
    times_s: list[float]
    years_left: float
    wind_edges_ms: list[float]
    speeds_rpm: list[float]
    hot_spots: dict[str, Spot]
    modes: dict[str, Track]
    coverage: dict[str, tuple[Series, Series, Series]]


def trends_of(snapshot: Snapshot, days: float | None) -> Trends:
    """Of the closed windows of the last so many days, or of all."""
    plan, totals = plan_of(snapshot.settings_json), snapshot.totals()
    extents = folded_extents(totals, snapshot.checkpoint.extents)
    service, points = service_of(plan.turbine, extents)[0], _points(snapshot, extents, days)
    own, stand_in = review(totals.books, plan, service, totals.statistics)
    shown, last = stand_in or own, points[-1]
    start_ns = extents[-1][0] if extents else 0
    since_ns = last.end_ns - _CAMPBELL_WINDOWS * WINDOW_NS
    recent = [snapshot.point(since_ns) or _NOTHING, *snapshot.points(since_ns, LAST_NS)]
    lately = {name: _lately(recent, name) for name in last.modes}
    speeds = _speeds(plan.turbine, [rpm for seen in lately.values() for rpm, _ in seen])
    return Trends(
        start_ns >= DATED_FROM_NS,
        [point.end_ns / SECOND_NS for point in points],
        service.years_left,
        edges_of(plan.turbine.type.power).tolist(),
        speeds,
        {
            n: _spot(shown, Section.of(p), service, points, start_ns)
            for n, p in shown.places.items()
        },
        {
            name: Track(
                _means(points, name, "frequency_hz"),
                _means(points, name, "baseline_hz"),
                _means(points, name, "reference_hz"),
                lately[name],
                [_reference(plan.turbine, name, rpm) for rpm in speeds],
            )
            for name in sorted(last.modes, reverse=True)
        },
        {name: _coverage(points, name) for name in last.seconds},
    )


def _points(
    snapshot: Snapshot, extents: Sequence[tuple[int, int]], days: float | None
) -> list[Point]:
    """Where there are records with dates and without, only the first kind are drawn."""
    if not (extents and (last := snapshot.point(LAST_NS))):
        return [_NOTHING]
    from_ns = max(extents[-1][0], last.end_ns - round((days or 1e5) * DAY_S * SECOND_NS))
    first = snapshot.point(from_ns) or _NOTHING
    first = msgspec.structs.replace(first, end_ns=max(first.end_ns, extents[-1][0]))
    level = 1 + ((last.end_ns - from_ns) // WINDOW_NS // _STEPS).bit_length()
    return [first, *snapshot.points(first.end_ns, last.end_ns - 1, level), last]


def _spot(
    shown: Review, section: Section, service: Service, points: Sequence[Point], start_ns: int
) -> Spot:
    wear = section.used
    track = shown.track_of(wear)
    place, used = shown.plan.tracks[track].points.index(wear.point), []
    if usage := wear.usage:
        damage = [point.damage[track][place] if track in point.damage else 0.0 for point in points]
        seen = sum(usage.done[basis].median for basis in ("measured", "virtual", "statistics"))
        before = usage.done["prior"].median or service.before_years * usage.per_year.median
        before = min(before, usage.used - seen)
        gaps = (usage.used - seen - before) / max(points[-1].end_ns - start_ns, 1)
        used = [
            (before + gaps * (point.end_ns - start_ns) + seen * done / (damage[-1] or 1))
            / usage.limit
            for point, done in zip(points, damage, strict=True)
        ]
    seen_by_wind, yearly = (
        None if f is None else f.tolist()
        for f in (section.damaged.seen_by_wind, section.limiting.by_wind)
    )
    ahead = section.limiting.prospect
    return Spot(used, ahead.life if ahead else None, seen_by_wind, yearly)


def _means(points: Sequence[Point], mode: str, figure: str) -> Series:
    place = 2 * FIGURES.index(figure)
    sums = [
        point.modes[mode][place : place + 2] if mode in point.modes else [0, 0] for point in points
    ]
    return [
        None,
        *((b[1] - a[1]) / (b[0] - a[0]) if b[0] > a[0] else None for a, b in pairwise(sums)),
    ]


def _lately(points: Sequence[Point], mode: str) -> list[tuple[float, float]]:
    pairs = zip(
        _means(points, mode, "rotor_speed_rpm"), _means(points, mode, "frequency_hz"), strict=True
    )
    return [(rpm, hz) for rpm, hz in pairs if rpm is not None and hz is not None]


def _speeds(turbine: Turbine, seen_rpm: Sequence[float]) -> list[float]:
    rated = turbine.references.rated_rpm if turbine.references else 0.0
    highest = math.ceil(1.1 * max([rated, *seen_rpm]))
    return [
        highest * step / (_CAMPBELL_SPEEDS - 1) for step in range(_CAMPBELL_SPEEDS * (highest > 0))
    ]


def _reference(turbine: Turbine, mode: str, rpm: float) -> float | None:
    """At fine pitch, with a free rotor."""
    name = "blade_edge_1" if mode.startswith("blade") else mode
    found: float | None = getattr(turbine.reference_modes(max(rpm, 0.1), 0.0), name)
    return found


def _coverage(points: Sequence[Point], load: str) -> tuple[Series, Series, Series]:
    shares: tuple[Series, Series, Series] = [None], [None], [None]
    for before, after in pairwise(points):
        span_s = max(after.end_ns - before.end_ns, 1) / SECOND_NS
        old, new = (point.seconds.get(load, (0.0, 0.0, 0.0)) for point in (before, after))
        for series, then, now in zip(shares, old, new, strict=True):
            series.append(min((now - then) / span_s, 1.0))
    return shares
