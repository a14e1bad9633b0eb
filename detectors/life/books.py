"""A turbine's fatigue accounts, kept on the best basis that each window has."""

from collections.abc import Collection

import msgspec
import numpy as np

from rotorwatch.detectors.life.account import SLOWEST_HZ
from rotorwatch.detectors.life.agreement import Agreement
from rotorwatch.detectors.life.exposure import UNKNOWN, Exposure, Passage
from rotorwatch.detectors.life.ledger import Ledger, window_alone
from rotorwatch.detectors.life.periods import periods_of, window_periods
from rotorwatch.detectors.life.relief import load_ratio
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.records import Records
from rotorwatch.detectors.monitor.statistics import Statistics
from rotorwatch.detectors.monitor.summary import WindowSummary, merge_maps
from rotorwatch.models.advice.response import FULL, Setting
from rotorwatch.models.constants import WINDOW_S
from rotorwatch.models.loads.tables import PRODUCING

_GAUGE_SHARE = 0.5  # of the virtual gauge's time, which a gauge must have to come first
_SAME_TIME = 0.05  # to be compared, the two cover the same time within this share
_SHORTEST_S = 60.0  # of statistics, to be looked up


class Books(msgspec.Struct):
    """`stand_in` has the tracks of the plan's stand-in, and `virtual` the statistics of each
    virtual gauge."""

    exposure: Exposure = msgspec.field(default_factory=Exposure)
    ledgers: dict[str, Ledger] = msgspec.field(default_factory=dict)
    stand_in: dict[str, Ledger] = msgspec.field(default_factory=dict)
    agreements: dict[str, Agreement] = msgspec.field(default_factory=dict)
    virtual: dict[str, Statistics] = msgspec.field(default_factory=dict)

    def add(self, window: WindowSummary, plan: Plan, setting: Setting = FULL) -> None:
        passage, conditions, exposure = None, window.conditions, self.exposure
        starts_ns = np.array([window.start_ns])
        if found := window_periods(conditions, plan.turbine):
            seconds = np.array([conditions.observed_s])
            if conditions.from_means:
                found.state[:] = exposure.states(starts_ns, np.array([conditions.running]))
            passage = exposure.add(starts_ns, found, seconds, plan.turbine.type.power)
            exposure.latest_ns, exposure.running = window.start_ns, conditions.running
        self.virtual = merge_maps(self.virtual, window.virtual.statistics, Statistics.merge)
        producing = passage and passage.periods.state[0] == PRODUCING
        cell = int(passage.cells[0]) if passage else UNKNOWN
        counted = self._count(window, plan, cell, setting if producing else FULL)
        if passage and passage.seconds[0] >= _SHORTEST_S:
            self._table(passage, plan, counted)

    def begin_anew(self, gauges: set[str], plan: Plan) -> None:
        """No cycle is counted from what these gauges read before to what they read next."""
        for name, ledger in self.ledgers.items():
            if name in plan.tracks and not gauges.isdisjoint(plan.tracks[name].mix):
                ledger.end_signal()

    def add_records(self, records: Records, plan: Plan) -> None:
        starts_ns, periods, running = periods_of(records, plan.turbine)
        if len(starts_ns):
            exposure, seconds = self.exposure, np.full(len(starts_ns), WINDOW_S)
            periods.state[:] = exposure.states(starts_ns, running)
            self._table(exposure.add(starts_ns, periods, seconds, plan.turbine.type.power), plan)
            exposure.latest_ns, exposure.running = int(starts_ns[-1]), bool(running[-1])

    def _count(self, window: WindowSummary, plan: Plan, cell: int, setting: Setting) -> set[str]:
        ucmult, names = plan.turbine.ucmult, set[str]()
        for name, track in plan.tracks.items():
            measured, virtual = window.counts.get(name), window.virtual.counts.get(name)
            tabled = cell != UNKNOWN and name in plan.tabling.tracks
            if measured and (virtual or tabled) and measured.pieces[0].rate_hz < SLOWEST_HZ:
                measured = None
            least_s = _GAUGE_SHARE * virtual.observed_s if virtual else 0.0
            if measured and measured.observed_s >= least_s:
                count, alone = measured, window_alone(track, measured, ucmult)
                if virtual and abs(virtual.observed_s / alone[0] - 1) < _SAME_TIME:
                    agreement = self.agreements.setdefault(name, Agreement())
                    agreement.level(measured, virtual)
                    if window.conditions.running:
                        theirs = window_alone(track, virtual, ucmult)
                        agreement.compare(alone[0], alone[1], theirs[1] * alone[0] / theirs[0])
            elif virtual:
                count = self.agreements.get(name, Agreement()).as_gauge(virtual, track.slope)
                alone = window_alone(track, count, ucmult)
            else:
                continue
            counter = track.counter(ucmult, plan.histograms)
            ledger = self.ledgers.setdefault(name, Ledger())
            ledger.add_count(
                counter, count, alone, cell, "measured" if count is measured else "virtual"
            )
            if setting.mode and (wind_ms := window.conditions.wind_ms) is not None:
                ratio = load_ratio(plan.turbine, track, setting, wind_ms, window.conditions.yaw_deg)
                ledger.add_spared(track, alone, cell, ratio)
            names.add(name)
        return names

    def _table(self, passage: Passage, plan: Plan, counted: Collection[str] = ()) -> None:
        for one, ledgers in ((plan, self.ledgers), (plan.stand_in, self.stand_in)):
            if one:
                names = [n for n in one.tabling.tracks if one is not plan or n not in counted]
                for name, spectra in one.tabling.spectra(passage.periods, names).items():
                    ledger = ledgers.setdefault(name, Ledger())
                    ledger.add_tabled(one.tracks[name], spectra, passage)
