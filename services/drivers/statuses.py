"""Reading turbines' statuses from a store."""

import math
import time
from dataclasses import dataclass

from rotorwatch.detectors.monitor.monitor import Monitor
from rotorwatch.detectors.monitor.neighbours import among_neighbours
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.status import TurbineStatus
from rotorwatch.services.drivers.settings import plan_of
from rotorwatch.services.store.database import Store
from rotorwatch.services.store.snapshot import Snapshot


def monitor_of(snapshot: Snapshot, histograms: bool = False) -> Monitor:
    """For reading a turbine that the store has, with the settings that it was stored with."""
    plan = plan_of(snapshot.settings_json)
    plan = Plan(plan.turbine, histograms) if histograms else plan
    return Monitor(snapshot.turbine, plan, snapshot.checkpoint, snapshot)


@dataclass(frozen=True)
class _Known:
    version: int
    computed_at: float
    status: TurbineStatus


class Statuses:
    """A status with its open window takes about a tenth of a second, so each is kept until its
    turbine changes."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._known: dict[str, _Known] = {}

    def of(self, turbine: str) -> TurbineStatus | None:
        """The other turbines are taken as they were when their last windows closed."""
        status = self._alone(turbine)
        if status and any(alert.kind == "frequency_shift" for alert in status.alerts):
            self._recall()
            return among_neighbours(status, [k.status for k in dict(self._known).values()])
        return status

    def _recall(self) -> None:
        seen = {turbine: known.version for turbine, known in dict(self._known).items()}
        for turbine, (version, status) in self._store.stored_statuses(seen).items():
            self._known[turbine] = _Known(version, 0.0, status)

    def _alone(self, turbine: str) -> TurbineStatus | None:
        with self._store.snapshot(turbine) as snapshot:
            if snapshot.settings_json is None:
                return None
            known = self._known.get(turbine)
            if known is None or known.version != snapshot.version or not known.computed_at:
                status = monitor_of(snapshot).status()
                known = self._known[turbine] = _Known(snapshot.version, time.monotonic(), status)
            return known.status

    def all(self, budget_s: float = math.inf) -> list[TurbineStatus]:
        """The oldest are renewed first. Once the budget is spent, the others are as they were
        stored when their last window closed; one that has yet to close a window may be left out."""
        started, versions = time.monotonic(), self._store.versions()
        if budget_s < math.inf:
            self._recall()
        known = dict(self._known)
        for turbine in sorted(versions, key=lambda t: known[t].computed_at if t in known else -1):
            old = known.get(turbine)
            fresh = old and old.computed_at and old.version == versions[turbine]
            if not fresh and time.monotonic() - started < budget_s:
                self._alone(turbine)
        farm = [self._known[turbine].status for turbine in versions if turbine in self._known]
        return [among_neighbours(status, farm) for status in farm]
