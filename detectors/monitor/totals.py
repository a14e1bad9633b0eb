"""A turbine's running totals: its window summaries, folded in time order."""

from collections.abc import Sequence

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.life.books import Books
from rotorwatch.detectors.life.periods import completed
from rotorwatch.detectors.monitor.disbonds import Disbonds
from rotorwatch.detectors.monitor.edits import Edit, passed, setting_at, unstruck
from rotorwatch.detectors.monitor.frames import WINDOW_NS, Run
from rotorwatch.detectors.monitor.health import Health
from rotorwatch.detectors.monitor.modes import LatestMode, mode_statuses
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.rotor import AngleSource
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.summary import (
    WindowSummary,
    merge_maps,
)
from rotorwatch.detectors.monitor.teeth import TorqueTotal
from rotorwatch.detectors.monitor.trend import ModeSums, with_modes
from rotorwatch.detectors.monitor.turning import turned
from rotorwatch.detectors.monitor.uncombined import Uncombined
from rotorwatch.detectors.monitor.zeros import Zeros
from rotorwatch.detectors.synchronous.averager import Order
from rotorwatch.models.advice.decision import Course

# Fewer revolutions than this do not replace an average from the window just before.
_SOUND_REVOLUTIONS = 30


class LatestOrders(msgspec.Struct, frozen=True):
    window_ns: int
    source: AngleSource
    revolutions: int
    orders: list[Order]


class Totals(msgspec.Struct):
    through_ns: int = -1  # the start of the last window or record folded in
    window_ns: int = -1  # and of the last window
    windows: int = 0
    statistics: dict[str, Statistics] = msgspec.field(default_factory=dict)
    books: Books = msgspec.field(default_factory=Books)
    orders: dict[str, LatestOrders] = msgspec.field(default_factory=dict)
    modes: dict[str, LatestMode] = msgspec.field(default_factory=dict)
    torques: dict[str, TorqueTotal] = msgspec.field(default_factory=dict)
    health: Health = msgspec.field(default_factory=Health)
    disbonds: Disbonds = msgspec.field(default_factory=Disbonds)
    course: Course | None = None  # as the last review left it
    review_due: bool = False
    mode_sums: ModeSums = msgspec.field(default_factory=dict)
    zeros: Zeros = msgspec.field(default_factory=Zeros)
    uncombined: Uncombined = msgspec.field(default_factory=Uncombined)

    def copy(self) -> "Totals":
        return msgspec.msgpack.decode(msgspec.msgpack.encode(self), type=Totals)

    def warnings(self, plan: Plan) -> list[str]:
        """Of the input that the fold did not take as it came."""
        return [
            *self.health.doubts.warnings(),
            *self.zeros.warnings(plan.turbine.roles),
            *self.uncombined.warnings(),
        ]

    def add_records(self, records: Records, plan: Plan, edits: Sequence[Edit]) -> None:
        """Folds in the next windows, which have nothing but ten-minute SCADA."""
        self._take(edits, int(records.starts_ns[0]), plan)
        records = self._note(records, plan, edits)
        self.books.add_records(self.health.doubts.credible(records, plan.turbine), plan)
        self.through_ns = int(records.starts_ns[-1])
        self.windows += len(records)

    def _take(self, edits: Sequence[Edit], start_ns: int, plan: Plan) -> None:
        if due := passed(edits, self.through_ns, start_ns):
            load = plan.turbine.advice.growth.load
            self.review_due |= self.disbonds.take(due, self.books, self.health.rotor, load)

    def _note(self, records: Records, plan: Plan, edits: Sequence[Edit]) -> Records:
        records = self.health.doubts.without_codes(unstruck(edits, records), plan.turbine)
        found = {n: Statistics.of([Run(0, 1.0, v)]) for n, v in records.channels.items()}
        known = {name: statistics for name, statistics in found.items() if statistics}
        self.statistics = merge_maps(self.statistics, known, Statistics.merge)
        return records

    def add(
        self, window: WindowSummary, record: Records, plan: Plan, edits: Sequence[Edit]
    ) -> tuple[WindowSummary, list[Alert]]:
        """Folds in the next window, with its record if it has one. Returns what was trusted of it,
        and the alerts that it changed."""
        if len(record):
            record = self._note(record, plan, edits)
            conditions = completed(window.conditions, record, plan.turbine)
            if window.conditions.yaw_deg is None and conditions.yaw_deg is not None:
                window = turned(window, conditions.yaw_deg, plan.tracks)
            window = msgspec.structs.replace(window, conditions=conditions)
        self._take(edits, window.start_ns, plan)
        rotor_before = self.health.rotor.averaged
        window, alerts = self.health.add(window, self.window_ns, plan, edits)
        self.statistics = merge_maps(self.statistics, window.statistics, Statistics.merge)
        self.uncombined.add(window, plan)
        window, renewed = self.zeros.add(window, plan, edits)
        self.books.begin_anew(renewed, plan)
        self.books.add(window, plan, setting_at(edits, window.start_ns))
        rotor, known = self.health.rotor, set(self.disbonds.sightings)
        if rotor.raised or known:
            end_ns, load = window.start_ns + WINDOW_NS, plan.turbine.advice.growth.load
            self.disbonds.detect(end_ns, self.books, rotor, load, rotor.averaged != rotor_before)
            self.review_due |= known != set(self.disbonds.sightings)
        for name, found in window.averages.items():
            average, before = found.average, self.orders.get(name)
            just_before = before.revolutions if before and before.window_ns == self.window_ns else 0
            if (revolutions := average.revolutions) >= min(_SOUND_REVOLUTIONS, just_before):
                self.orders[name] = LatestOrders(
                    window.start_ns, found.source, revolutions, average.orders()
                )
        for name, torques in window.torques.items():
            if name not in self.torques or self.torques[name].limit_knm != torques.limit_knm:
                self.torques[name] = TorqueTotal(torques.limit_knm)
            self.torques[name].add(window.start_ns, torques)
        found_now: dict[str, LatestMode] = {}
        for name, estimate in window.modes.items():
            latest = LatestMode(estimate, window.start_ns, window.conditions)
            if latest.replaces(self.modes.get(name)):
                self.modes[name] = latest
                found_now |= {name: latest} if estimate.frequency_hz else {}
        statuses = mode_statuses(plan.turbine, found_now, self.health.modes)
        self.mode_sums = with_modes(self.mode_sums, statuses)
        self.through_ns = self.window_ns = window.start_ns
        self.windows += 1
        return window, alerts
