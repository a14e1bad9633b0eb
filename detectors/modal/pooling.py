"""The modes of several channels of one record, each listed once, with its shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rotorwatch.detectors.modal.fit import Resonance
from rotorwatch.detectors.modal.identify import MOST_DAMPING, Findings, resonances
from rotorwatch.detectors.modal.separation import separated, shapes
from rotorwatch.detectors.modal.spectrum import Spectrum

_CLOSE = 0.06  # modes nearer than this disturb each other's fit


@dataclass(frozen=True)
class Mode:
    """`channels` are those in which it stands out. `shape` has every channel's amplitude, in its
    own unit, over the largest. `harmonic_hz` is a harmonic that sits on it."""

    peak: Resonance
    channels: tuple[str, ...]
    shape: dict[str, float]
    harmonic_hz: float | None


def pool(findings: Mapping[str, Findings]) -> tuple[list[Mode], list[float]]:
    """The modes, and the harmonics in Hz."""
    harmonics: list[float] = []
    for frequency in sorted(f for found in findings.values() for f in found.harmonics_hz):
        if not harmonics or frequency > 1.02 * harmonics[-1]:
            harmonics.append(frequency)

    clusters: list[list[tuple[Resonance, list[str]]]] = []
    for entry in sorted(_distinct(findings), key=lambda entry: entry[0].frequency_hz):
        if not clusters or entry[0].frequency_hz > (1 + _CLOSE) * clusters[-1][-1][0].frequency_hz:
            clusters.append([])
        clusters[-1].append(entry)
    modes: list[Mode] = []
    for cluster in clusters:  # parting one cluster's modes may have found the next one's
        modes += [
            new for new in _modes_of(cluster, findings) if not any(_same(new, m) for m in modes)
        ]
    return sorted(modes, key=lambda mode: mode.peak.frequency_hz), harmonics


def _same(one: Mode, other: Mode) -> bool:
    reach_hz = min(one.peak.half_width_hz, other.peak.half_width_hz) + one.peak.frequency_std_hz
    return abs(one.peak.frequency_hz - other.peak.frequency_hz) < reach_hz


def _distinct(findings: Mapping[str, Findings]) -> list[tuple[Resonance, list[str]]]:
    """Each peak as the channel that shows it best gives it, and the channels that show it."""
    seen = [(name, mode) for name, found in findings.items() for mode in found.modes]
    distinct: list[tuple[Resonance, list[str]]] = []
    for name, mode in sorted(seen, key=lambda s: s[1].frequency_std_hz / s[1].frequency_hz):
        for best, channels in distinct:
            reach_hz = max(mode.half_width_hz, best.half_width_hz, 3 * mode.frequency_std_hz)
            if name not in channels and abs(mode.frequency_hz - best.frequency_hz) < reach_hz:
                channels.append(name)
                break
        else:
            distinct.append((mode, [name]))
    return distinct


def _modes_of(
    cluster: Sequence[tuple[Resonance, list[str]]], findings: Mapping[str, Findings]
) -> list[Mode]:
    """Two modes where the channels show two independent ones; otherwise as each shows them."""
    spectra = {
        name: found.spectrum for name, found in findings.items() if found.spectrum.observed_s
    }
    lead, (best, *_) = max(cluster, key=lambda entry: entry[0].evidence)
    showing = tuple(dict.fromkeys(name for _, channels in cluster for name in channels))

    def mode(peak: Resonance, channels: Sequence[str], coordinates: Sequence[Spectrum]) -> Mode:
        shape = shapes(list(spectra.values()), coordinates, peak)[0].tolist()
        harmonic_hz = findings[channels[0]].harmonic_on(peak)
        return Mode(peak, tuple(channels), dict(zip(spectra, shape, strict=True)), harmonic_hz)

    mixed = list(spectra) if len(spectra) == 2 else showing
    pair = None
    if len(mixed) > 1 and not findings[best].ringing:
        pair = separated([spectra[name] for name in mixed], lead)
    if pair:
        hidden = [peak for name in mixed for peak in findings[name].hidden]
        first, second = (peak_near(coordinate, lead, hidden) for coordinate in pair)
        if first and second:
            both = [mode(first, showing, pair), mode(second, showing, pair[::-1])]
            ends_hz = sorted(one.peak.frequency_hz for one in both)
            return both + [
                mode(peak, channels, [spectra[channels[0]]])
                for peak, channels in cluster
                if not ends_hz[0] - peak.half_width_hz
                < peak.frequency_hz
                < ends_hz[1] + peak.half_width_hz
                and len(cluster) > 2
            ]
    return [mode(peak, channels, [spectra[channels[0]]]) for peak, channels in cluster]


def peak_near(
    coordinate: Spectrum, lead: Resonance, hidden: Sequence[Resonance]
) -> Resonance | None:
    """A coordinate's strongest mode close to a peak, other than one put down to the rotor."""
    centre_hz = lead.frequency_hz
    near = resonances(coordinate, centre_hz * (1 - 2 * _CLOSE), centre_hz * (1 + 2 * _CLOSE), 0.0)
    kept = [
        peak
        for peak in near
        if peak.damping_ratio <= MOST_DAMPING
        and abs(peak.frequency_hz / centre_hz - 1) < max(_CLOSE, peak.damping_ratio) * 1.5
        and not any(
            abs(peak.frequency_hz - other.frequency_hz)
            < min(other.half_width_hz, abs(peak.frequency_hz - centre_hz))
            for other in hidden
        )
    ]
    return max(kept, key=lambda peak: peak.evidence, default=None)
