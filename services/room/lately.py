"""The evidence in a turbine's last windows: the blades' averages, and a rainflow matrix."""

from collections.abc import Sequence
from datetime import datetime

import msgspec
import numpy as np

from rotorwatch.detectors.monitor.edits import struck, without
from rotorwatch.detectors.monitor.frames import LAST_NS, WINDOW_NS, to_datetime
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.models.arrays import Floats
from rotorwatch.models.turbine.signatures import BLADES, gauge_channel
from rotorwatch.services.drivers.settings import plan_of
from rotorwatch.services.report.history import matrix_of
from rotorwatch.services.store.snapshot import Snapshot

_WINDOWS, _AVERAGED = 72, 12


class Blades(msgspec.Struct, frozen=True):
    """One gauge on the three blades, in kNm, at equal steps of each blade's own angle. `baselines`
    are what each would read from the other two, by the mean and the 1P that were learnt."""

    revolutions: int
    means: list[list[float]]
    baselines: list[list[float]] | None


class Cycles(msgspec.Struct, frozen=True):
    """`counts` has a row for each range, between edges in `unit`."""

    load: str
    unit: str
    counts: list[list[float]]
    ranges: list[float]
    means: list[float]


class Lately(msgspec.Struct, frozen=True):
    """The matrix is of one of the `loads`, in the windows from `start` to `end`. The averages are
    of the last two hours of steady running among them."""

    start: datetime | None
    end: datetime | None
    gauges: dict[str, Blades]
    loads: list[str]
    rainflow: Cycles | None


def lately_of(snapshot: Snapshot, load: str) -> Lately:
    """If the load has no cycles, the first that has stands in."""
    plan, totals = plan_of(snapshot.settings_json), snapshot.totals()
    from_ns, edits = totals.window_ns - (_WINDOWS - 1) * WINDOW_NS, snapshot.checkpoint.edits
    distrusted = set(totals.health.sensors.distrusted)
    windows = [
        without(window, plan.resting_on(struck(edits, window) | distrusted), plan)
        for window in snapshot.summaries(from_ns, min(totals.window_ns + 1, LAST_NS))
    ]
    if not windows:
        return Lately(None, None, {}, [], None)
    counted = {name for window in windows for name in (*window.counts, *window.virtual.counts)}
    loads = [name for name in plan.turbine.roles if name in counted and name in plan.tracks]
    steady = [w for w in windows if w.rotor and w.conditions.running and w.conditions.steady]
    names = steady[-1].rotor.gauges if steady and steady[-1].rotor else ()
    watch = totals.health.rotor
    judged = [(w, watch.expected(w.rotor, w.conditions)) for w in steady[-_AVERAGED:] if w.rotor]
    gauges = {name: _blades(name, judged) for name in names}
    return Lately(
        to_datetime(windows[0].start_ns),
        to_datetime(windows[-1].start_ns + WINDOW_NS),
        {name: blades for name, blades in gauges.items() if blades},
        loads,
        _cycles(plan, load if load in loads else loads[0], windows) if loads else None,
    )


def _cycles(plan: Plan, load: str, windows: Sequence[WindowSummary]) -> Cycles | None:
    counter = plan.tracks[load].counter(plan.turbine.ucmult, histogram=True)
    for count in filter(None, (w.counts.get(load) or w.virtual.counts.get(load) for w in windows)):
        for summary in count.summaries():
            counter.merge(summary)
    if not (found := matrix_of(counter.summary(), plan.turbine.ucmult)):
        return None
    figures = found.counts.tolist(), found.ranges.tolist(), found.means.tolist()
    return Cycles(load, plan.turbine.roles[load].unit, *figures)


def _blades(
    gauge: str, windows: Sequence[tuple[WindowSummary, dict[str, Floats]]]
) -> Blades | None:
    channels, turns = [gauge_channel(gauge, blade) for blade in range(BLADES)], 0
    curves: list[Floats] = []
    learnt: list[list[Floats | None]] = []
    for window, expected in windows:
        averages = [window.averages[name] for name in channels if name in window.averages]
        if (
            window.rotor
            and len(averages) == BLADES
            and all(a.average.revolutions for a in averages)
        ):
            if averages[0].source != "azimuth":  # an integrated speed has no fixed zero
                curves, learnt, turns = [], [], 0
            curves.append(_aligned(np.array([one.average.mean for one in averages])))
            learnt.append([expected.get(f"{gauge} {figure}") for figure in ("level", "swing")])
            turns += window.rotor.revolutions
    if not curves:
        return None
    means, baselines = np.mean(curves, axis=0), None
    if all(figure is not None for pair in learnt for figure in pair):
        level, swing = np.mean(np.array(learnt), axis=0)
        line, size = np.fft.rfft(means.mean(axis=0))[1], means.shape[1]
        one_p = np.cos(2 * np.pi * np.arange(size) / size + np.angle(line))
        others = (means.sum(axis=0) - means) / (BLADES - 1)
        baselines = (others + level[:, None] + np.outer(swing, one_p)).tolist()
    return Blades(turns, means.tolist(), baselines)


def _aligned(means: Floats) -> Floats:
    """The blades may be numbered either way round."""
    third = means.shape[1] // BLADES
    ways = (np.array([np.roll(m, way * b * third) for b, m in enumerate(means)]) for way in (1, -1))
    return min(
        ways, key=lambda way: float((way - way.mean(axis=1, keepdims=True)).var(axis=0).sum())
    )
