"""A finding from when it is raised until its alert ends."""

import math
from collections.abc import Mapping
from copy import copy

import msgspec

from rotorwatch.detectors.alerts import Alert
from rotorwatch.detectors.latch import Latch, Symptom
from rotorwatch.detectors.rotor.diagnosis import Averages, Finding
from rotorwatch.models.turbine.signatures import FAULTS


class Raised(msgspec.Struct, array_like=True):
    """A finding that shows. `alert` describes it at the size `written`, and `least` is the smallest
    size at which it has been found. Both are in its lead's own measure."""

    finding: Finding
    alert: Alert
    written: float
    least: float
    missed: int = 0


class Followed(msgspec.Struct):
    """One alert, and the finding as it last showed. Its sizes came from the model if `modelled`."""

    raised: Raised
    modelled: bool = False
    latch: Latch = msgspec.field(default_factory=Latch)

    def present(self, window_ns: int, raised: Raised, averages: Averages) -> list[Alert]:
        """After a round of tests in which the finding stands. Returns the alert if it is news."""
        self.raised = copy(raised)
        finding = raised.finding
        if finding.lead in averages.names and not raised.missed:
            self.modelled = _is_modelled(averages, finding)
        symptom = Symptom(
            size=_told_size(raised.alert),
            write=lambda: raised.alert,
            wording=f"{finding.cause} {finding.lead} {finding.settled}",
        )
        return self.latch.faulty(window_ns, symptom)

    def absent(
        self, window_ns: int, averages: Averages, findings: Mapping[str, Finding]
    ) -> list[Alert]:
        """After a round in which it does not stand, although its lead was tested."""
        finding = self.raised.finding
        if not self.latch.active or finding.lead not in averages.names:
            return []
        if finding.key in findings:
            return self.latch.doubtful(window_ns)
        renamed = any(finding.lead in (each.lead, *each.others) for each in findings.values())
        return self.latch.sound(window_ns) if renamed or self._gone(averages) else []

    def _gone(self, averages: Averages) -> bool:
        finding, least = self.raised.finding, self.raised.least
        if averages.read(finding.lead, "moved") or large(averages, finding):
            return False
        if self.modelled != _is_modelled(averages, finding):
            return True  # the pitch has come or gone, and the sizes are in other units
        size, _ = measure(averages, finding)
        return size * math.copysign(1, least) < abs(least) / 2


def large(averages: Averages, finding: Finding) -> bool:
    """Whether the lead's change is enough for an alert."""
    change, deviation = averages.change(finding.lead, finding.blade)
    return abs(change) > averages.read(finding.lead, "smallest") / 2 + 2 * deviation


def measure(averages: Averages, finding: Finding) -> tuple[float, float]:
    """The lead's change and its standard deviation, in a unit that the wind changes little."""
    change, deviation = averages.change(finding.lead, finding.blade)
    if _is_modelled(averages, finding):
        unit = averages.effect(finding.lead, finding.cause)
    else:
        unit = averages.read(finding.lead, "common") if finding.lead.endswith("swing") else 1.0
    change = change if finding.cause != "unknown" else abs(change)
    return change / (unit or 1.0), deviation / abs(unit or 1.0)


def _is_modelled(averages: Averages, finding: Finding) -> bool:
    return finding.cause in FAULTS and abs(averages.effect(finding.lead, finding.cause)) > 0


def _told_size(alert: Alert) -> float:
    """The figure that the alert gives: the fault's size, or else its lead's change."""
    figure = alert.evidence.get("size") or alert.evidence.get("change")
    return figure if isinstance(figure, float) else 0.0
