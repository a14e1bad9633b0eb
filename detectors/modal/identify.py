"""The modes and the rotor harmonics in one or more traces, without being told what to expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from rotorwatch.detectors.modal.fit import Resonance, fit_resonance
from rotorwatch.detectors.modal.harmonics import (
    EVIDENCE_IN_PATH,
    Rotation,
    harmonic_family,
    line_phase,
)
from rotorwatch.detectors.modal.ringing import decay_damping, starts_with_transient
from rotorwatch.detectors.modal.spectrum import (
    Spectrum,
    bridged,
    peaks,
    periodogram,
    smoothed,
    usable_duration_s,
)
from rotorwatch.detectors.modal.window import Trace
from rotorwatch.models.arrays import Floats

FEWEST_CYCLES = 15
# A peak must beat a smooth background by this log-likelihood. Noise peaks reach about 10.
_LEAST_EVIDENCE = 15.0
# Broader humps are as likely to be waves or turbulence as a mode.
_MOST_DAMPING = 0.15
_BAND = 0.25  # how far to each side of a peak its fit reaches, as a share of the frequency
_FEWEST_BINS = 12
# What is this far below a signal's variance is rounding, or leakage from a stronger component.
_DYNAMIC_RANGE = 1e-8
_RIPPLES = 1e-3  # the same, where a record starts with a free decay
_MOST_LINES = 4


@dataclass
class Findings:
    """What one trace shows. `hidden` are the peaks that could not be told from a harmonic."""

    observed_s: float
    modes: list[Resonance] = field(default_factory=list)
    hidden: list[Resonance] = field(default_factory=list)
    harmonics_hz: list[float] = field(default_factory=list)


def _resonances(spectrum: Spectrum, low_hz: float, high_hz: float, least: float) -> list[Resonance]:
    """Every significant peak in a band, each fitted as far as the valleys beside it."""
    if not spectrum.observed_s:
        return []
    low_hz = max(low_hz, FEWEST_CYCLES / spectrum.observed_s)
    top = min(len(spectrum.density) - 1, int(1.1 * high_hz / spectrum.step_hz))
    level = smoothed(spectrum.density[: top + 1], 0.02, 5)
    summits = peaks(level, 4, top)
    valleys = [2, *(a + int(np.argmin(level[a:b])) for a, b in pairwise(summits)), top]
    found = []
    for peak, left, right in zip(summits, valleys, valleys[1:], strict=False):
        reach = max(int(_BAND * peak), _FEWEST_BINS)
        first, stop = max(peak - reach, left), min(peak + reach, right) + 1
        if stop - first < _FEWEST_BINS or not low_hz < peak * spectrum.step_hz < high_hz:
            continue
        fit = fit_resonance(spectrum, level, peak, first, stop)
        inside = first + 2 < fit.frequency_hz / spectrum.step_hz < stop - 3
        if inside and fit.evidence >= _LEAST_EVIDENCE and fit.variance > least:
            found.append(fit)
    return found


def _ringing(found: list[Resonance], values: Floats, rate_hz: float) -> list[Resonance]:
    """The peaks of a free decay with their true damping, and without the taper's own ripples."""
    least = _RIPPLES * max((peak.variance for peak in found), default=0.0)
    kept = []
    for peak in (peak for peak in found if peak.variance >= least):
        damping = decay_damping(values, rate_hz, peak.frequency_hz)
        kept.append(replace(peak, damping_ratio=damping, resolved=True) if damping else peak)
    return kept


def _variance(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.var()) if len(known) and np.ptp(known) > 1e-12 * abs(known[0]) else 0.0


def _strongest_line(values: Floats, trace: Trace, rotor: Rotation | None) -> Rotation | None:
    """The motion of the strongest component that behaves as a harmonic."""
    spectrum = periodogram(values, trace.rate_hz)
    level = smoothed(spectrum.density, 0.05, 5)
    summits = peaks(level, FEWEST_CYCLES, int(trace.highest_hz / spectrum.step_hz))
    summits = [i for i in summits if rotor is None or rotor.might_excite(i * spectrum.step_hz)]
    for peak in sorted(summits, key=lambda i: -level[i] * i)[:_MOST_LINES]:
        phase = line_phase(values, trace.rate_hz, peak * spectrum.step_hz)
        if phase is not None and (line := Rotation(phase, trace.rate_hz)).turning:
            return line
    return None


def examine(trace: Trace, low_hz: float) -> Findings:
    """Sorts the peaks of one trace, from `low_hz` up, into modes and harmonics."""
    values = bridged(trace.values, trace.rate_hz)
    least = _DYNAMIC_RANGE * _variance(values)
    findings = Findings(usable_duration_s(values, trace.rate_hz))
    if not least or not findings.observed_s:
        return findings

    rotations: list[tuple[Rotation, list[int]]] = []

    def remove(rotation: Rotation, values: Floats) -> Floats:
        rest, orders = rotation.remove_orders(values)
        rotations.append((rotation, orders))
        lines_hz = (order * rotation.mean_hz for order in orders)
        findings.harmonics_hz += [line for line in lines_hz if line < trace.highest_hz]
        return rest

    rotor = Rotation(trace.angle_deg, trace.rate_hz)
    followed = rotor.turning and np.isfinite(trace.angle_deg).mean() > 0.5
    if followed:
        values = remove(rotor, values)
    # An angle against which no order stands out may come from a speed that is a little off.
    for _ in range(0 if findings.harmonics_hz else _MOST_LINES):
        hint = rotor if followed else None
        line = _strongest_line(values, trace, hint) if _variance(values) > least else None
        if line is None:
            break
        values = remove(line, values)

    spectrum = periodogram(values, trace.rate_hz)
    found = _resonances(spectrum, low_hz, trace.highest_hz, least)
    if any(rotation is not rotor for rotation, _ in rotations):
        # A phase taken from the signal absorbs the noise near its line, and leaves weak edges.
        found = [peak for peak in found if peak.evidence >= EVIDENCE_IN_PATH]
    if starts_with_transient(values):
        found = _ringing(found, values, trace.rate_hz)
    family = [] if followed else harmonic_family(found, findings.harmonics_hz)
    in_order = [rotation.order_spectrum(values) for rotation, _ in rotations] if found else []
    for peak in found:
        orders_hz = [
            order * rotation.mean_hz
            for (rotation, lines), resampled in zip(rotations, in_order, strict=True)
            if (order := rotation.order_of(peak, spectrum, resampled, lines))
        ]
        tone = not peak.resolved
        if orders_hz or peak in family or (tone and (not followed or rotor.is_multiple(peak))):
            findings.hidden.append(peak)
            findings.harmonics_hz.append(orders_hz[0] if orders_hz else peak.frequency_hz)
        elif peak.damping_ratio <= _MOST_DAMPING:
            findings.modes.append(peak)
    return findings


@dataclass(frozen=True)
class SharedMode:
    """A mode as the channel that shows it best gives it, and every channel that shows it."""

    best: Resonance
    channels: tuple[str, ...]


def pool(findings: Mapping[str, Findings]) -> tuple[list[SharedMode], list[float]]:
    """The modes of several channels of one record, and the harmonics in Hz, each listed once."""
    harmonics: list[float] = []
    for frequency in sorted(f for found in findings.values() for f in found.harmonics_hz):
        if not harmonics or frequency > 1.02 * harmonics[-1]:
            harmonics.append(frequency)

    seen = [(name, mode) for name, found in findings.items() for mode in found.modes]
    shared: list[SharedMode] = []
    for name, mode in sorted(seen, key=lambda s: s[1].frequency_std_hz / s[1].frequency_hz):
        for i, other in enumerate(shared):
            reach_hz = max(mode.half_width_hz, other.best.half_width_hz, 3 * mode.frequency_std_hz)
            apart_hz = abs(mode.frequency_hz - other.best.frequency_hz)
            if name not in other.channels and apart_hz < reach_hz:
                shared[i] = replace(other, channels=(*other.channels, name))
                break
        else:
            shared.append(SharedMode(mode, (name,)))
    return sorted(shared, key=lambda mode: mode.best.frequency_hz), harmonics
