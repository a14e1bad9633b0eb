"""A store's turbines, written so that one turbine's trouble or slow work holds up no other."""

import logging
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from sqlalchemy.exc import SQLAlchemyError

from rotorwatch.detectors.monitor.edits import Edit
from rotorwatch.detectors.monitor.frames import SECOND_NS, Frame
from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.drivers.background import Background
from rotorwatch.services.drivers.cycle import (
    Act,
    Announce,
    BacklogAheadError,
    Job,
    News,
    Outcome,
    attempt,
)
from rotorwatch.services.drivers.settings import REMEMBERED, parse_settings, settle
from rotorwatch.services.drivers.statuses import Statuses
from rotorwatch.services.store.backlog import BacklogFullError
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.kinds import DamagedTurbineError
from rotorwatch.services.store.snapshot import LongHistoryError, Snapshot
from rotorwatch.services.store.turns import BusyTurbineError, StaleWriteError

__all__ = ["OVER_HTTP", "Announce", "Arrival", "Fleet", "News", "Outcome"]

OVER_HTTP = -1

# Live frames wait this long for another writer, counted from when it began, and are then kept.
# It covers a replay's transaction, and is well within a sender's timeout.
LIVE_PATIENCE_S = 5.0
# With the turbine reserved, a race is lost only to a writer whose clock is far out.
_RESERVED_ATTEMPTS = 20

log = logging.getLogger("rotorwatch")


@dataclass(frozen=True)
class Arrival:
    """Of live frames: their Kafka partition or OVER_HTTP, and when each one came."""

    source: int
    times_ns: Sequence[int]


class Fleet:
    """Safe to use from several threads, and beside other processes on the same store.

    Nothing of a turbine's state lives here between calls, so a failed write leaves nothing behind.
    With `announce`, each transaction also fills the store's outbox. `observe` hears of frames
    that were taken in, and of the time that it took.

    Live frames never wait long. A long fold that they call for is left to the `background`, and
    while their turbine is busy or damaged they are kept in the store, to be counted afterwards.
    """

    def __init__(self, store: Store, farm: Farm) -> None:
        self.store = store
        self.farm = farm
        self.announce: Announce | None = None
        self.observe: Callable[[Outcome, float], None] = lambda outcome, seconds: None
        self.background = Background(self.catch_up)
        self._settle = lru_cache(maxsize=REMEMBERED)(partial(settle, farm))
        self._failing: set[str] = set()
        self._stopped: set[str] = set()
        self._cannot_fold: set[str] = set()
        statuses = Statuses(store, lambda: not self.background.idle)
        self.status = statuses.of
        self.statuses = statuses.all
        self.status_if_sound = statuses.if_sound
        self.damaged = statuses.damaged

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
        started = time.perf_counter()
        job = Job(turbine, frames, more_to_come=more_to_come)
        outcome = self._ingest_live(job, arrival) if arrival and frames else self._run(job)
        if isinstance(outcome, InputError) and not frames:
            raise outcome
        outcome = Outcome([outcome] * len(frames)) if isinstance(outcome, InputError) else outcome
        self.observe(outcome, time.perf_counter() - started)
        return outcome

    def edit(self, turbine: str, decide: Callable[[Monitor], Edit]) -> Edit:
        """Stores the edit that `decide` makes. If it raises, nothing changes.

        The edit goes in before the folding, which may be slow. If that cannot be done now, whoever
        writes next does it.
        """
        made: list[Edit] = []

        def enter(monitor: Monitor, _: Snapshot) -> None:
            made.append(decide(monitor))
            monitor.apply(made[-1])

        if refusal := self._change(turbine, enter, more_to_come=True, patience_s=None):
            raise refusal
        with suppress(DamagedTurbineError, StaleWriteError):
            self.ingest(turbine, [])
        return made[-1]

    def apply_settings(self, patience_s: float | None = None) -> None:
        """Brings every stored turbine in line with the farm's settings, but for damaged ones.

        With a limit to the patience, long histories are folded again in the background.
        """
        for turbine in self.store.versions():
            try:
                outcome = self._run(Job(turbine, patience_s=patience_s))
            except DamagedTurbineError:
                continue  # the store has named it
            except BusyTurbineError:
                self.background.ask(turbine)
                continue
            except (InputError, SQLAlchemyError):
                raise
            except Exception:
                self._log_once(turbine, "Turbine %s cannot be brought in line with its settings.")
                continue
            if isinstance(outcome, InputError):
                raise outcome

    def catch_up(self, turbine: str) -> list[Outcome]:
        """Folds what is left to fold, and counts the frames that were kept. It may take long.

        Returns the outcomes of those frames.
        """
        outcomes: list[Outcome] = []
        while True:
            outcome = self._run(Job(turbine, takes_kept=True))
            if isinstance(outcome, InputError):
                raise outcome
            if outcome.caught_up:
                outcomes.append(outcome.caught_up)
                self.observe(outcome, 0.0)
            elif turbine not in self.store.backlog.waiting():
                return outcomes

    def notice_silence(
        self,
        sources: Collection[int],
        listening_since_ns: int,
        *,
        heard_through_ns: int | None = None,
        sparing: Collection[str] = (),
    ) -> None:
        """Closes the windows of the turbines that these sources have not heard from for too long,
        and raises their alerts. Time in which nobody listened is not held against them, nor time
        after `heard_through_ns`. It also has these sources' kept frames counted.

        `sparing` are turbines whose frames the caller has yet to bring.
        """
        now_ns = time.time_ns() if heard_through_ns is None else heard_through_ns

        def fall_silent(monitor: Monitor, snapshot: Snapshot) -> None:
            limit_ns = monitor.turbine.alerts.silent_after_s * SECOND_NS
            overdue = (snapshot.silent_at_ns or now_ns) < now_ns
            if overdue and now_ns >= listening_since_ns + limit_ns and not snapshot.last_kept:
                monitor.fall_silent()

        waiting = self.store.backlog.waiting()
        for turbine, kept in waiting.items():
            if kept.source in sources and not self.store.damage.stopping(turbine):
                self.background.ask(turbine)
        for turbine in self.store.overdue(sources, now_ns):
            if turbine in sparing or turbine in waiting:
                continue
            try:
                self._change(turbine, fall_silent, more_to_come=False, patience_s=0.0)
            except SQLAlchemyError:
                raise
            except (DamagedTurbineError, StaleWriteError):
                continue  # it is named, or its turn comes at a later look
            except Exception:
                self._log_once(turbine, "The silence of turbine %s cannot be noticed.")

    def _change(
        self, turbine: str, act: Act, more_to_come: bool, patience_s: float | None
    ) -> InputError | None:
        """Gives the reason, if the turbine has no settings that can be used."""
        outcome = self._run(Job(turbine, act=act, more_to_come=more_to_come, patience_s=patience_s))
        return outcome if isinstance(outcome, InputError) else None

    def _ingest_live(self, job: Job, arrival: Arrival) -> Outcome | InputError:
        turbine = job.turbine
        live = replace(
            job,
            arrived_ns=arrival.times_ns,
            source=arrival.source,
            takes_kept=True,
            patience_s=LIVE_PATIENCE_S,
        )
        try:
            # Or each new frame would have the kept ones read, only to fail on the same record.
            if turbine in self._stopped and (damage := self.store.damage.stopping(turbine)):
                raise DamagedTurbineError(damage)
            self._stopped.discard(turbine)
            return self._run(live)
        except DamagedTurbineError as error:
            self._stopped.add(turbine)
            return self._keep(job, arrival, f"{error} Its frames are kept until then.")
        except (StaleWriteError, BacklogAheadError):
            why = f"Turbine {turbine} is busy. Its frames are kept, and will be counted shortly."
            outcome = self._keep(job, arrival, why)
            self.background.ask(turbine)
            return outcome

    def _keep(self, job: Job, arrival: Arrival, why: str) -> Outcome | InputError:
        try:
            self.store.backlog.keep(job.turbine, job.frames, arrival.source, arrival.times_ns)
        except BacklogFullError as error:
            if arrival.source == OVER_HTTP:
                raise  # the sender is told to keep them
            return InputError(str(error))  # the dead letters keep them, and the partition goes on
        return Outcome([Receipt() for _ in job.frames], kept=why)

    def _run(self, job: Job) -> Outcome | InputError:
        """A job that turns out to need a long fold is stored without it first."""
        turbine = job.turbine
        may_take_long = job.patience_s is None
        with self.store.turns.turn(turbine, job.patience_s):
            with suppress(LongHistoryError):
                return self._until_stored(job, quick=True)
            try:
                outcome = self._until_stored(replace(job, more_to_come=True), quick=True)
            except LongHistoryError:
                if not may_take_long:
                    self.background.ask(turbine)
                    raise BusyTurbineError(turbine) from None
                outcome = self._run_long(replace(job, more_to_come=True))
            if job.more_to_come:
                return outcome
            if may_take_long:
                self._run_long(Job(turbine))
            else:
                self.background.ask(turbine)
            return outcome

    def _run_long(self, job: Job) -> Outcome | InputError:
        """Long work that has met a damaged record is not begun again before the repair."""
        turbine = job.turbine
        if turbine in self._cannot_fold and (damage := self.store.damage.stopping(turbine)):
            raise DamagedTurbineError(damage)
        self._cannot_fold.discard(turbine)
        try:
            with self.store.turns.reservation(turbine):
                return self._until_stored(job, quick=False)
        except DamagedTurbineError:
            self._cannot_fold.add(turbine)
            raise

    def _until_stored(self, job: Job, quick: bool) -> Outcome | InputError:
        """Most writes meet nobody. One that loses a race reserves the turbine for its next try."""
        once = partial(attempt, self.store, job, self._settle, self.announce, quick)
        with suppress(StaleWriteError):
            return once()
        for _ in range(_RESERVED_ATTEMPTS):
            reservation = self.store.turns.reservation(job.turbine, job.patience_s)
            with reservation, suppress(StaleWriteError):
                return once()
        raise BusyTurbineError(job.turbine)

    def _log_once(self, turbine: str, message: str) -> None:
        if turbine not in self._failing:
            self._failing.add(turbine)
            log.exception(message, turbine)
