"""The modes and the rotor harmonics in each of some traces, with nothing to expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from rotorwatch.detectors.modal.fit import Resonance, fit_resonance
from rotorwatch.detectors.modal.harmonics import EVIDENCE_IN_PATH, Rotation
from rotorwatch.detectors.modal.lines import harmonic_family, strongest_family
from rotorwatch.detectors.modal.ringing import decay_damping, starts_with_transient
from rotorwatch.detectors.modal.spectrum import (
    FEWEST_CYCLES,
    Spectrum,
    bridged,
    peaks,
    periodogram,
    smoothed,
    usable_duration_s,
)
from rotorwatch.detectors.modal.window import Trace
from rotorwatch.models.arrays import Floats

# A peak must beat a smooth background by this log-likelihood. Noise peaks reach about 10.
LEAST_EVIDENCE = 15.0
# Broader humps are as likely to be waves or turbulence as a mode.
MOST_DAMPING = 0.15
_BAND = 0.25  # how far to each side of a peak its fit reaches, as a share of the frequency
_FEWEST_BINS = 12
# What is this far below a signal's variance is rounding, or leakage from a stronger component.
_DYNAMIC_RANGE = 1e-8
_RIPPLES = 1e-3  # the same, where a record starts with a free decay
_MOST_FAMILIES = 4


@dataclass
class Findings:
    """What one trace shows. `spectrum` is without the lines that were removed, and `hidden` are
    the peaks that could not be told from a harmonic. Each rotation comes with its lines' orders."""

    spectrum: Spectrum
    rotations: list[tuple[Rotation, list[int]]]
    rotor: Rotation | None  # if its angle is recorded, and it turns
    modes: list[Resonance] = field(default_factory=list)
    hidden: list[Resonance] = field(default_factory=list)
    harmonics_hz: list[float] = field(default_factory=list)
    ringing: bool = False

    def harmonic_on(self, mode: Resonance) -> float | None:
        """The frequency of a harmonic that sits on a mode."""
        found = (rotation.sitting_on(mode, lines) for rotation, lines in self.rotations)
        return next(filter(None, found), None)


def resonances(spectrum: Spectrum, low_hz: float, high_hz: float, least: float) -> list[Resonance]:
    """Every significant peak in a band, each fitted as far as the valleys beside it."""
    if not spectrum.observed_s:
        return []
    low_hz = max(low_hz, FEWEST_CYCLES / spectrum.observed_s)
    top = min(len(spectrum.density) - 1, int(max(1.1 * high_hz, 1.5 * low_hz) / spectrum.step_hz))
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
        if inside and fit.evidence >= LEAST_EVIDENCE and fit.variance > least:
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


def examine(traces: Mapping[str, Trace], low_hz: float) -> dict[str, Findings]:
    """Sorts each trace's peaks, from `low_hz` up, into modes and harmonics. The traces share their
    times, so a family of harmonics that one shows clearly is removed from all."""
    lead = next(iter(traces.values()))
    rate_hz = lead.rate_hz
    signals = {name: bridged(trace.values, rate_hz) for name, trace in traces.items()}
    least = {name: _DYNAMIC_RANGE * _variance(values) for name, values in signals.items()}
    alive = [n for n, values in signals.items() if least[n] and usable_duration_s(values, rate_hz)]
    rotations: dict[str, list[tuple[Rotation, list[int]]]] = {name: [] for name in traces}

    def remove(rotation: Rotation) -> bool:
        for name in alive:
            signals[name], orders = rotation.remove_orders(signals[name])
            rotations[name].append((rotation, orders))
        return any(rotations[name][-1][1] for name in alive)

    rotor = Rotation(lead.angle_deg, rate_hz)
    known = bool(alive) and np.isfinite(lead.angle_deg).mean() > 0.5
    followed = rotor if rotor.turning and known else None
    removed = followed is not None and remove(followed)
    # An angle against which no order stands out may come from a speed that is a little off.
    for _ in range(0 if removed or lead.exact else _MOST_FAMILIES):
        left = [signals[name] for name in alive if _variance(signals[name]) > least[name]]
        family = strongest_family(left, rate_hz, lead.highest_hz, followed)
        if family is None or not remove(family):
            break

    findings = {
        n: Findings(periodogram(v, rate_hz), rotations[n], followed) for n, v in signals.items()
    }
    every = {}
    for name in alive:
        found = findings[name]
        lines_hz = (n * rotation.mean_hz for rotation, orders in found.rotations for n in orders)
        found.harmonics_hz = [line for line in lines_hz if line < lead.highest_hz]
        every[name] = resonances(found.spectrum, low_hz, lead.highest_hz, least[name])
        if any(rotation is not followed for rotation, _ in found.rotations):
            # A phase taken from the signal absorbs the noise near its line, and leaves weak edges.
            every[name] = [peak for peak in every[name] if peak.evidence >= EVIDENCE_IN_PATH]
        if starts_with_transient(signals[name]):
            every[name], found.ringing = _ringing(every[name], signals[name], rate_hz), True
    pooled = sorted((p for found in every.values() for p in found), key=lambda p: p.frequency_hz)
    heard_hz = sorted({line for found in findings.values() for line in found.harmonics_hz})
    humps = [] if followed else harmonic_family(pooled, heard_hz)
    for name in alive:
        _sort(findings[name], every[name], humps, replace(lead, values=signals[name]))
    return findings


def _sort(
    findings: Findings, found: list[Resonance], family: list[Resonance], trace: Trace
) -> None:
    rotations, rotor, values = findings.rotations, findings.rotor, trace.values
    in_order = [rotation.order_spectrum(values) for rotation, _ in rotations] if found else []
    for peak in found:
        orders_hz = [
            order * rotation.mean_hz
            for (rotation, lines), resampled in zip(rotations, in_order, strict=True)
            if (order := rotation.order_of(peak, findings.spectrum, resampled, lines))
        ]
        tone = not peak.resolved and (rotor.is_multiple(peak) if rotor else not trace.exact)
        if orders_hz or peak in family or tone:
            findings.hidden.append(peak)
            findings.harmonics_hz.append(orders_hz[0] if orders_hz else peak.frequency_hz)
        elif peak.damping_ratio <= MOST_DAMPING:
            findings.modes.append(peak)
