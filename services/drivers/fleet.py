"""The cycle that every driver goes through: read a turbine, feed its monitor, store the changes."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from rotorwatch.detectors.monitor.frames import Frame
from rotorwatch.detectors.monitor.monitor import Monitor, Receipt
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.models.errors import InputError
from rotorwatch.models.turbine.installation import Turbine
from rotorwatch.services.config.farm import Farm
from rotorwatch.services.store.database import StaleWriteError, Store
from rotorwatch.services.store.snapshot import Snapshot

_ATTEMPTS = 20
_LOCKS = 64


@dataclass(frozen=True)
class Outcome:
    """For each frame a receipt, or the reason why it was refused; and the type of the turbine,
    if this is the first that the store has seen of it."""

    results: list[Receipt | InputError]
    created_as: str | None = None


@dataclass(frozen=True)
class _Cached:
    version: int
    computed_at: float
    status: TurbineStatus


@lru_cache(maxsize=256)
def _parse_settings(settings_json: str) -> Turbine:
    return Turbine.model_validate_json(settings_json)


class Fleet:
    """Safe to use from several threads, and beside other processes on the same store.

    Nothing of a turbine lives here between calls, so a failed write leaves nothing behind.
    """

    def __init__(self, store: Store, farm: Farm) -> None:
        self.store, self.farm = store, farm
        self._locks = [threading.Lock() for _ in range(_LOCKS)]
        self._statuses: dict[str, _Cached] = {}

    def settings(self, turbine: str) -> Turbine:
        """The settings with which the turbine's next frame will be read."""
        with self.store.snapshot(turbine) as snapshot:
            return self.farm.settings_for(turbine, _stored_settings(snapshot))

    def ingest(self, turbine: str, frames: Sequence[Frame], more_to_come: bool = False) -> Outcome:
        """Returns once the frames are durable. One that is refused does not affect the others."""
        with self._locks[hash(turbine) % _LOCKS]:
            for _ in range(_ATTEMPTS - 1):
                try:
                    return self._attempt(turbine, frames, more_to_come)
                except StaleWriteError:
                    continue
            return self._attempt(turbine, frames, more_to_come)

    def apply_settings(self) -> None:
        """Brings every stored turbine in line with the farm's settings."""
        for turbine in self.store.versions():
            self.ingest(turbine, [])

    def status(self, turbine: str) -> TurbineStatus | None:
        with self.store.snapshot(turbine) as snapshot:
            if (settings := _stored_settings(snapshot)) is None:
                return None
            cached = self._statuses.get(turbine)
            if cached is None or cached.version != snapshot.version:
                status = Monitor(turbine, settings, snapshot.checkpoint, snapshot).status()
                cached = self._statuses[turbine] = _Cached(
                    snapshot.version, time.monotonic(), status
                )
            return cached.status

    def statuses(self, budget_s: float = float("inf")) -> list[TurbineStatus]:
        """Every turbine's status. The oldest are renewed first, until the budget is spent."""
        versions, started = self.store.versions(), time.monotonic()
        known = dict(self._statuses)
        for turbine in sorted(versions, key=lambda t: known[t].computed_at if t in known else 0.0):
            fresh = turbine in known and known[turbine].version == versions[turbine]
            if not fresh and (turbine not in known or time.monotonic() - started < budget_s):
                self.status(turbine)
        return [self._statuses[turbine].status for turbine in versions]

    def _attempt(self, turbine: str, frames: Sequence[Frame], more_to_come: bool) -> Outcome:
        with self.store.snapshot(turbine) as snapshot:
            stored = _stored_settings(snapshot)
            try:
                settings = self.farm.with_references(
                    self.farm.settings_for(turbine, stored), stored
                )
            except InputError as error:
                if not frames:
                    raise
                return Outcome([error] * len(frames))
            settings_json = settings.model_dump_json()
            monitor = Monitor(turbine, settings, snapshot.checkpoint, snapshot)
            if stored is not None and settings_json != snapshot.settings_json:
                # New references change no count, so they do not cost a fold of the whole history.
                monitor.changed = True
                if _without_references(settings) != _without_references(stored):
                    monitor.reassess()
            results: list[Receipt | InputError] = []
            for frame in frames:
                try:
                    results.append(monitor.ingest(frame))
                except InputError as error:
                    results.append(error)
            changes = monitor.finish(more_to_come)
        if not monitor.changed:
            return Outcome(results)
        self.store.commit(turbine, snapshot.version, settings_json, changes)
        return Outcome(results, settings.type.name if stored is None else None)


def _without_references(turbine: Turbine) -> str:
    return turbine.model_dump_json(exclude={"references"})


def _stored_settings(snapshot: Snapshot) -> Turbine | None:
    return _parse_settings(snapshot.settings_json) if snapshot.settings_json else None
