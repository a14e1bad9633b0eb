"""Reading turbines' statuses from a store."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace
from sqlalchemy.exc import SQLAlchemyError

from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.detectors.monitor.neighbours import among_neighbours
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.services.drivers.background import Background
from rotorwatch.services.drivers.cycle import QUICK_WINDOWS, feed
from rotorwatch.services.drivers.settings import plan_of
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.kinds import Damage, DamagedTurbineError, misfit
from rotorwatch.services.store.snapshot import LongHistoryError, Snapshot

_BEING_FOLDED = (
    "Its history is being worked out again, after old data, an edit or new settings. These "
    "figures are from before that."
)
_CATCHING_UP = "Some of its frames are kept, and not yet in these figures."

log = logging.getLogger("rotorwatch")


def monitor_of(snapshot: Snapshot, histograms: bool = False) -> Monitor:
    """For reading a turbine that the store has, with the settings that it was stored with."""
    plan = plan_of(snapshot.settings_json)
    plan = Plan(plan.turbine, histograms) if histograms else plan
    return Monitor(snapshot.turbine, plan, snapshot.checkpoint, snapshot)


@dataclass(frozen=True)
class _Known:
    """`computed_at` is 0 for the status that was stored when the last window closed."""

    version: int
    computed_at: float
    status: TurbineStatus
    last_kept: int | None = None


class Statuses:
    """A status with its open window takes about a tenth of a second, so each is kept until its
    turbine changes. Frames that are kept for a busy turbine are in it."""

    def __init__(self, store: Store, is_writing: Callable[[], bool] = lambda: False) -> None:
        """`is_writing` tells whether this process has long folds in hand, which it will store."""
        self._store = store
        self._is_writing = is_writing
        self._background = Background(self.of)
        self._known: dict[str, _Known] = {}
        self._failed: dict[str, Damage] = {}
        self._long_folds: dict[str, threading.Lock] = {}

    def of(self, turbine: str) -> TurbineStatus | None:
        """The other turbines are taken as they were when their last windows closed.

        Raises DamagedTurbineError if it needs a damaged record. Other damage is a warning in it.
        """
        status = self._alone(turbine, may_take_long=True)
        if status and any(alert.kind == "frequency_shift" for alert in status.alerts):
            self._recall()
            status = among_neighbours(status, [k.status for k in dict(self._known).values()])
        return status and _warning_of(self._store.damage.known(turbine), status)

    def all(self, budget_s: float = math.inf) -> list[TurbineStatus]:
        """The oldest are renewed first. Once the budget is spent, the others are as they were
        stored when their last window closed; one that has yet to close a window may be left out.

        One that cannot be assessed is left out, and is among the `damaged`.
        """
        started = time.monotonic()
        versions = self._store.versions()
        waiting = self._store.backlog.waiting()
        if budget_s < math.inf:
            self._recall()
        known = dict(self._known)
        found = {turbine: one.status for turbine, one in known.items()}
        for turbine in sorted(versions, key=lambda t: known[t].computed_at if t in known else -1):
            old = known.get(turbine)
            fresh = old and old.computed_at and old.version == versions[turbine]
            if (not fresh or turbine in waiting) and time.monotonic() - started < budget_s:
                found.pop(turbine, None)
                if status := self.if_sound(turbine):
                    found[turbine] = status
        damaged = self._store.damage.known()
        farm = [_warning_of(damaged, found[turbine]) for turbine in versions if turbine in found]
        return [among_neighbours(status, farm) for status in farm]

    def damaged(self) -> list[Damage]:
        """The damaged records that are known, and the turbines that could not be assessed."""
        return [*self._store.damage.known(), *dict(self._failed).values()]

    def if_sound(self, turbine: str, exact: bool = False) -> TurbineStatus | None:
        """For lists, which one turbine must not fail. None if it is among the `damaged`.

        An `exact` one is as `of` gives it, and may take long. Any other is quick, and is not yet
        set beside its neighbours.
        """
        try:
            return self.of(turbine) if exact else self._alone(turbine, may_take_long=False)
        except SQLAlchemyError:
            raise  # that is every turbine's trouble
        except DamagedTurbineError:
            pass  # the store has named it
        except Exception as error:
            if turbine not in self._failed:
                log.exception("Turbine %s cannot be assessed.", turbine)
            self._failed[turbine] = misfit(turbine, repr(error))
        self._known.pop(turbine, None)
        return None

    def _recall(self) -> None:
        seen = {turbine: known.version for turbine, known in dict(self._known).items()}
        for turbine, (version, status) in self._store.stored_statuses(seen).items():
            self._known[turbine] = _Known(version, 0.0, status)

    def _alone(self, turbine: str, may_take_long: bool) -> TurbineStatus | None:
        """Only one thread at a time folds a long history. The others are given the stored status,
        so that a page that keeps asking cannot take all of a server's threads."""
        with suppress(LongHistoryError):
            return self._assessed(turbine, QUICK_WINDOWS)
        stored = self._store.stored_statuses({}, self._store.standing(turbine)).get(turbine)
        folding = self._long_folds.setdefault(turbine, threading.Lock())
        if stored and (folding.locked() or not may_take_long):
            # A turbine that sends nothing has no writer to fold it, and must not stay behind.
            in_hand = folding.locked() or self._is_writing()
            in_hand = in_hand or self._store.turns.is_reserved(turbine)
            if not in_hand and not self._store.damage.stopping(turbine):
                self._background.ask(turbine)
            _, status = stored
            return replace(status, warnings=[_BEING_FOLDED, *status.warnings])
        with folding:
            return self._assessed(turbine, None)

    def _assessed(self, turbine: str, most_windows: int | None) -> TurbineStatus | None:
        with self._store.snapshot(turbine) as snapshot:
            if snapshot.settings_json is None:
                return None
            known = self._known.get(turbine)
            same = known and (known.version, known.last_kept) == (
                snapshot.version,
                snapshot.last_kept,
            )
            if known and same and known.computed_at:
                return known.status
            snapshot.most_windows = most_windows
            monitor = monitor_of(snapshot)
            if kept := snapshot.kept():
                feed(monitor, kept.frames, kept.arrived_ns)
            status = monitor.status()
        if kept and not kept.is_all:
            status = replace(status, warnings=[_CATCHING_UP, *status.warnings])
        self._known[turbine] = _Known(
            snapshot.version, time.monotonic(), status, snapshot.last_kept
        )
        self._failed.pop(turbine, None)
        return status


def _warning_of(damaged: Sequence[Damage], status: TurbineStatus) -> TurbineStatus:
    own = [damage.message for damage in damaged if damage.turbine == status.id]
    return replace(status, warnings=[*own, *status.warnings]) if own else status
