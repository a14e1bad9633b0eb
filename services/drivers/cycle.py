"""The cycle that every driver goes through: read a turbine, feed its monitor, store the changes."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.encoding import DamagedRecordError
from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.models.errors import InputError
from rotorwatch.services.drivers.settings import Settled
from rotorwatch.services.store.database import Heard, StaleWriteError, Store, Write
from rotorwatch.services.store.snapshot import Snapshot

QUICK_WINDOWS = 1008
"""A week. Folding more than this is slow work, which no live frame and no list waits for."""


@dataclass(frozen=True)
class Outcome:
    """For each frame a receipt, or the reason why it was refused; and the type of the turbine,
    if this is the first that the store has seen of it.

    `kept` says why live frames are durable but not yet counted; their receipts are then empty.
    `unused_values` were in channels that were not taken. `caught_up` is the outcome of frames that
    had been kept before.
    """

    results: list[Receipt | InputError]
    created_as: str | None = None
    earlier_source: int | None = None
    kept: str | None = None
    unused_values: int = 0
    caught_up: "Outcome | None" = None


@dataclass(frozen=True)
class News:
    """What a transaction holds for others. There is a status when a window or an alert changed."""

    turbine: str
    version: int
    plan: Plan
    summaries: list[WindowSummary]
    status: TurbineStatus | None
    advice_changed: bool


Announce = Callable[[News, Sequence[Alert]], list[tuple[str, bytes]]]
Act = Callable[[Monitor, Snapshot], None]


@dataclass(frozen=True)
class Job:
    """What is to be done to a turbine in one transaction."""

    turbine: str
    frames: Sequence[Frame] = ()
    arrived_ns: Sequence[int] | None = None
    source: int | None = None
    """Of live frames: their Kafka partition, or OVER_HTTP."""
    act: Act | None = None
    more_to_come: bool = False
    """Folding late windows in again is left for a later job."""
    takes_kept: bool = False
    """Frames that were kept for the turbine are counted first."""
    patience_s: float | None = None
    """A job that has a limit neither waits for slow work nor does any."""


class BacklogAheadError(Exception):
    """The turbine has more kept frames than a quick job can count before its own."""


def feed(monitor: Monitor, frames: Sequence[Frame], arrived_ns: Sequence[int] | None) -> Outcome:
    results: list[Receipt | InputError] = []
    unused_values = 0
    for place, frame in enumerate(frames):
        try:
            receipt = monitor.ingest(frame, arrived_ns[place] if arrived_ns else None)
        except DamagedRecordError:
            raise  # that is no fault of the frame
        except InputError as error:
            results.append(error)
        else:
            results.append(receipt)
            unused_values += len(receipt.unused) * frame.samples
    return Outcome(results, unused_values=unused_values)


def attempt(
    store: Store,
    job: Job,
    settle: Callable[[str, str | None], Settled],
    announce: Announce | None,
    quick: bool,
) -> Outcome | InputError:
    """Gives the reason instead, if the turbine has no settings that can be used.

    Raises StaleWriteError if another writer came between. A `quick` attempt raises
    LongHistoryError or BacklogAheadError rather than take long. Nothing is written then.
    """
    turbine = job.turbine
    with store.snapshot(turbine) as snapshot:
        if snapshot.reserved_by not in (None, store.turns.name):
            raise StaleWriteError(turbine)  # the commit would fail
        snapshot.most_windows = QUICK_WINDOWS if quick else None
        try:
            settled = settle(turbine, snapshot.settings_json)
        except InputError as error:
            return error
        kept = snapshot.kept() if job.takes_kept else None
        if kept and job.frames and not kept.is_all:
            raise BacklogAheadError(turbine)
        asked_from_ns = snapshot.checkpoint.unfolded_from_ns
        monitor = Monitor(turbine, settled.plan, snapshot.checkpoint, snapshot)
        if settled.reassess:
            monitor.reassess()
        caught_up = feed(monitor, kept.frames, kept.arrived_ns) if kept else None
        outcome = replace(feed(monitor, job.frames, job.arrived_ns), caught_up=caught_up)
        if job.act:
            job.act(monitor, snapshot)
        changes = monitor.finish(job.more_to_come)
        resettled = snapshot.settings_json not in (None, settled.json)
        changed = monitor.changed or resettled
        telling = changes.summaries or changes.alerts or changes.totals or settled.reassess
        status = monitor.closed_status() if changed and telling else None
    if not changed:
        if kept:
            store.backlog.drop(turbine, kept.numbers)
        return outcome

    settings = settled.plan.turbine
    advised = f"{status.advice.key} {status.advice.confidence}" if status else None
    advised = None if advised == snapshot.advised else advised
    uneventful = all(
        (one or "continue").startswith("continue") for one in (advised, snapshot.advised)
    )
    source = kept.source if kept and job.source is None else job.source
    heard = None
    if changes.checkpoint.silence:
        heard = Heard(None, None)
    elif source is not None:
        heard = Heard(source, time.time_ns() + round(settings.alerts.silent_after_s * SECOND_NS))
    summaries = [changes.summaries[key] for key in sorted(changes.summaries)]
    news = News(turbine, snapshot.version + 1, settled.plan, summaries, status, bool(advised))
    only_folds_as_asked = (
        asked_from_ns is not None
        and not (job.frames or job.act or kept or resettled)
        and all(start_ns >= asked_from_ns for start_ns, _ in changes.summaries)
    )
    write = Write(
        changes=changes,
        settings_json=None if settled.json == snapshot.settings_json else settled.json,
        status=status,
        heard=heard,
        messages=partial(announce, news) if announce else None,
        advised=advised,
        tell_advice=bool(advised) and not uneventful,
        kept=kept.numbers if kept else (),
        in_slices=only_folds_as_asked and not quick,
    )
    store.commit(turbine, snapshot.version, write)
    created_as = settings.type.name if snapshot.settings_json is None else None
    return replace(outcome, created_as=created_as, earlier_source=snapshot.source)
