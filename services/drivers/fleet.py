"""The cycle that every driver goes through: read a turbine, feed its monitor, store the changes."""

import threading
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame
from rotorwatch.detectors.monitor.monitor import Monitor, Receipt
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.detectors.monitor.summary import WindowSummary
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.settings import REMEMBERED, parse_settings, settle
from rotorwatch.services.drivers.statuses import Statuses
from rotorwatch.services.store.database import Heard, StaleWriteError, Store, Write
from rotorwatch.services.store.snapshot import Snapshot

OVER_HTTP = -1
_ATTEMPTS = 20
_LOCKS = 64


@dataclass(frozen=True)
class Arrival:
    """Of live frames: their Kafka partition or OVER_HTTP, and when each one came."""

    source: int
    times_ns: Sequence[int]


@dataclass(frozen=True)
class Outcome:
    """For each frame a receipt, or the reason why it was refused; and the type of the turbine,
    if this is the first that the store has seen of it."""

    results: list[Receipt | InputError]
    created_as: str | None = None
    earlier_source: int | None = None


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
Feed = Callable[[Monitor, Snapshot], list[Receipt | InputError]]


class Fleet:
    """Safe to use from several threads, and beside other processes on the same store.

    Nothing of a turbine's state lives here between calls, so a failed write leaves nothing behind.
    With `announce`, each transaction also fills the store's outbox. `observe` hears of frames
    that were taken in, and of the time that it took.
    """

    def __init__(self, store: Store, farm: Farm) -> None:
        self.store, self.farm = store, farm
        self.announce: Announce | None = None
        self.observe: Callable[[Outcome, float], None] = lambda outcome, seconds: None
        self._locks = [threading.Lock() for _ in range(_LOCKS)]
        self._settle = lru_cache(maxsize=REMEMBERED)(partial(settle, farm))
        statuses = Statuses(store)
        self.status, self.statuses = statuses.of, statuses.all

    def settings(self, turbine: str) -> Turbine:
        """The settings with which the turbine's next frame will be read."""
        with self.store.snapshot(turbine) as snapshot:
            stored = snapshot.settings_json
            return self.farm.settings_for(turbine, parse_settings(stored) if stored else None)

    def ingest(
        self,
        turbine: str,
        frames: Sequence[Frame],
        more_to_come: bool = False,
        arrival: Arrival | None = None,
    ) -> Outcome:
        """Returns once the frames are durable. One that is refused does not affect the others."""

        def feed(monitor: Monitor, _: Snapshot) -> list[Receipt | InputError]:
            results: list[Receipt | InputError] = []
            for place, frame in enumerate(frames):
                try:
                    results.append(
                        monitor.ingest(frame, arrival.times_ns[place] if arrival else None)
                    )
                except InputError as error:
                    results.append(error)
            return results

        source, started = arrival.source if arrival else None, time.perf_counter()
        outcome = self._change(turbine, feed, more_to_come, source)
        if isinstance(outcome, InputError) and not frames:
            raise outcome
        outcome = Outcome([outcome] * len(frames)) if isinstance(outcome, InputError) else outcome
        self.observe(outcome, time.perf_counter() - started)
        return outcome

    def edit(self, turbine: str, decide: Callable[[Monitor], Edit]) -> Edit:
        """Stores the edit that `decide` makes. If it raises, nothing changes.

        The edit goes in before the folding, which may be slow and would lose every race with a live
        feed. Whoever writes next then does that.
        """
        made: list[Edit] = []

        def feed(monitor: Monitor, _: Snapshot) -> list[Receipt | InputError]:
            made.append(decide(monitor))
            monitor.apply(made[-1])
            return []

        if isinstance(outcome := self._change(turbine, feed, True, None), InputError):
            raise outcome
        self.ingest(turbine, [])
        return made[-1]

    def apply_settings(self) -> None:
        """Brings every stored turbine in line with the farm's settings."""
        for turbine in self.store.versions():
            self.ingest(turbine, [])

    def notice_silence(
        self,
        sources: Collection[int],
        listening_since_ns: int,
        *,
        heard_through_ns: int | None = None,
        sparing: Collection[str] = (),
    ) -> None:
        """Closes the windows of the turbines that these sources have not heard from for too long,
        and raises their alerts. Time in which nobody listened is not held against them."""
        now_ns = time.time_ns() if heard_through_ns is None else heard_through_ns

        def feed(monitor: Monitor, snapshot: Snapshot) -> list[Receipt | InputError]:
            limit_ns = monitor.turbine.alerts.silent_after_s * SECOND_NS
            if (snapshot.silent_at_ns or now_ns) < now_ns >= listening_since_ns + limit_ns:
                monitor.fall_silent()
            return []

        for turbine in self.store.overdue(sources, now_ns):
            if turbine in sparing:
                continue
            try:
                self._change(turbine, feed, False, None)
            except InputError:
                continue  # a damaged record; its frames are refused with the reason

    def _change(
        self, turbine: str, feed: Feed, more_to_come: bool, source: int | None
    ) -> Outcome | InputError:
        with self._locks[hash(turbine) % _LOCKS]:
            for _ in range(_ATTEMPTS - 1):
                try:
                    return self._attempt(turbine, feed, more_to_come, source)
                except StaleWriteError:
                    continue
            return self._attempt(turbine, feed, more_to_come, source)

    def _attempt(
        self, turbine: str, feed: Feed, more_to_come: bool, source: int | None
    ) -> Outcome | InputError:
        with self.store.snapshot(turbine) as snapshot:
            try:
                settled = self._settle(turbine, snapshot.settings_json)
            except InputError as error:
                return error
            plan, settings_json, reassess = settled.plan, settled.json, settled.reassess
            settings = plan.turbine
            monitor = Monitor(turbine, plan, snapshot.checkpoint, snapshot)
            if reassess:
                monitor.reassess()
            results = feed(monitor, snapshot)
            changes = monitor.finish(more_to_come)
            resettled = snapshot.settings_json not in (None, settings_json)
            if not (monitor.changed or resettled):
                return Outcome(results)
            telling = changes.summaries or changes.alerts or changes.totals or reassess
            status = monitor.closed_status() if telling else None

        advised = f"{status.advice.key} {status.advice.confidence}" if status else None
        advised = None if advised == snapshot.advised else advised
        uneventful = all(
            (one or "continue").startswith("continue") for one in (advised, snapshot.advised)
        )
        heard = None
        if changes.checkpoint.silence:
            heard = Heard(None, None)
        elif source is not None:
            heard = Heard(
                source, time.time_ns() + round(settings.alerts.silent_after_s * SECOND_NS)
            )
        summaries = [changes.summaries[key] for key in sorted(changes.summaries)]
        news = News(turbine, snapshot.version + 1, plan, summaries, status, bool(advised))
        write = Write(
            changes,
            None if settings_json == snapshot.settings_json else settings_json,
            status,
            heard,
            partial(self.announce, news) if self.announce else None,
            advised,
            bool(advised) and not uneventful,
        )
        self.store.commit(turbine, snapshot.version, write)
        created_as = settings.type.name if snapshot.settings_json is None else None
        return Outcome(results, created_as, earlier_source=snapshot.source)
