"""The named modes of a turbine, estimated from one window of its channels."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from rotorwatch.detectors.modal.identify import Findings, examine
from rotorwatch.detectors.modal.kinds import (
    EDGEWISE,
    FORE_AFT,
    SIDE_SIDE,
    TORSIONAL,
    ModeEstimate,
    ModeKind,
)
from rotorwatch.detectors.modal.naming import REACH, chosen, estimate, near, unpulled
from rotorwatch.detectors.modal.tower import broad_mode, tower_pair
from rotorwatch.detectors.modal.window import Trace
from rotorwatch.models.turbine.references import ReferenceModes

# Takes channels and the highest frequency wanted. Gives those that are present, in groups that
# share their times.
Traces = Callable[[Sequence[str], float], Iterable[Mapping[str, Trace]]]
Estimates = dict[str, ModeEstimate]

# What sensors fixed to the tower give, once they are turned with the nacelle.
TURNED = "tower_sensors_ss", "tower_sensors_fa"
_TOWER = ("nacelle_acc_ss", "nacelle_acc_fa"), TURNED, ("tower_base_ss", "tower_base_fa")
_DRIVETRAIN = "shaft_torque", "generator_speed"


def track_modes(traces: Traces, references: ReferenceModes, running: bool = True) -> Estimates:
    """Estimates each mode that a channel could show, from the first channels that do show it."""
    tracker = _Tracker(traces, references, running)
    for channels in _TOWER:
        if tracker.tower(channels):
            break
    tracker.singly(EDGEWISE, references.blade_edge_1)
    for channel in _DRIVETRAIN:
        if not tracker.found(TORSIONAL):
            tracker.singly({channel: TORSIONAL}, references.drivetrain_1)
    return tracker.estimates


class _Tracker:
    """It keeps each mode's first estimate, or else the first reason why there is none."""

    def __init__(self, traces: Traces, references: ReferenceModes, running: bool) -> None:
        self._traces, self._references, self._running = traces, references, running
        self.estimates: Estimates = {}

    def found(self, kind: ModeKind) -> float | None:
        return self.estimates[kind.name].frequency_hz if kind.name in self.estimates else None

    def tower(self, channels: tuple[str, str]) -> bool:
        """Whether other channels could add nothing to these."""
        kinds = dict(zip(channels, (SIDE_SIDE, FORE_AFT), strict=True))
        tower_hz, pair = self._references.tower_ss_1 or self._references.tower_fa_1, None
        for findings in self._groups(kinds, tower_hz):
            pair = tower_pair(findings, tower_hz, self._running) if len(findings) == 2 else None
            for channel, one in findings.items():
                kind = kinds[channel]
                guide_hz = self.found(SIDE_SIDE) or kind.reference_hz(self._references)
                self._keep(
                    kind, pair[kind.name] if pair else self._alone(kind, channel, one, guide_hz)
                )
        return bool(self.found(SIDE_SIDE) and (pair or self.found(FORE_AFT)))

    def singly(self, kinds: Mapping[str, ModeKind], expected_hz: float | None) -> None:
        for findings in self._groups(kinds, expected_hz):
            for channel, one in findings.items():
                self._keep(kinds[channel], self._alone(kinds[channel], channel, one, expected_hz))

    def _keep(self, kind: ModeKind, new: ModeEstimate) -> None:
        if not self.found(kind) and (new.frequency_hz or kind.name not in self.estimates):
            self.estimates[kind.name] = new

    def _groups(
        self, kinds: Mapping[str, ModeKind], expected_hz: float | None
    ) -> Iterator[dict[str, Findings]]:
        lead = next(iter(kinds.values()))
        for findings, slow in _examined(self._traces, [*kinds], lead, expected_hz):
            for channel, reason in slow.items():
                self._keep(kinds[channel], ModeEstimate(channel, 0.0, reason=reason))
            yield findings

    def _alone(
        self, kind: ModeKind, channel: str, findings: Findings, expected_hz: float | None
    ) -> ModeEstimate:
        peak = chosen(kind, findings, expected_hz)
        if not isinstance(peak, str):
            if kind.component == "tower" and not findings.ringing:
                peak = unpulled(findings.spectrum, peak, findings.rotor)
        elif kind is FORE_AFT and self._running and expected_hz and findings.rotor:
            peak = broad_mode(findings.spectrum, expected_hz, findings) or peak
        return estimate(kind, channel, findings, peak, self._running)


def _examined(
    traces: Traces, channels: Sequence[str], kind: ModeKind, expected_hz: float | None
) -> Iterator[tuple[dict[str, Findings], dict[str, str]]]:
    """For each group of the channels, what they show; or else why they cannot show the mode."""
    low_hz, high_hz = kind.band_hz
    if expected_hz:
        band_hz = expected_hz * (1 - REACH), expected_hz * (1 + REACH)
        low_hz, high_hz = min(low_hz, band_hz[0]), max(high_hz, band_hz[1])
        # With a sure angle, no family of harmonics need be recognised: the mode's own band will do.
        groups = list(traces(channels, 1.1 * band_hz[1]))
        if all(_lead(group).exact and _lead(group).highest_hz > band_hz[1] for group in groups):
            narrow = [examine(group, band_hz[0]) for group in groups]
            if not kind.sharp or all(
                any(near(found, expected_hz) for found in group.values()) for group in narrow
            ):
                yield from ((group, {}) for group in narrow)
                return
    for group in traces(channels, high_hz):
        # A slow channel shows the mode at an alias, and the alias would be taken for it.
        if _lead(group).highest_hz < (1.15 * expected_hz if expected_hz else 0.7 * high_hz):
            slow = f"is sampled too slowly ({_lead(group).rate_hz:g} Hz) to show this mode."
            yield {}, {channel: f"{channel} {slow}" for channel in group}
        else:
            yield examine(group, low_hz), {}


def _lead(group: Mapping[str, Trace]) -> Trace:
    return next(iter(group.values()))
