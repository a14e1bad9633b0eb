"""What a report shows beyond a status. It comes from folding a turbine's whole record again."""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.detectors.life.ledger import Ledger
from rotorwatch.detectors.life.review import Review, review
from rotorwatch.detectors.life.section import Section
from rotorwatch.detectors.life.wear import Service, Wear
from rotorwatch.detectors.monitor.assessment import service_of
from rotorwatch.detectors.monitor.frames import DATED_FROM_NS, WINDOW_NS
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.detectors.monitor.spans import Spans
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.tracks import Track
from rotorwatch.detectors.rainflow.summary import RainflowSummary
from rotorwatch.models.arrays import Floats, Integers
from rotorwatch.models.turbine.installation import Turbine

BASES = ("measured", "virtual", "statistics")
_STEPS, _RANGES, _MEANS = 100, 24, 16


@dataclass(frozen=True)
class Matrix:
    """Cycles by range and by mean, between edges in the load's unit."""

    counts: Floats
    ranges: Floats
    means: Floats


@dataclass(frozen=True)
class SpotHistory:
    """A hot spot's most damaged place, `wear`, and the one that limits its life. `seconds` and
    `damage` are the first's. They run up to the end of each step, with a column for each of BASES.
    """

    wear: Wear
    limiting: Wear
    unit: str
    seconds: Floats
    damage: Floats
    matrix: Matrix | None


@dataclass(frozen=True)
class TurbineHistory:
    """`ends_ns` are those of the steps, and `monitored_s` the time monitored up to each."""

    status: TurbineStatus
    settings: Turbine
    service: Service
    review: Review
    ends_ns: Integers
    monitored_s: Floats
    spots: dict[str, SpotHistory]

    @property
    def dated(self) -> bool:
        return bool(len(self.ends_ns) and self.ends_ns[0] >= DATED_FROM_NS)


def history_of(monitor: Monitor, extents: Spans) -> TurbineHistory:
    """The monitor's plan must keep histograms."""
    plan, steps = monitor.plan, dict[int, list[dict[str, Floats]]]()
    windows = sum(end_ns - start_ns for start_ns, end_ns in extents) // WINDOW_NS
    for totals, window in monitor.retrace(WINDOW_NS * (windows // _STEPS + 1)):
        if window is None and totals.windows:
            books = (totals.books.ledgers, plan), (totals.books.stand_in, plan.stand_in or plan)
            steps[totals.through_ns + WINDOW_NS] = [
                {n: _standing(ledger, one.tracks[n]) for n, ledger in own.items()}
                for own, one in books
            ]
    service = service_of(plan.turbine, extents)[0]
    own, stand_in = review(totals.books, plan, service, totals.statistics)
    shown, spots = stand_in or own, {}
    for spot, places in shown.places.items():
        section = Section.of(places)
        wear = section.damaged
        track = shown.track_of(wear)
        account = shown.accounts[track]
        blank = np.zeros((len(BASES), 1 + len(account.track.weights)))
        rows = np.array([step[bool(stand_in)].get(track, blank) for step in steps.values()])
        unit = shown.plan.turbine.roles[next(iter(account.track.mix))].unit
        damage = _damage(rows[:, :, 1:], wear, account.track)
        spots[spot] = SpotHistory(
            wear=wear,
            limiting=section.limiting,
            unit=unit,
            seconds=rows[:, :, 0],
            damage=damage,
            matrix=matrix_of(account.ledger.count, plan.turbine.ucmult),
        )
    ends_ns = np.array(list(steps), np.int64)
    elapsed_ns = sum((np.clip(ends_ns, start, end) - start for start, end in extents), 0 * ends_ns)
    status = monitor.status_of(totals)
    return TurbineHistory(status, plan.turbine, service, shown, ends_ns, elapsed_ns / 1e9, spots)


def _standing(ledger: Ledger, track: Track) -> Floats:
    """For each basis, the seconds and the sums so far."""
    blank = [0.0] * (1 + len(track.weights))
    tabled, virtual = np.sum([blank, *ledger.tabled.values()], axis=0), ledger.virtual or blank
    tabled[1:] += ledger.tabled_slow(track)
    counted = [ledger.observed_s, *(ledger.sums or blank[1:])]
    measured = [both - one for both, one in zip(counted, virtual, strict=True)]
    return np.array([measured, virtual, tabled])


def _damage(sums: Floats, wear: Wear, track: Track) -> Floats:
    """Each basis ends on the status's figure, in which gauges have scaled the tables."""
    if wear.damage is None:
        return np.full(sums.shape[:2], np.nan)
    terms = {term.weight: term.factor for term in wear.point.terms}
    damage = np.asarray(sums @ [terms.get(weight, 0.0) for weight in track.weights])
    if wear.usage:
        damage *= [wear.usage.done[basis].median for basis in BASES] / damage[-1].clip(1e-300)
    return damage


def matrix_of(count: RainflowSummary | None, ucmult: float) -> Matrix | None:
    if not (count and count.histogram):
        return None
    residual = np.array(count.residual)
    unclosed = np.abs(np.diff(residual)), (residual[1:] + residual[:-1]) / 2
    both = zip(
        count.histogram.cycles(), (*unclosed, np.full(len(unclosed[0]), ucmult)), strict=True
    )
    ranges, means, counts = (np.concatenate(parts, dtype=np.float64) for parts in both)
    if not counts.sum():
        return None
    bins = (
        _edges(np.append(ranges, 0.0), _RANGES, count.histogram.range_exponent),
        _edges(means, _MEANS, count.histogram.mean_exponent),
    )
    return Matrix(np.histogramdd(np.column_stack([ranges, means]), bins, weights=counts)[0], *bins)


def _edges(values: Floats, most: int, exponent: int) -> Floats:
    """Whole cells of the histogram, or some bins would hold none of them and others two."""
    cell = max(2.0**exponent, float(np.abs(values).max()) * 2.0**-20)
    width = cell * max(math.ceil(np.ptp(values) / cell / most), 1)
    return width * np.arange(math.floor(values.min() / width), math.floor(values.max() / width) + 2)
