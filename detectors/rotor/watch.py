"""One rotor from window to window: its baseline, its tests, and the alerts that they raise."""

import math
from datetime import datetime, timedelta
from statistics import median_high

import msgspec
import numpy as np

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.conditions import Conditions
from rotorwatch.detectors.latch import Latch
from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, to_datetime
from rotorwatch.detectors.rotor import baseline, sequential
from rotorwatch.detectors.rotor.diagnosis import Averages, Finding, diagnose
from rotorwatch.detectors.rotor.following import Followed, Raised, large, measure
from rotorwatch.detectors.rotor.indicators import WEIGHT, Indicators, indicators
from rotorwatch.detectors.rotor.observation import RotorWindow
from rotorwatch.detectors.rotor.report import alert_of
from rotorwatch.detectors.rotor.status import RotorStatus, rotor_status
from rotorwatch.models.arrays import Flags, Floats, Records
from rotorwatch.models.turbine.signatures import FAULTS, DisbondLaw, Signatures

_ROW = np.dtype(baseline.FIELDS + sequential.FIELDS)
_MINUTE_NS = 60 * SECOND_NS
BASELINE_WINDOWS = 48  # of steady running, before an indicator is tested
# After that it learns only where its baseline is still unsure, by this share of a window's variance
# and of the smallest change. What is once known stays fixed, so a slow fault cannot be followed.
_STILL_UNSURE, _SURE_ENOUGH = 0.02, 1 / 20
_ROUND = sequential.FEWEST_WINDOWS  # windows between diagnoses
_PATIENCE = 3 * _ROUND  # for a finding that is not settled
_ROUNDS_TO_END = 2
_RENAMED_WITHIN = timedelta(days=1)
_UPDATED_BY = 0.15  # of its size: a smaller change leaves a finding as it was written


class RotorWatch(msgspec.Struct):
    """`packed` has a record for each of `names`. `averaged` counts the windows since the averages
    last began, and `outside` says whether the last window's conditions were unfamiliar.

    `raised` has the findings that show now. `followed` has their alerts, which stand for longer.
    """

    names: list[str] = msgspec.field(default_factory=list)
    packed: bytes = b""
    units: dict[str, float] = msgspec.field(default_factory=dict)
    law: tuple[float, float, dict[str, float]] | None = None
    averaged: int = 0
    outside: bool = False
    raised: dict[str, Raised] = msgspec.field(default_factory=dict)
    onsets: dict[str, int] = msgspec.field(default_factory=dict)
    followed: dict[str, Followed] = msgspec.field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, raised in self._showing().items():
            if name not in self.followed:  # as version 0.1.0 stored it
                self.followed[name] = Followed(raised, latch=Latch.holding(raised.alert))

    @property
    def alerts(self) -> list[Alert]:
        return [alert for each in self.followed.values() for alert in each.latch.alerts]

    @property
    def showing(self) -> list[Alert]:
        """The faults that show now, each since its latest onset."""
        return [each.alert for each in self.raised.values()]

    @property
    def distrusted(self) -> set[str]:
        """The gauges that read wrong now. Their alerts stand for longer."""
        return {alert.subject for alert in self.showing if alert.kind == "sensor_drift"}

    def status(self) -> RotorStatus:
        rows = np.frombuffer(self.packed, _ROW)
        learnt = int(rows["learnt"].max(initial=0))
        findings = [each.finding for each in self.raised.values()]
        averages, ready = Averages(self.names, rows), learnt >= BASELINE_WINDOWS
        return rotor_status(averages, findings, self._law(), learnt, ready, self.outside)

    def add(
        self,
        window_ns: int,
        seen: RotorWindow,
        conditions: Conditions,
        signatures: Signatures | None,
    ) -> list[Alert]:
        """Takes the next window. Returns the alerts that it raised, brought up to date or ended."""
        if not (conditions.running and conditions.steady):
            return []
        law = signatures and signatures.disbond
        self.law = (law.loss, law.exponent, law.reached_m) if law else None
        watched = indicators(seen, conditions, self.units)
        table = self._table(watched)
        places = [self.names.index(name) for name in watched.names]
        whole = places == list(range(len(table)))
        rows = table if whole else table[places]
        found = baseline.departures(rows, watched)
        young = rows["learnt"] < BASELINE_WINDOWS
        tested = ~young & ~found.unfamiliar
        self.outside = bool(2 * (~young & found.unfamiliar).sum() > (~young).sum())
        tested &= not self.outside

        unsure = found.doubt**2 > np.maximum(
            _STILL_UNSURE * found.noise, (_SURE_ENOUGH * found.smallest) ** 2
        )
        learning = young | (unsure & ~found.surprising & ~sequential.suspect(rows))
        if learning.any():
            baseline.learn(rows, watched, found, learning)
        if tested.any():
            self._test(table, rows, watched, found, tested, window_ns)
            effects = np.full((len(rows), 2 * len(FAULTS)), np.nan)
            if signatures and conditions.pitch_deg is not None:
                names = ["edge swing" if name == WEIGHT else name for name in watched.names]
                effects = signatures.changes_at(names, seen.rpm, conditions.pitch_deg)
            sequential.average(rows, watched, found, effects, tested)
            self.averaged += 1
        if not whole:
            table[places] = rows
        if tested.any():
            sequential.fade(table)
        self.packed = table.tobytes()
        if not tested.any() or self.averaged % _ROUND:
            return []
        if not (self.alerts or table["moved"].any()):
            return []
        averages = Averages(self.names, table)
        findings = {each.key: each for each in diagnose(averages, self._law(), self.raised)}
        self._review(averages, findings, window_ns, conditions.temperature_c)
        measured = {name for name, flag in zip(watched.names, tested, strict=True) if flag}
        return self._follow(averages, findings, measured, window_ns)

    def expected(self, seen: RotorWindow, conditions: Conditions) -> dict[str, Floats]:
        """What the baseline has for each indicator that it has learnt, in a window's conditions."""
        watched, table = (
            indicators(seen, conditions, dict(self.units)),
            np.frombuffer(self.packed, _ROW),
        )
        rows = {name: table[place] for place, name in enumerate(self.names)}
        return {
            name: terms @ rows[name]["coefficients"]
            for name, terms in zip(watched.names, watched.terms, strict=True)
            if name in rows and rows[name]["learnt"] >= BASELINE_WINDOWS
        }

    def _law(self) -> DisbondLaw | None:
        return self.law and DisbondLaw(
            loss=self.law[0], exponent=self.law[1], reached_m=self.law[2]
        )

    def _table(self, watched: Indicators) -> Records:
        new = [name for name in watched.names if name not in self.names]
        table = np.frombuffer(bytearray(self.packed + bytes(len(new) * _ROW.itemsize)), _ROW)
        for name in new:
            baseline.begin(table[len(self.names)], name, watched.size[watched.names.index(name)])
            self.names.append(name)
        return table

    def _test(
        self,
        table: Records,
        rows: Records,
        watched: Indicators,
        found: baseline.Departures,
        tested: Flags,
        window_ns: int,
    ) -> None:
        """A verdict that the averages do not bear out begins them again, so that they hold only
        what came after the change, and nothing that was picked for being large."""
        calm = not (self.raised or table["moved"].any())
        if WEIGHT in watched.names:  # the middle blade's change: one heavy blade is not ice
            edges = sorted(found.values[watched.names.index("edge swing")])
            found.values[watched.names.index(WEIGHT), 0] += edges[1] / 1.5
        flipped = sequential.weigh(rows, found, tested, window_ns // _MINUTE_NS)
        if flipped.any():
            apart = np.abs(found.values - rows["mean"]).max(axis=1)
            larger = np.maximum(found.largest, np.abs(rows["mean"]).max(axis=1))
            jumped = apart > np.maximum(4 * np.sqrt(found.noise), 2 / 3 * larger)
            jumped &= self.averaged > 2 * _ROUND
            if (flipped & jumped).any() or calm:
                sequential.forget(table)
                sequential.forget(rows)
                self.averaged = 0

    def _review(
        self, averages: Averages, findings: dict[str, Finding], window_ns: int, air_c: float | None
    ) -> None:
        """Brings `raised` up to date."""
        now = to_datetime(window_ns + WINDOW_NS)
        for key, old in list(self.raised.items()):
            old.missed = old.missed + 1 if _over(old, findings, averages, now) else 0
            if old.missed >= _ROUNDS_TO_END:
                del self.raised[key]
        ending = {old.finding.lead for old in self.raised.values() if old.missed}
        for key, finding in findings.items():
            names, size = (finding.lead, *finding.others), measure(averages, finding)[0]
            if known := self.raised.get(key):
                alike = finding.lead == known.finding.lead
                if not alike:
                    known.least = size
                elif large(averages, finding):  # or it would sink into the noise, and never halve
                    known.least = min(known.least, size, key=abs)
                least = known.least
                alike &= finding.settled <= known.finding.settled
                if alike and abs(size - known.written) < _UPDATED_BY * abs(known.written):
                    continue
                since, raised = known.alert.since, known.alert.raised or now
            elif ending & set(names) or not self._ripe(finding, averages):
                continue
            else:
                since, raised, least = self._onset(finding, averages), now, size
            alert = alert_of(averages, finding, self._law(), air_c, since, raised)
            self.raised[key] = Raised(finding, alert, size, least)

    def _showing(self) -> dict[str, Raised]:
        """By the alert's kind and subject. Of two findings that share those, the named one."""
        ordered = sorted(self.raised.values(), key=lambda each: each.finding.cause != "unknown")
        return {f"{each.alert.kind}/{each.alert.subject}": each for each in ordered}

    def _follow(
        self, averages: Averages, findings: dict[str, Finding], measured: set[str], window_ns: int
    ) -> list[Alert]:
        """Returns the alerts that are news. `measured` names the indicators tested just now."""
        news = []
        showing = self._showing()
        for name, followed in self.followed.items():
            if name not in showing and followed.raised.finding.lead in measured:
                news += followed.absent(window_ns, averages, findings)
        for name, raised in showing.items():
            followed = self.followed.setdefault(name, Followed(raised))
            news += followed.present(window_ns, raised, averages)
        return news

    def _onset(self, finding: Finding, averages: Averages) -> datetime:
        """Later than that of the last such alert, since the onset is part of an alert's name."""
        names = finding.lead, *finding.others
        moved = [name for name in names if averages.read(name, "moved")]
        minute = median_high(int(averages.read(name, "since")) for name in moved or names)
        alike = finding.key.replace("blade_stiffness", "unknown")
        self.onsets[alike] = max(minute, self.onsets.get(alike, -1) + 1)
        return to_datetime(self.onsets[alike] * _MINUTE_NS)

    def _ripe(self, finding: Finding, averages: Averages) -> bool:
        """The averages bear the test out, and have had time to settle a doubt."""
        return large(averages, finding) and (finding.settled or self.averaged >= _PATIENCE)


def _over(old: Raised, findings: dict[str, Finding], averages: Averages, now: datetime) -> bool:
    """Whether the fault has gone, or has a better name.

    One that is not measured, that shows less in today's wind, or that a later one hides, has not.
    """
    lead = old.finding.lead
    if old.finding.key in findings or lead not in averages.names:
        return False
    heirs = [each for each in findings.values() if lead in (each.lead, *each.others)]
    if heirs:
        doubtful = (
            old.finding.cause == "unknown" or now - (old.alert.raised or now) < _RENAMED_WITHIN
        )
        return doubtful or any(each.gauge == old.finding.gauge for each in heirs)
    size, deviation = measure(averages, old.finding)
    return size * math.copysign(1, old.least) + 1.5 * deviation < abs(old.least) / 2
